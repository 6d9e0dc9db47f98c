// All that fair-dpdk asks of DPDK and of Linux's ioctls. src/dpdk/ffi.rs mirrors this file.
//
// DPDK's own structs change between releases, so they stay opaque, but for four fields of a
// buffer that packet.c checks. A function that returns int gives a negative errno when it fails.

#ifndef FAIR_SHIM_H
#define FAIR_SHIM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define FAIR_BURST 64

struct rte_mbuf;
struct rte_mempool;

struct fair_lcore {
    uint32_t id;
    int32_t socket;
    bool is_main;
};

struct fair_port_info {
    char name[64];
    char driver[64];
    char arguments[512];
    uint32_t if_index;
    int32_t socket;
    uint16_t max_rx_queues;
    uint16_t max_tx_queues;
    uint16_t max_mtu;
    uint8_t mac[6];
    bool has_rss;
};

struct fair_port_stats {
    uint64_t received_bytes;
    uint64_t sent_bytes;
    uint64_t missed;
    uint64_t no_buffer;
    uint64_t receive_errors;
    uint64_t send_errors;
};

// Bits of fair_port_events().
enum fair_event {
    FAIR_EVENT_RESET = 1,
    FAIR_EVENT_RECOVERING = 2,
    FAIR_EVENT_REMOVED = 4,
};

// Bits of fair_offloads().
enum fair_offload {
    FAIR_OFFLOAD_TX_CHECKSUM = 1,
    FAIR_OFFLOAD_TSO = 2,
    FAIR_OFFLOAD_GRO = 4,
    FAIR_OFFLOAD_LRO = 8,
};

typedef void fair_log_fn(int level, const char *text, size_t len);

// eal.c
int fair_eal_init(int argc, char **argv, fair_log_fn *log);
void fair_eal_cleanup(void);
const char *fair_version(void);
const char *fair_strerror(int error);
uint32_t fair_lcores(struct fair_lcore *lcores, uint32_t room);
bool fair_lcore_uses_cpu(uint32_t lcore, uint32_t cpu);
int fair_launch(uint32_t lcore, int (*run)(void *), void *argument);
void fair_wait_for_lcores(void);
size_t fair_free_memory(void);
bool fair_has_huge_pages(void);

// packet.c
int fair_pool_create(const char *name, uint32_t count, uint16_t room, int socket,
                     struct rte_mempool **pool);
uint32_t fair_buffers_in_use(void);
struct rte_mbuf *fair_packet_alloc(struct rte_mempool *pool, size_t len);
void fair_packet_free(struct rte_mbuf *mbuf);
uint16_t fair_receive(uint16_t port, uint16_t queue, struct rte_mbuf **mbufs, uint16_t *oversized);
uint16_t fair_send(uint16_t port, uint16_t queue, struct rte_mbuf **mbufs, uint16_t count);

// port.c
uint16_t fair_port_ids(uint16_t *ids, uint16_t room);
int fair_port_info(uint16_t port, struct fair_port_info *info);
int fair_port_configure(uint16_t port, uint16_t rx_queues, uint16_t tx_queues, uint16_t mtu);
int fair_port_set_mtu(uint16_t port, uint16_t mtu);
int fair_port_set_up_queues(uint16_t port, uint16_t rx_queues, uint16_t tx_queues,
                            uint16_t descriptors, struct rte_mempool *pool);
int fair_port_start(uint16_t port);
int fair_port_set_mac(uint16_t port, const uint8_t *mac);
int fair_port_receive_all(uint16_t port, bool unicast_too);
bool fair_port_touches_tags(uint16_t port);
bool fair_port_has_link(uint16_t port);
int fair_port_set_link(uint16_t port, bool is_up);
int fair_port_stats(uint16_t port, struct fair_port_stats *stats);
int fair_port_reset(uint16_t port);
int fair_port_close(uint16_t port);
int fair_port_release(uint16_t port);

// events.c
int fair_port_listen(uint16_t port);
unsigned fair_port_events(uint16_t port);
void fair_port_forget_reset(uint16_t port);

// linux.c
int fair_tap_open(const char *name);
int fair_offloads(const char *interface);
int fair_interface_index(const char *interface);
int fair_interface_mtu(uint32_t index);
bool fair_interface_has_carrier(uint32_t index);
int fair_interface_set_up(uint32_t index, bool is_up);
void fair_interface_clear_errors(uint32_t index);
bool fair_clock_is_synchronised(void);

#endif
