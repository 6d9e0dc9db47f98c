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

# answers FILE: how many answers ping has printed, and the highest sequence number among them.
answers() {
    awk -F 'icmp_seq=' '/bytes from/ { count++; if ($2 + 0 > last) last = $2 + 0 }
        END { print count + 0, last + 0 }' "$1"
}

has_more_answers() {
    (($(grep -c 'bytes from' "$1") > $2))
}

has_reloaded() {
    (($(grep -c ' reloaded ' "$1.log") > $2))
}

# Each reload changes the settings and the routes of every router.
check_reloads() {
    local server router round pingers=() answered last total=0
    local -A before
    for server in "${servers[@]:?}"; do
        nsenter --net=/run/netns/client ping -n -c 60000 -i 0.004 -s 1000 "$server" >"$server.pings" &
        pingers+=($!)
        await 20 "the pings to start" has_more_answers "$server.pings" 0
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
    for server in "${servers[@]}"; do
        read -r answered last < <(answers "$server.pings")
        await 20 "the pings to go on" has_more_answers "$server.pings" $((answered + 50))
    done
    kill "${pingers[@]}"
    wait "${pingers[@]}" || true
    for server in "${servers[@]}"; do
        read -r answered last < <(answers "$server.pings")
        expect "answers from $server during reloads" "$answered" "$last"
        total=$((total + answered))
    done
    say "100 reloads of each router, and one refused, lose none of $total pings."
}

check_accounts() {
    local router balance metric
    for router in "${routers[@]}"; do
        await 20 "$router to return every buffer" status "$router" '.buffers_in_use == 0'
        balance=$(status "$router" '.packets | .received + .made + .from_kernel
            - .sent - .queued - .fragmented - ([.to_kernel[]] | add) - ([.dropped[]] | add)')
        expect "packets that $router cannot account for" "$balance" 0
        on "$router" curl -fsS --noproxy '*' http://127.0.0.1:9253/metrics >metrics
        metric=$(awk '$1 == "fair_port_sent_packets_total{port=\"west\"}" ||
            $1 == "fair_port_sent_packets_total{port=\"east\"}" { print $2; exit }' metrics)
        ((metric > 0)) || fail "$router has no metrics by port"
        say "$router accounts for all $(status "$router" .packets.received) packets and every buffer."
    done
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
