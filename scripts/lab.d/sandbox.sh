# shellcheck shell=bash
# Runs the lab in network, mount and process namespaces of its own. They have no route out, and
# the kernel removes them, with every process and file in them, when the lab ends in any way.

# Sets the array `unshare` to a command that makes the namespaces. Fails where it cannot.
find_sandbox() {
    unshare=(unshare --net --mount --pid --fork --kill-child --mount-proc)
    ((EUID == 0)) || unshare+=(--user --map-root-user)
    "${unshare[@]}" sh -c 'mount -t tmpfs lab /run && ip netns add probe &&
        ip link add type veth && ip tuntap add mode tap' 2>/dev/null
}

# Installs and builds what the lab needs. With FAIR_LAB_BIN, it uses the binaries in that folder.
prepare() {
    local packages
    PATH=$PATH:/usr/sbin:/sbin
    mapfile -t packages < <(grep -v '^#' "${root:?}/scripts/lab.d/packages.txt")
    "$root/scripts/install-packages" "${packages[@]}"
    if ! find_sandbox; then
        echo "The lab cannot make network namespaces, veths and taps here. Try it as root." >&2
        exit 77
    fi
    if [[ -z ${FAIR_LAB_BIN-} ]]; then
        (cd "$root" && cargo build --locked --bins -p fair-cli -p fair-dpdk)
        FAIR_LAB_BIN=$(cd "$root" && cargo metadata --no-deps --format-version 1 |
            jq -r .target_directory)/debug
    fi
    PATH=$(realpath "$FAIR_LAB_BIN"):$PATH
}

# in_sandbox COMMAND...
in_sandbox() {
    # In the background, so that a signal is acted on at once. Even SIGKILL is passed on.
    FAIR_LAB_INSIDE=1 setpriv --pdeathsig KILL env --default-signal "${unshare[@]}" "$@" <&0 &
    sandbox=$!
    trap 'kill -KILL "$sandbox"; wait "$sandbox" 2>/dev/null; exit 130' INT TERM HUP
    wait "$sandbox"
}

# Makes the lab's folder, $lab, which is in memory, and goes there.
furnish_sandbox() {
    mount -t tmpfs lab /run
    lab=/run/lab
    SECONDS=0
    unset FAIR_LAB_INSIDE FAIR_NODE
    mkdir "$lab"
    cd "$lab" || exit
}
