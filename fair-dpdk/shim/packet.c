// Buffers, and the two calls of the fast path.

#include "shim.h"

#include <rte_errno.h>
#include <rte_ethdev.h>
#include <rte_mbuf.h>
#include <rte_prefetch.h>

#define POOL_CACHE 256

int fair_pool_create(const char *name, uint32_t count, uint16_t room, int socket,
                     struct rte_mempool **pool) {
    *pool =
        rte_pktmbuf_pool_create(name, count, POOL_CACHE, 0, room + RTE_PKTMBUF_HEADROOM, socket);
    if (*pool != NULL) {
        return 0;
    }
    return rte_errno > 0 ? -rte_errno : -ENOMEM;
}

static void add_in_use(struct rte_mempool *pool, void *total) {
    *(uint32_t *)total += rte_mempool_in_use_count(pool);
}

uint32_t fair_buffers_in_use(void) {
    uint32_t total = 0;
    rte_mempool_walk(add_in_use, &total);
    return total;
}

// Rust reads and writes these fields itself: see Mbuf in src/dpdk/ffi.rs.
#define HAS_FIELD(field, at, size)                                                                 \
    (offsetof(struct rte_mbuf, field) == (at) && sizeof(((struct rte_mbuf *)0)->field) == (size))
_Static_assert(HAS_FIELD(buf_addr, 0, sizeof(void *)) && HAS_FIELD(data_off, 16, 2) &&
                   HAS_FIELD(pkt_len, 36, 4) && HAS_FIELD(data_len, 40, 2),
               "this DPDK lays out struct rte_mbuf differently from fair-dpdk's Mbuf");

struct rte_mbuf *fair_packet_alloc(struct rte_mempool *pool, size_t len) {
    struct rte_mbuf *mbuf = rte_pktmbuf_alloc(pool);
    if (mbuf == NULL || len > UINT16_MAX || rte_pktmbuf_append(mbuf, (uint16_t)len) == NULL) {
        rte_pktmbuf_free(mbuf);
        return NULL;
    }
    return mbuf;
}

void fair_packet_free(struct rte_mbuf *mbuf) {
    rte_pktmbuf_free(mbuf);
}

uint16_t fair_receive(uint16_t port, uint16_t queue, struct rte_mbuf **mbufs, uint16_t *oversized) {
    const size_t received = rte_eth_rx_burst(port, queue, mbufs, FAIR_BURST);
    size_t segments = 0;
    for (size_t i = 0; i < received; i++) {
        rte_prefetch0(rte_pktmbuf_mtod(mbufs[i], void *));
        segments += mbufs[i]->nb_segs;
    }
    size_t kept = received;
    // Some NICs fill only part of a buffer, such as 8 kB, before they go on to the next. A buffer
    // holds the largest MTU, so a chain that does not fit its first is one that no port carries.
    if (unlikely(segments != received)) {
        kept = 0;
        for (size_t i = 0; i < received; i++) {
            if (rte_pktmbuf_linearize(mbufs[i]) == 0) {
                mbufs[kept++] = mbufs[i];
            } else {
                rte_pktmbuf_free(mbufs[i]);
            }
        }
    }
    *oversized = (uint16_t)(received - kept);
    return (uint16_t)kept;
}

uint16_t fair_send(uint16_t port, uint16_t queue, struct rte_mbuf **mbufs, uint16_t count) {
    return rte_eth_tx_burst(port, queue, mbufs, count);
}
