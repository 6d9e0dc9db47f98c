// What happens to a port unasked: resets and removal. DPDK tells of them on its interrupt thread,
// where a port must not be stopped, so they are only noted here.

// For the callback by which VFIO asks for a device back.
#define ALLOW_EXPERIMENTAL_API

#include "shim.h"

#include <stdatomic.h>
#include <string.h>

#include <rte_dev.h>
#include <rte_ethdev.h>

static atomic_uint events[RTE_MAX_ETHPORTS];
// Set before a port starts, and never freed, so that the interrupt thread asks no driver.
static _Atomic(const char *) device_names[RTE_MAX_ETHPORTS];

static int on_port_event(uint16_t port, enum rte_eth_event_type event, void *argument,
                         void *result) {
    (void)argument;
    (void)result;
    if (event == RTE_ETH_EVENT_INTR_RESET) {
        events[port] |= FAIR_EVENT_RESET;
    } else if (event == RTE_ETH_EVENT_ERR_RECOVERING) {
        events[port] |= FAIR_EVENT_RECOVERING;
    } else if (event == RTE_ETH_EVENT_RECOVERY_SUCCESS) {
        events[port] &= ~(unsigned)FAIR_EVENT_RECOVERING;
    } else {
        events[port] |= FAIR_EVENT_REMOVED;
    }
    return 0;
}

static void on_device_event(const char *name, enum rte_dev_event_type event, void *argument) {
    (void)argument;
    for (uint16_t port = 0; port < RTE_MAX_ETHPORTS; port++) {
        const char *own = device_names[port];
        if (event == RTE_DEV_EVENT_REMOVE && own != NULL && strcmp(own, name) == 0) {
            events[port] |= FAIR_EVENT_REMOVED;
        }
    }
}

int fair_port_listen(uint16_t port) {
    static const enum rte_eth_event_type KINDS[] = {
        RTE_ETH_EVENT_INTR_RESET, RTE_ETH_EVENT_ERR_RECOVERING,  RTE_ETH_EVENT_RECOVERY_SUCCESS,
        RTE_ETH_EVENT_INTR_RMV,   RTE_ETH_EVENT_RECOVERY_FAILED,
    };
    static atomic_flag is_listening = ATOMIC_FLAG_INIT;
    struct rte_eth_dev_info device;
    int result = rte_eth_dev_info_get(port, &device);
    if (result == 0 && device_names[port] == NULL) {
        device_names[port] = strdup(rte_dev_name(device.device));
    }
    for (size_t i = 0; result == 0 && i < RTE_DIM(KINDS); i++) {
        result = rte_eth_dev_callback_register(port, KINDS[i], on_port_event, NULL);
    }
    if (result == 0 && !atomic_flag_test_and_set(&is_listening)) {
        result = rte_dev_event_callback_register(NULL, on_device_event, NULL);
    }
    return result;
}

unsigned fair_port_events(uint16_t port) {
    return events[port];
}

void fair_port_forget_reset(uint16_t port) {
    events[port] &= ~(unsigned)FAIR_EVENT_RESET;
}
