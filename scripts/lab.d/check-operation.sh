# shellcheck shell=bash
# What someone on call relies on: start-up advice, reloads, counters, a clean stop.

cpu_ticks() {
    awk '{ print $14 + $15 }' "/proc/${pids[$1]:?}/stat"
}

check_idle() {
    local before percent
    before=$(cpu_ticks as64497)
    sleep 2
    percent=$((($(cpu_ticks as64497) - before) * 100 / (2 * $(getconf CLK_TCK))))
    ((percent < 20)) || fail "an idle router takes $percent% of a core"
    say "An idle router takes $percent% of a core."
}

check_offloads() {
    local advice
    eal_arguments as64497
    stop_router TERM as64497
    on as64497 fair-dpdk --node as64497 --check -- "${eal[@]:?}" >check.log 2>&1 ||
        fail "--check refuses a good router"
    on as64497 ethtool -K wire-west tx on tso on >/dev/null
    ! on as64497 fair-dpdk --node as64497 --check -- "${eal[@]}" >check.log 2>&1 ||
        fail "--check passes over an offload"
    advice=$(grep -o 'ethtool -K[^`]*' check.log)
    expect "the advice of --check" "$advice" "ethtool -K wire-west tx off tso off"
    on as64497 sh -c "$advice" >/dev/null
    start_router as64497
    await_chain
    say "--check names the offload to turn off."
}

# Pings of both families that the client's kernel has sent, and answers that it has taken, since
# this was last called without --noupdate.
count_pings() {
    on client env NSTAT_HISTORY="$PWD/nstat" nstat "$@" 'Icmp*OutEchos' 'Icmp*InEchoRep*' |
        awk '/OutEchos/ { sent += $2 } /InEchoRep/ { answered += $2 } END { print sent, answered }'
}

are_all_answered() {
    read -r sent answered < <(count_pings --noupdate)
    ((sent > 0 && sent == answered))
}

has_reloaded() {
    (($(grep -c ' reloaded ' "$1.log") > $2))
}

# Each reload changes the settings and the routes of every router.
check_reloads() {
    local server router round sent answered
    local -A before
    count_pings >/dev/null
    for server in "${servers[@]:?}"; do
        start_pings "$server"
        await_answers "$server" 1
    done
    for round in {1..100}; do
        for router in "${routers[@]:?}"; do
            before[$router]=$(grep -c ' reloaded ' "$router.log" || true)
            configure "$router" "icmp_rate = $((1000 + round))" \
                '[[route]]' "prefix = \"10.$round.0.0/16\""
            kill -HUP "${pids[$router]}"
        done
        for router in "${routers[@]}"; do
            await 20 "$router to reload" has_reloaded "$router" "${before[$router]}"
        done
    done
    configure as64497 'icmp_rat = 1'
    await 20 "a bad change to be refused" status as64497 '.reloads.refusal | contains("icmp_rate")'
    for router in "${routers[@]}"; do reconfigure "$router"; done
    for server in "${servers[@]}"; do await_answers "$server" 100; done
    stop_pings
    await 10 "every ping to be answered" are_all_answered
    say "100 reloads of each router, and one refused, lose none of $sent pings."
}

# unseen ROUTER: how many more frames the kernel has counted on its wires than it says it has sent.
unseen() {
    local on_wires
    on_wires=$(ip -n "$1" -json -stats link show type veth | jq '[.[].stats64.tx.packets] | add')
    status "$1" "$on_wires - .packets.sent"
}

has_unseen() {
    [[ $(unseen "$1") == "$2" ]]
}

# The balance of the metrics, which come from one moment.
imbalance() {
    on "$1" curl -fsS --noproxy '*' http://127.0.0.1:9253/metrics | awk '
        /^fair_(port_received|made|from_kernel)_packets/ { sum += $2; came += $2 }
        /^fair_(port_sent|port_queued|fragmented|to_kernel|dropped)_packets/ { sum -= $2 }
        END { print came ? sum : "no packets" }'
}

check_accounts() {
    local router server
    local -A before
    for router in "${routers[@]}"; do
        until has_unseen "$router" "${before[$router]-}"; do before[$router]=$(unseen "$router"); done
    done
    renegotiate 1Mbit 100kB
    for server in "${servers[@]}"; do
        on client traceroute -n -q 1 -w 1 "$server" 3000 >/dev/null
        start_pings "$server"
    done
    await_drops as64496 over-rate 500
    expect "packets unaccounted for during a flood" "$(imbalance as64496)" 0
    stop_pings
    renegotiate 50Mbit 250kB
    for router in "${routers[@]}"; do
        await 20 "$router to return every buffer" status "$router" '.buffers_in_use == 0'
        await 20 "the wires of $router to agree" has_unseen "$router" "${before[$router]}"
        expect "packets that $router cannot account for" "$(imbalance "$router")" 0
        say "$router accounts for all $(status "$router" .packets.received) packets and every buffer."
    done
    [[ $(fair status --node as64496) == *" over-rate"*"outgoing  AS64499"* ]] ||
        fail "fair status does not show the source's drops and channel"
}

check_full_disk() {
    local written
    mount -t tmpfs -o size=4k full as64499/evidence
    head -c 4096 /dev/zero >as64499/evidence/.filler
    await 30 "evidence to be lost" after_a_ping '.evidence.lost_to_disk > 0'
    on client ping -c 20 -i 0.01 -w 10 "${servers[1]}" >/dev/null || fail "a full disk stops pings"
    written=$(status as64499 .evidence.written)
    rm as64499/evidence/.filler
    mount -o remount,size=64m as64499/evidence
    await 30 "evidence to be written again" after_a_ping ".evidence.written > $written"
    stop_router TERM as64499
    start_router as64499
    await_chain
    say "With a full evidence disk the destination forwards, counts its loss, and recovers."
}

# after_a_ping FILTER
after_a_ping() {
    reaches client "${servers[0]}" && status as64499 "$1"
}

check_stop() {
    local router recorded
    reaches client "${servers[0]}" >/dev/null || fail "the last ping was lost"
    recorded=$(status as64499 .packets.recorded)
    for router in as64499 as64498 as64497 as64496; do
        stop_router TERM "$router" || fail "$router did not stop cleanly"
        [[ $(tail -n 1 "$router.log") == *" evidence_lost=0 leaked_buffers=0" ]] ||
            fail "$router lost evidence or buffers"
    done
    (($(tail -n 1 as64499.log | grep -oP 'evidence_written=\K\d+') >= recorded)) ||
        fail "SIGTERM did not flush the evidence"
    say "SIGTERM flushes the evidence, and no buffer has leaked."
}
