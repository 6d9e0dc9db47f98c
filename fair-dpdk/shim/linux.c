// What Linux offers only through ioctls and structs of its own.

#include "shim.h"

#include <errno.h>
#include <fcntl.h>
#include <net/if.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/timex.h>
#include <unistd.h>

#include <linux/ethtool.h>
#include <linux/if_tun.h>
#include <linux/sockios.h>

int fair_tap_open(const char *name) {
    struct ifreq request = {.ifr_flags = IFF_TAP | IFF_NO_PI};
    snprintf(request.ifr_name, sizeof request.ifr_name, "%s", name);
    const int tap = open("/dev/net/tun", O_RDWR | O_CLOEXEC | O_NONBLOCK);
    if (tap < 0) {
        return -errno;
    }
    if (ioctl(tap, TUNSETIFF, &request) != 0) {
        const int error = errno;
        close(tap);
        return -error;
    }
    return tap;
}

// 0 where the driver does not know the setting.
static uint32_t ethtool_get(int handle, const char *interface, uint32_t command) {
    struct ethtool_value value = {.cmd = command};
    struct ifreq request = {.ifr_data = (void *)&value};
    snprintf(request.ifr_name, sizeof request.ifr_name, "%s", interface);
    return ioctl(handle, SIOCETHTOOL, &request) == 0 ? value.data : 0;
}

int fair_offloads(const char *interface) {
    const int handle = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (handle < 0) {
        return -errno;
    }
    int on = 0;
    on |= ethtool_get(handle, interface, ETHTOOL_GTXCSUM) ? FAIR_OFFLOAD_TX_CHECKSUM : 0;
    on |= ethtool_get(handle, interface, ETHTOOL_GTSO) ? FAIR_OFFLOAD_TSO : 0;
    on |= ethtool_get(handle, interface, ETHTOOL_GGRO) ? FAIR_OFFLOAD_GRO : 0;
    on |= (ethtool_get(handle, interface, ETHTOOL_GFLAGS) & ETH_FLAG_LRO) ? FAIR_OFFLOAD_LRO : 0;
    close(handle);
    return on;
}

bool fair_clock_is_synchronised(void) {
    struct timex state = {0};
    const int result = adjtimex(&state);
    return result >= 0 && result != TIME_ERROR;
}
