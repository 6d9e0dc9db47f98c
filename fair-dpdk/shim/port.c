// Setting ports up, and asking how they are.

#include "shim.h"

#include <stdio.h>
#include <string.h>

#include <rte_dev.h>
#include <rte_devargs.h>
#include <rte_ethdev.h>

#define FLOW_HASH (RTE_ETH_RSS_IP | RTE_ETH_RSS_TCP | RTE_ETH_RSS_UDP)

uint16_t fair_port_ids(uint16_t *ids, uint16_t room) {
    uint16_t count = 0;
    for (uint16_t port = 0; port < RTE_MAX_ETHPORTS && count < room; port++) {
        if (rte_eth_dev_is_valid_port(port)) {
            ids[count++] = port;
        }
    }
    return count;
}

// As rte_eth_dev_configure() works it out.
static uint16_t largest_mtu(const struct rte_eth_dev_info *device) {
    if (device->max_mtu != UINT16_MAX) {
        return device->max_mtu;
    }
    const uint32_t mtu = device->max_rx_pktlen - RTE_ETHER_HDR_LEN - RTE_ETHER_CRC_LEN;
    return mtu < UINT16_MAX ? (uint16_t)mtu : UINT16_MAX;
}

int fair_port_info(uint16_t port, struct fair_port_info *info) {
    struct rte_eth_dev_info device;
    struct rte_ether_addr mac;
    int result = rte_eth_dev_info_get(port, &device);
    if (result != 0 || (result = rte_eth_macaddr_get(port, &mac)) != 0) {
        return result;
    }
    *info = (struct fair_port_info){
        .if_index = device.if_index,
        .socket = rte_eth_dev_socket_id(port),
        .max_rx_queues = device.max_rx_queues,
        .max_tx_queues = device.max_tx_queues,
        .max_mtu = largest_mtu(&device),
        .has_rss = (device.flow_type_rss_offloads & FLOW_HASH) != 0,
    };
    memcpy(info->mac, mac.addr_bytes, sizeof info->mac);
    snprintf(info->name, sizeof info->name, "%s", rte_dev_name(device.device));
    snprintf(info->driver, sizeof info->driver, "%s", device.driver_name);
    const struct rte_devargs *devargs = rte_dev_devargs(device.device);
    if (devargs != NULL && devargs->args != NULL) {
        // The end, where options follow a list of long paths.
        const size_t len = strlen(devargs->args);
        const size_t room = sizeof info->arguments - 1;
        memcpy(info->arguments, devargs->args + (len > room ? len - room : 0), RTE_MIN(len, room));
    }
    return 0;
}

int fair_port_configure(uint16_t port, uint16_t rx_queues, uint16_t tx_queues, uint16_t mtu) {
    struct rte_eth_dev_info device;
    const int result = rte_eth_dev_info_get(port, &device);
    if (result != 0) {
        return result;
    }
    struct rte_eth_conf conf = {.rxmode.mtu = mtu};
    const uint64_t hash = device.flow_type_rss_offloads & FLOW_HASH;
    if (rx_queues > 1 && hash != 0) {
        conf.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
        conf.rx_adv_conf.rss_conf.rss_hf = hash;
    }
    // A NIC may be unable to put a jumbo frame into one buffer, however large that is.
    if (mtu + RTE_ETHER_HDR_LEN + RTE_ETHER_CRC_LEN > RTE_MBUF_DEFAULT_DATAROOM) {
        conf.rxmode.offloads = device.rx_offload_capa & RTE_ETH_RX_OFFLOAD_SCATTER;
    }
    conf.intr_conf.rmv = (*device.dev_flags & RTE_ETH_DEV_INTR_RMV) != 0;
    return rte_eth_dev_configure(port, rx_queues, tx_queues, &conf);
}

// Some drivers, such as mlx5, act only on this. Those that lack it go by the configuration, and
// one that may not change its MTU still takes the standard one.
int fair_port_set_mtu(uint16_t port, uint16_t mtu) {
    const int result = rte_eth_dev_set_mtu(port, mtu);
    return result == -ENOTSUP || mtu == RTE_ETHER_MTU ? 0 : result;
}

int fair_port_set_up_queues(uint16_t port, uint16_t rx_queues, uint16_t tx_queues,
                            uint16_t descriptors, struct rte_mempool *pool) {
    const unsigned socket = (unsigned)rte_eth_dev_socket_id(port);
    uint16_t rx_ring = descriptors;
    uint16_t tx_ring = descriptors;
    struct rte_eth_dev_info device;
    int result = rte_eth_dev_info_get(port, &device);
    if (result != 0) {
        return result;
    }
    // Otherwise a full queue holds up the NIC's own buffer, and with it all other queues.
    struct rte_eth_rxconf rx_conf = device.default_rxconf;
    rx_conf.rx_drop_en |= rx_queues > 1;
    result = rte_eth_dev_adjust_nb_rx_tx_desc(port, &rx_ring, &tx_ring);
    for (uint16_t queue = 0; result == 0 && queue < rx_queues; queue++) {
        result = rte_eth_rx_queue_setup(port, queue, rx_ring, socket, &rx_conf, pool);
    }
    for (uint16_t queue = 0; result == 0 && queue < tx_queues; queue++) {
        result = rte_eth_tx_queue_setup(port, queue, tx_ring, socket, NULL);
    }
    return result;
}

int fair_port_start(uint16_t port) {
    return rte_eth_dev_start(port);
}

int fair_port_set_mac(uint16_t port, const uint8_t *mac) {
    struct rte_ether_addr address;
    memcpy(address.addr_bytes, mac, sizeof address.addr_bytes);
    return rte_eth_dev_default_mac_addr_set(port, &address);
}

int fair_port_receive_all(uint16_t port, bool unicast_too) {
    return unicast_too ? rte_eth_promiscuous_enable(port) : rte_eth_allmulticast_enable(port);
}

bool fair_port_touches_tags(uint16_t port) {
    const int on = rte_eth_dev_get_vlan_offload(port);
    return on > 0 && (on & (RTE_ETH_VLAN_STRIP_OFFLOAD | RTE_ETH_VLAN_FILTER_OFFLOAD |
                            RTE_ETH_QINQ_STRIP_OFFLOAD)) != 0;
}

// With the link interrupt off, as it is here, this asks the NIC and not a copy that may be stale.
bool fair_port_has_link(uint16_t port) {
    struct rte_eth_link link;
    return rte_eth_link_get_nowait(port, &link) == 0 && link.link_status == RTE_ETH_LINK_UP;
}

int fair_port_set_link(uint16_t port, bool is_up) {
    return is_up ? rte_eth_dev_set_link_up(port) : rte_eth_dev_set_link_down(port);
}

int fair_port_stats(uint16_t port, struct fair_port_stats *stats) {
    struct rte_eth_stats counted;
    const int result = rte_eth_stats_get(port, &counted);
    if (result == 0) {
        *stats = (struct fair_port_stats){
            .received_bytes = counted.ibytes,
            .sent_bytes = counted.obytes,
            .missed = counted.imissed,
            .no_buffer = counted.rx_nombuf,
            .receive_errors = counted.ierrors,
            .send_errors = counted.oerrors,
        };
    }
    return result;
}

// A driver with no reset of its own, such as igb's for virtual functions, does one when it starts.
int fair_port_reset(uint16_t port) {
    const int result = rte_eth_dev_reset(port);
    return result == -ENOTSUP ? rte_eth_dev_stop(port) : result;
}

int fair_port_close(uint16_t port) {
    const int result = rte_eth_dev_stop(port);
    return result == 0 ? rte_eth_dev_close(port) : result;
}

int fair_port_release(uint16_t port) {
    struct rte_eth_dev_info device;
    int result = rte_eth_dev_info_get(port, &device);
    if (result != 0 || (result = fair_port_close(port)) != 0) {
        return result;
    }
    // Removing a device would close its other ports under the cores that poll them.
    const bool is_last = rte_eth_find_next_of(0, device.device) == RTE_MAX_ETHPORTS;
    return is_last ? rte_dev_remove(device.device) : 0;
}
