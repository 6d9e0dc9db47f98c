// Keeps DPDK's af_packet driver from reassembling IPv4 fragments.
//
// The driver asks the kernel for that, and has no option to stop it. But every fragment carries a
// FAIR header of its own, so joined fragments are garbage. A socket cannot change its mind later,
// so this definition takes the place of libc's and leaves the flag out.

#include <string.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <linux/if_packet.h>

int setsockopt(int handle, int level, int name, const void *value, socklen_t len) {
    unsigned fanout;
    if (level == SOL_PACKET && name == PACKET_FANOUT && len == sizeof fanout) {
        memcpy(&fanout, value, sizeof fanout);
        fanout &= ~((unsigned)PACKET_FANOUT_FLAG_DEFRAG << 16);
        value = &fanout;
    }
    return (int)syscall(SYS_setsockopt, handle, level, name, value, len);
}
