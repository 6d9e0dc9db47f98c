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

static inline struct fair_packet describe(struct rte_mbuf *mbuf) {
    return (struct fair_packet){
        .mbuf = mbuf,
        .data = (uint8_t *)mbuf->buf_addr + mbuf->data_off,
        .len = mbuf->data_len,
        .headroom = mbuf->data_off,
    };
}

bool fair_packet_alloc(struct rte_mempool *pool, size_t len, struct fair_packet *packet) {
    struct rte_mbuf *mbuf = rte_pktmbuf_alloc(pool);
    if (mbuf == NULL || len > UINT16_MAX || rte_pktmbuf_append(mbuf, (uint16_t)len) == NULL) {
        rte_pktmbuf_free(mbuf);
        return false;
    }
    *packet = describe(mbuf);
    return true;
}

void fair_packet_free(struct rte_mbuf *mbuf) {
    rte_pktmbuf_free(mbuf);
}

uint16_t fair_receive(uint16_t port, uint16_t queue, struct fair_packet *packets,
                      uint16_t *oversized) {
    struct rte_mbuf *mbufs[FAIR_BURST];
    const uint16_t received = rte_eth_rx_burst(port, queue, mbufs, FAIR_BURST);
    uint16_t kept = 0;
    for (uint16_t i = 0; i < received; i++) {
        // A buffer holds the largest MTU, so a chain is a frame that no port could carry.
        if (unlikely(mbufs[i]->nb_segs != 1)) {
            rte_pktmbuf_free(mbufs[i]);
            continue;
        }
        packets[kept] = describe(mbufs[i]);
        rte_prefetch0(packets[kept].data);
        kept++;
    }
    *oversized = received - kept;
    return kept;
}

uint16_t fair_send(uint16_t port, uint16_t queue, const struct fair_packet *packets,
                   uint16_t count) {
    struct rte_mbuf *mbufs[FAIR_BURST];
    count = RTE_MIN(count, FAIR_BURST);
    for (uint16_t i = 0; i < count; i++) {
        struct rte_mbuf *mbuf = packets[i].mbuf;
        mbuf->data_off = packets[i].headroom;
        mbuf->data_len = packets[i].len;
        mbuf->pkt_len = packets[i].len;
        mbufs[i] = mbuf;
    }
    return rte_eth_tx_burst(port, queue, mbufs, count);
}
