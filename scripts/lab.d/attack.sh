# shellcheck shell=bash
# `scripts/lab attack`: from a flood to flagged packets, with agents and no commands.
#
#   client -- as64496 (rogue) --+
#                               +-- as64497 -- as64498 ==(20 Mbit/s)== as64499 -- server
#   honest -- as64500 ----------+
#
# Each source is granted 10 Mbit/s. The agents talk over the sandbox's own loopback.

attack_nodes=(as64499 as64498 as64497 as64496 as64500)
victim=198.51.100.2
congestion_drops='.ports[] | select(.name == "east") | .queue_full'

attack() {
    local before during after started drops
    start_attack_network
    start_agents "${attack_nodes[@]}"
    await_policies

    serve_iperf
    on honest iperf3 --client $victim --port "${iperf_port:?}" --time 200 >/dev/null 2>&1 &
    before=$(honest_rate 8000)
    ((before >= 8000)) || fail "the honest source gets only $before kbit/s on an idle link"
    say "The honest source gets $before kbit/s."

    reconfigure as64496 '[source]' 'ignore_policy = true'
    expect "packets flagged before the flood" "$(status as64497 .packets.flagged)" 0
    serve_iperf
    start_counting
    started=$(milliseconds)
    on client iperf3 --client $victim --port "$iperf_port" --udp --length 1300 --bitrate 60M \
        --time 150 >/dev/null 2>&1 &
    await 60 "the first flagged packet" status as64497 '.packets.flagged > 0'
    say "First flagged packet: at most $(($(milliseconds) - started)) ms after the first excess one."
    during=$(counted_rate)
    say "Until then the honest source got $during kbit/s."
    await_conclusions

    after=$(honest_rate $((before * 9 / 10)))
    drops=$(status as64498 "$congestion_drops")
    await 10 "the link to be congested still" status as64498 "($congestion_drops) > $drops + 1000"
    ((after * 10 >= before * 9)) || fail "the honest source gets back only $after kbit/s"
    say "While the flood goes on, it gets $after kbit/s: $((after * 100 / before))% of before."
    status as64500 '.probes.pairs > 0 and .probes.steps_aside == 0' >/dev/null ||
        fail "the honest source did not probe, or stepped aside for congestion"
    check_what_operators_see
    check_without_agents
}

start_attack_network() {
    add_agent_node as64496 192.0.2.0/24 ""
    add_agent_node as64500 203.0.113.0/24 ""
    add_agent_node as64497 "" 64496,64500
    add_agent_node as64498 "" 64497
    add_agent_node as64499 198.51.100.0/24 ""
    local node
    for node in "${attack_nodes[@]}"; do
        printf '%s\n' "metrics = \"$(metrics_address "$node")\"" \
            'hook = ["tee", "-a", "events.jsonl"]' >>"$node/node.toml"
    done
    introduce "${attack_nodes[@]}"
    printf '%s\n' '[agent.source]' 'rate = "1Gbit"' | tee -a as64496/node.toml >>as64500/node.toml
    printf '%s\n' '[agent.destination]' 'default = { cir = "500kbit", cbs = "20kB" }' \
        'grant = [{ cir = "10Mbit", cbs = "100kB" }]' \
        'profile = { probe = ["198.51.100.1"] }' >>as64499/node.toml
    bgp_dump 100.64.1.2 | fair routes import --node as64496 - >/dev/null
    bgp_dump 100.64.5.2 | fair routes import --node as64500 - >/dev/null

    add_machine client honest "${attack_nodes[@]}" server
    port_settings+=(["as64498,east"]='rate = "20Mbit"')
    connect as64496 lan client eth0 192.0.2 2001:db8:1
    connect as64500 lan honest eth0 203.0.113 2001:db8:3
    connect as64496 east as64497 west 100.64.1 2001:db8:ffff:1
    connect as64500 east as64497 south 100.64.5 2001:db8:ffff:5
    connect as64497 east as64498 west 100.64.2 2001:db8:ffff:2
    connect as64498 east as64499 west 100.64.4 2001:db8:ffff:4
    connect as64499 lan server eth0 198.51.100 2001:db8:2
    configure as64497 '[transit]' 'suspicious = "deprioritise"'
    configure as64498 '[transit]' 'suspicious = "deprioritise"'
    start_router "${attack_nodes[@]}"
    lay_routes
    say "The routers are up. The nodes hold identities and routes, and no policy."
}

# bgp_dump NEXT_HOP: one MRT TABLE_DUMP record (RFC 6396, 4.2), for the victim's prefix.
bgp_dump() {
    local next_hop
    IFS=. read -ra next_hop <<<"$1"
    {
        printf '%08X%04X%04X%08X' "$EPOCHSECONDS" 12 1 37
        printf '%08X%02X%02X%02X%02X%02X%02X%08X' 0 198 51 100 0 24 1 "$EPOCHSECONDS"
        printf '%02X%02X%02X%02X%04X%04X' "${next_hop[@]}" 64497 15
        # The origin code, and an AS_SEQUENCE of three.
        printf '40010100' && printf '4002080203%04X%04X%04X' 64497 64498 64499
    } | basenc --base16 --decode
}

await_policies() {
    local source
    for source in as64496 as64500; do
        await 30 "the default policy at $source" status $source '.outgoing_channels == 1'
    done
    expect "policies before any traffic" \
        "$(fair policy list --node as64499 --json | jq -c '[.policies[].state]')" '["default"]'
    for source in client honest; do
        await 30 "$source to reach the server" reaches $source $victim
    done
    for source in 64496 64500; do
        await 10 "packets of AS$source under the default policy" has_sent $source '.tag == 0'
    done
    say "Hosts talk at once, under the default policy."
    await 60 "a policy of AS64496" uses_policy client 64496
    await 60 "a policy of AS64500" uses_policy honest 64500
    say "The agents have set up both policies, and the routers use them."
}

# has_sent ASN CONDITION: whether the destination has had packets on such a channel.
has_sent() {
    status as64499 "any(.channels[]; .peer == $1 and .packets > 0 and $2)"
}

# uses_policy HOST ASN
uses_policy() {
    reaches "$1" $victim && has_sent "$2" '.tag > 0'
}

await_conclusions() {
    local node
    for node in as64499 as64498 as64497 as64496; do
        await 60 "$node to conclude" has_concluded $node
    done
    for node in as64497 as64498; do
        expect "the suspects of $node" \
            "$(fair suspects list --node $node --json | jq -c '[.suspects[].source]')" '[64496]'
    done
    say "Both transit ASes admit, and all four on the channel conclude source-at-fault."
}

has_concluded() {
    fair reputation --node "$1" --cases 64496 --json |
        jq -e 'any(.cases[]; .conclusion == "source-at-fault" and .answers == 2)'
}

metrics_address() {
    echo "127.0.0.1:$((${1#as} - 40000))"
}

# The report, the hook's events and the metrics, none of which anybody asked for.
check_what_operators_see() {
    local page
    await 30 "the hook to hear of a report" heard as64499 \
        '.event == "report" and .conclusion == "source-at-fault"'
    await 10 "the hook to hear of the violation" heard as64499 '.event == "violation"'
    await 10 "the hook to hear of the penalty" heard as64497 '.event == "penalty"'
    await 10 "the hook of the source" heard as64496 '.event == "conclusion"'
    say "The hook of AS64499 was called for: $(jq -r .event as64499/events.jsonl | uniq | xargs)."

    page=$(status as64499 .agent.last_report)
    grep -q '<td>192.0.2.0/24</td>' "$page" || fail "the report does not name the network that sent"
    say "Its agent wrote ${page#"$PWD"/}, which names 192.0.2.0/24."

    say "The agents' metrics have:"
    show_metric as64499 'events_total{event="violation"}'
    show_metric as64499 'hook_calls_total{result="succeeded"}'
    show_metric as64497 penalties
}

# heard NODE CONDITION: whether its hook has had such an event about the flood.
heard() {
    jq -se "any(.source == 64496 and $2)" "$1/events.jsonl"
}

# show_metric NODE SERIES: it must be above 0.
show_metric() {
    local line
    line=$(curl --silent --noproxy '*' "http://$(metrics_address "$1")/metrics" |
        grep -F "fair_agent_$2 " | grep -v '^#' || true)
    [[ ${line##* } == [1-9]* ]] || fail "fair_agent_$2 of $1 is not above 0: $line"
    say "  $1: $line"
}

check_without_agents() {
    local flagged
    expect "protests against the honest source" \
        "$(fair reputation --node as64499 --cases 64500 --json | jq '.cases | length')" 0
    kill -KILL "${agents[@]:?}"
    wait "${agents[@]}" 2>/dev/null || true
    flagged=$(status as64497 .packets.flagged)
    await 20 "flagging to go on" status as64497 ".packets.flagged > $flagged + 1000"
    await 20 "forwarding to go on" reaches honest $victim
    say "With every agent killed, forwarding and flagging go on."
}

# Prints the honest source's bytes through the destination's router, and the time. A reading that
# took long cannot be placed in time, so it is taken again.
read_counter() {
    local asked bytes
    for _ in {1..20}; do
        asked=$(milliseconds)
        bytes=$(status as64499 '[.channels[] | select(.peer == 64500) | .bytes] | add')
        (($(milliseconds) - asked > 100)) || break
    done
    echo "$bytes $asked"
}

start_counting() {
    read -ra counted_from < <(read_counter)
}

# The honest source's kbit/s since start_counting.
counted_rate() {
    local until
    read -ra until < <(read_counter)
    echo $(((until[0] - counted_from[0]) * 8 / (until[1] - counted_from[1])))
}

# honest_rate WANTED: over three seconds. Other work on the machine can only lower the figure, so
# it is taken up to five times.
honest_rate() {
    local rate
    sleep 1
    for _ in 1 2 3 4 5; do
        start_counting
        sleep 3
        rate=$(counted_rate)
        ((rate < $1)) || break
    done
    echo "$rate"
}
