// Loaded by DPDK's -d. For each device named on the pipe /reset, it raises the event that a driver
// raises when its NIC needs a reset. No emulated NIC does that by itself.

#include <pthread.h>
#include <stdio.h>

#include <rte_ethdev.h>

// From the drivers' own header, which is not installed.
struct rte_eth_dev *rte_eth_dev_allocated(const char *name);
int rte_eth_dev_callback_process(struct rte_eth_dev *device, enum rte_eth_event_type event,
                                 void *result);

static void *raise_events(void *unused) {
    FILE *names = fopen("/reset", "r+");
    char name[64];
    while (names != NULL && fscanf(names, "%63s", name) == 1) {
        rte_eth_dev_callback_process(rte_eth_dev_allocated(name), RTE_ETH_EVENT_INTR_RESET, NULL);
    }
    return unused;
}

__attribute__((constructor)) static void start(void) {
    pthread_t thread;
    pthread_create(&thread, NULL, raise_events, NULL);
}
