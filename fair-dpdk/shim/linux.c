// What Linux offers only through ioctls and structs of its own.

#include "shim.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/timex.h>
#include <unistd.h>

#include <linux/ethtool.h>
#include <linux/if_packet.h>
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

int fair_interface_index(const char *interface) {
    const unsigned index = if_nametoindex(interface);
    return index != 0 ? (int)index : -errno;
}

// By index, because an interface may be renamed.
static int ask_interface(uint32_t index, unsigned long command, struct ifreq *request) {
    if (if_indextoname(index, request->ifr_name) == NULL) {
        return -errno;
    }
    const int handle = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (handle < 0) {
        return -errno;
    }
    const int result = ioctl(handle, command, request) == 0 ? 0 : -errno;
    close(handle);
    return result;
}

int fair_interface_mtu(uint32_t index) {
    struct ifreq request = {0};
    const int result = ask_interface(index, SIOCGIFMTU, &request);
    return result == 0 ? request.ifr_mtu : result;
}

bool fair_interface_has_carrier(uint32_t index) {
    // IFF_RUNNING follows the carrier up to a second late, so it is the second choice.
    struct ethtool_value link = {.cmd = ETHTOOL_GLINK};
    struct ifreq request = {.ifr_data = (void *)&link};
    if (ask_interface(index, SIOCETHTOOL, &request) == 0) {
        return link.data != 0;
    }
    return ask_interface(index, SIOCGIFFLAGS, &request) == 0 &&
           (request.ifr_flags & IFF_RUNNING) != 0;
}

int fair_interface_set_up(uint32_t index, bool is_up) {
    struct ifreq request = {0};
    const int result = ask_interface(index, SIOCGIFFLAGS, &request);
    if (result != 0) {
        return result;
    }
    request.ifr_flags = (short)(is_up ? request.ifr_flags | IFF_UP : request.ifr_flags & ~IFF_UP);
    return ask_interface(index, SIOCSIFFLAGS, &request);
}

// The driver does not give its sockets away, so they are looked for among all open files.
void fair_interface_clear_errors(uint32_t index) {
    DIR *files = opendir("/proc/self/fd");
    if (files == NULL) {
        return;
    }
    for (const struct dirent *file; (file = readdir(files)) != NULL;) {
        const int handle = atoi(file->d_name);
        struct sockaddr_ll address = {0};
        socklen_t len = sizeof address;
        if (getsockname(handle, (struct sockaddr *)&address, &len) == 0 &&
            address.sll_family == AF_PACKET && address.sll_ifindex == (int)index) {
            int error;
            len = sizeof error;
            getsockopt(handle, SOL_SOCKET, SO_ERROR, &error, &len);
        }
    }
    closedir(files);
}

bool fair_clock_is_synchronised(void) {
    struct timex state = {0};
    const int result = adjtimex(&state);
    return result >= 0 && result != TIME_ERROR;
}
