# shellcheck shell=bash
# `scripts/lab check`. Each check leaves the network as it found it.

# shellcheck source=scripts/lab.d/check-hosts.sh
source "${root:?}/scripts/lab.d/check-hosts.sh"
# shellcheck source=scripts/lab.d/check-policy.sh
source "$root/scripts/lab.d/check-policy.sh"
# shellcheck source=scripts/lab.d/check-operation.sh
source "$root/scripts/lab.d/check-operation.sh"

# The restarts reset the counters, so the accounts come before them.
checks=(idle offloads hosts small-mtu bgp rate rogue reloads accounts restarts full-disk)

check() {
    local name chosen=("${checks[@]}")
    (($# == 0)) || chosen=("$@")
    for name in "${chosen[@]}"; do
        if [[ " ${checks[*]} " != *" $name "* ]]; then
            echo "No check is named '$name'. There are: ${checks[*]}" >&2
            exit 2
        fi
    done
    start_chain
    for name in "${chosen[@]}"; do
        "check_${name//-/_}"
    done
    check_stop
    say "All checks passed."
}

# listens MACHINE PORT
listens() {
    [[ -n $(on "$1" ss -Hltn "sport = $2") ]]
}

# A new server for each run, so that one that went wrong cannot hold up the next.
iperf_port=5200
serve_iperf() {
    on server iperf3 --server --one-off --daemon --port $((++iperf_port))
    await 20 "iperf3 to listen" listens server $iperf_port
}

# flood SERVER RATE SECONDS: UDP from the client, in the background. Adds to the array `floods`.
flood() {
    serve_iperf
    nsenter --net=/run/netns/client timeout $(($3 + 20)) iperf3 --client "$1" --port $iperf_port \
        --udp --length 1300 --bitrate "$2" --time "$3" >/dev/null 2>&1 &
    floods+=($!)
}

stop_floods() {
    kill "${floods[@]}" 2>/dev/null || true
    wait "${floods[@]}" || true
    floods=()
}
