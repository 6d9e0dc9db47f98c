# shellcheck shell=bash
# `scripts/lab check`. Each check leaves the network as it found it.

# shellcheck source=scripts/lab.d/check-hosts.sh
source "${root:?}/scripts/lab.d/check-hosts.sh"
# shellcheck source=scripts/lab.d/check-routed.sh
source "$root/scripts/lab.d/check-routed.sh"
# shellcheck source=scripts/lab.d/check-policy.sh
source "$root/scripts/lab.d/check-policy.sh"
# shellcheck source=scripts/lab.d/check-operation.sh
source "$root/scripts/lab.d/check-operation.sh"
# shellcheck source=scripts/lab.d/check-failures.sh
source "$root/scripts/lab.d/check-failures.sh"

# The restarts reset the counters, so the accounts come before them.
checks=(idle offloads hosts small-mtu clamp conntrack bgp blackhole rate rogue loss reloads
    accounts filtered replaced clock no-way-out deprioritise restarts full-disk carrier)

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
    count_stamped 192.0.2.2 2001:db8:1::2 "${servers[@]:?}"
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

# Agrees on a new policy while the routers run. A small one can be exceeded on a busy machine too.
renegotiate() {
    local sent received second=$EPOCHSECONDS
    sent=$(status as64496 .outgoing_channels)
    received=$(status as64499 .incoming_channels)
    # Of two policies, the one that starts later counts.
    while ((EPOCHSECONDS == second)); do sleep 0.1; done
    agree "$1" "$2" as64496 as64497 as64510 as64498 as64499
    await 20 "the source to load a policy" status as64496 ".outgoing_channels > $sent"
    await 20 "the destination to load a policy" status as64499 ".incoming_channels > $received"
}

# start_pings SERVER: 5 Mbit/s in the background, whether answered or not.
start_pings() {
    : >"$1.pings"
    nsenter --net=/run/netns/client ping -n -c 100000 -i 0.002 -l 20 -s 1250 "$1" >"$1.pings" &
    pingers+=($!)
}

stop_pings() {
    kill "${pingers[@]}" 2>/dev/null || true
    wait "${pingers[@]}" || true
    pingers=()
}

# await_answers SERVER COUNT: until so many more of those pings have been answered.
await_answers() {
    await 60 "answers from $1" has_answers "$1.pings" $(($(answers "$1.pings") + $2))
}

# answers FILE: how many there are in what ping has printed.
answers() {
    grep -c 'bytes from' "$1" || true
}

has_answers() {
    (($(answers "$1") >= $2))
}

# await_drops ROUTER REASON COUNT: until it has dropped so many more.
await_drops() {
    local count=".packets.dropped[\"$2\"]"
    await 60 "$1 to drop a flood" status "$1" "$count >= $(status "$1" "$count") + $3"
}
