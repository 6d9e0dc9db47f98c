// Starting DPDK, and its cores.

#include "shim.h"

#include <stdio.h>

#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_launch.h>
#include <rte_lcore.h>
#include <rte_log.h>
#include <rte_malloc.h>
#include <rte_version.h>

static fair_log_fn *log_sink;

static ssize_t write_log(void *cookie, const char *text, size_t len) {
    (void)cookie;
    log_sink(rte_log_cur_msg_loglevel(), text, len);
    return (ssize_t)len;
}

int fair_eal_init(int argc, char **argv, fair_log_fn *log) {
    log_sink = log;
    rte_openlog_stream(fopencookie(NULL, "w", (cookie_io_functions_t){.write = write_log}));
    if (rte_eal_init(argc, argv) >= 0) {
        return 0;
    }
    return rte_errno > 0 ? -rte_errno : -EINVAL;
}

void fair_eal_cleanup(void) {
    rte_eal_cleanup();
}

const char *fair_version(void) {
    return rte_version();
}

const char *fair_strerror(int error) {
    return rte_strerror(error);
}

uint32_t fair_lcores(struct fair_lcore *lcores, uint32_t room) {
    uint32_t count = 0;
    for (uint32_t id = 0; id < RTE_MAX_LCORE && count < room; id++) {
        if (rte_lcore_is_enabled(id)) {
            lcores[count++] = (struct fair_lcore){
                .id = id,
                .socket = (int32_t)rte_lcore_to_socket_id(id),
                .is_main = id == rte_get_main_lcore(),
            };
        }
    }
    return count;
}

bool fair_lcore_uses_cpu(uint32_t lcore, uint32_t cpu) {
    rte_cpuset_t cpus = rte_lcore_cpuset(lcore);
    return CPU_ISSET(cpu, &cpus);
}

int fair_launch(uint32_t lcore, int (*run)(void *), void *argument) {
    return rte_eal_remote_launch(run, argument, lcore);
}

void fair_wait_for_lcores(void) {
    rte_eal_mp_wait_lcore();
}

size_t fair_free_memory(void) {
    struct rte_malloc_socket_stats stats;
    if (rte_malloc_get_socket_stats((int)rte_socket_id(), &stats) != 0) {
        return 0;
    }
    return stats.heap_freesz_bytes;
}

bool fair_has_huge_pages(void) {
    return rte_eal_has_hugepages() != 0;
}
