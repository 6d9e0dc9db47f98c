# shellcheck shell=bash
# `scripts/lab wires`: unmodified Linux routers peer with BGP and BFD across FAIR wires.
#
#   client -- border64496 =as64496= =as64497= border64497 =as64497= =as64499= border64499 -- server
#
# Each asNUMBER is that AS's fair-dpdk, and as64497 has a wire on each side of its router.

boxes=(as64496 as64497 as64499)
borders=(border64496 border64497 border64499)
declare -A ports wire_text

wires() {
    start_wired_network
    check_wired_hosts
    check_wired_probes
    local before
    before=$(session_changes)
    wire_text[as64499]+=$'[destination]\nunaccountable = "drop"\n'
    reload_wires as64499
    check_wired_flood
    check_wired_reloads
    expect "changes of BGP and BFD sessions" "$(session_changes)" "$before"
    say "No BGP or BFD session has changed its state through the flood and the reloads."
    check_pulled_cables
    check_plain_wire
    say "All checks passed."
}

start_wired_network() {
    local box border
    add_node as64496 192.0.2.0/24,2001:db8:1::/48 64497
    add_node as64497 "" 64496,64499
    # With its link's network, so that BGP and BFD are for its own addresses.
    add_node as64499 198.51.100.0/24,2001:db8:2::/48,100.64.2.0/24 64497
    introduce "${boxes[@]}"
    agree 50Mbit 250kB as64496 as64497 as64499
    agree 50Mbit 250kB as64499 as64497 as64496
    publish_profile as64499 198.51.100.2,2001:db8:2::2 as64496

    add_machine client server "${boxes[@]}" "${borders[@]}"
    connect border64496 lan client eth0 192.0.2 2001:db8:1
    connect border64499 lan server eth0 198.51.100 2001:db8:2
    printf 'route add default via %s\n' 192.0.2.1 2001:db8:1::1 | ip -n client -batch -
    printf 'route add default via %s\n' 198.51.100.1 2001:db8:2::1 | ip -n server -batch -
    peer_across_wires 1 64496 64497
    peer_across_wires 2 64497 64499
    for box in "${boxes[@]}"; do configure_wires "$box"; done
    start_router "${boxes[@]}"
    for border in "${borders[@]}"; do
        on "$border" sysctl -q net.ipv4.ip_forward=1 net.ipv6.conf.all.forwarding=1
        on "$border" bird -c "$border.bird" -s "$border.socket"
    done
    await_sessions
    say "The routers peer across the wires, with BGP and BFD in both families."
}

# peer_across_wires LINK WEST_ASN EAST_ASN
peer_across_wires() {
    cable "as$2" "out$1" "as$3" "out$1"
    add_wire "$1" "$2" 1 "$3" 2
    add_wire "$1" "$3" 2 "$2" 1
}

# add_wire LINK ASN END NEIGHBOUR_ASN NEIGHBOUR_END: the router's port is linkLINK.
add_wire() {
    local box=as$2 border=border$2 net4=100.64.$1 net6=2001:db8:ffff:$1
    cable "$border" "link$1" "$box" "in$1"
    ip -n "$border" address add "$net4.$3/30" dev "link$1"
    # BIRD's BFD gives up on an address that is tentative for a moment when its link returns.
    ip -n "$border" address add "$net6::$3/64" dev "link$1" nodad
    ports[$box]+=" in$1 out$1"
    wire_text[$box]+="
[[port]]
name = \"in$1\"
[[port]]
name = \"out$1\"
rate = \"10Mbit\"
[[wire]]
inside = \"in$1\"
outside = \"out$1\"
[[link]]
port = \"out$1\"
neighbour = $4
addresses = [\"$net4.$3/30\", \"$net6::$3/64\"]
[[neighbour]]
address = \"$net4.$5\"
"
    [[ -f $border.bird ]] || cat >"$border.bird" <<END
router id $net4.$3;
log "$PWD/$border.log" all;
debug protocols { states, events };
protocol device {}
protocol direct { ipv4; ipv6; interface "lan"; }
protocol kernel { ipv4 { export all; }; }
protocol kernel { ipv6 { export all; }; }
protocol bfd { interface "*" { interval 200 ms; multiplier 5; }; }
template bgp peer { local as $2; bfd on; connect delay time 1; connect retry time 1; error wait time 1, 2; }
END
    cat >>"$border.bird" <<END
protocol bgp from peer { neighbor $net4.$5 as $4; ipv4 { import all; export all; }; }
protocol bgp from peer { neighbor $net6::$5 as $4; ipv6 { import all; export all; }; }
END
}

# cable A PORT B PORT: a veth with no addresses.
cable() {
    local end machine name
    ip link add "$(wire "$1" "$2")" netns "$1" type veth peer name "$(wire "$3" "$4")" netns "$3"
    for end in "$1 $(wire "$1" "$2")" "$3 $(wire "$3" "$4")"; do
        read -r machine name <<<"$end"
        on "$machine" ethtool -K "$name" tx off tso off gso off gro off >/dev/null
        if is_fair "$machine"; then
            on "$machine" sysctl -q "net.ipv6.conf.$name.disable_ipv6=1"
            ip -n "$machine" link set dev "$name" arp off mtu 1600
        else
            # Linux would drop them with the link, and a real router keeps them.
            on "$machine" sysctl -q "net.ipv6.conf.$name.keep_addr_on_down=1"
        fi
        ip -n "$machine" link set dev "$name" up
    done
}

# configure_wires BOX [LINE...]: replaces its router.toml, with these lines under [source].
configure_wires() {
    printf '%s\n' 'version = 1' "${wire_text[$1]}" '[dpdk]' 'queue_length = 1024' '[source]' \
        'probe_from = ["192.0.2.254", "2001:db8:1::254"]' "${@:2}" >"$1/.router.toml"
    mv "$1/.router.toml" "$1/router.toml"
}

# reload_wires BOX [LINE...]
reload_wires() {
    local before
    before=$(grep -c ' reloaded ' "$1.log" || true)
    configure_wires "$@"
    await 20 "$1 to reload" has_reloaded "$1" "$before"
}

has_sessions() {
    (($(birdc -s border64497.socket show protocols | grep -c Established) == 4)) &&
        (($(birdc -s border64497.socket show bfd sessions | grep -cw Up) == 4))
}

await_sessions() {
    await 60 "four BGP and four BFD sessions" has_sessions
    await_chain
}

session_changes() {
    cat "${borders[@]/%/.log}" | grep -ciE 'changed state|state changed'
}

check_wired_hosts() {
    local server found marked
    local -A hops=(
        [198.51.100.2]="192.0.2.1 100.64.1.2 100.64.2.2 1489"
        [2001:db8:2::2]="2001:db8:1::1 2001:db8:ffff:1::2 2001:db8:ffff:2::2 1484"
    )
    head -c 2000000 /dev/urandom >sent
    for server in "${servers[@]:?}"; do
        found=$(on client traceroute -n -q 1 -N 1 -m 3 -w 10 "$server" | awk 'NR > 1 { print $2 }')
        marked=$(status as64497 .packets.marked)
        transfer "$server" sent
        (($(status as64497 .packets.marked) - marked > 2000000 / 1500)) || fail "TCP was not marked"
        found+=" $(ip -n client -json route get "$server" | jq '.[0].metrics[0].mtu')"
        expect "the hops and the path MTU to $server" "${found//$'\n'/ }" "${hops[$server]}"
        await 20 "a ping of $server in fragments" on client ping -c 1 -W 1 -s 4000 "$server"
        say "$server: ping and TCP work, and traceroute shows only the routers."
    done
    status as64499 '.packets.recorded > 0 and .packets.off_path == 0' >/dev/null ||
        fail "packets were not marked exactly once"
}

check_wired_probes() {
    await 20 "probes to be answered" status as64496 '.probes.stamped_answers > 0'
    on border64497 nft 'add table inet filter
        add chain inet filter forward { type filter hook forward priority 0; }
        add rule inet filter forward iifname link1 meta l4proto 253 drop'
    await_chain
    on border64497 nft delete table inet filter
    await 30 "the source to stamp again" stamps_again
    say "Probes leave from the wire, and it steps aside while a router drops stamped packets."
}

stamps_again() {
    await_chain && status as64496 '.channel_problems == [] and .probes.steps_aside >= 2'
}

# The flood is far more than the source's outside port sends.
check_wired_flood() {
    local since server flooders=() dropped
    agree 1Mbit 100kB as64496 as64497 as64499
    await 20 "the destination to load a policy" status as64499 '.incoming_channels == 2'
    await 20 "the source to load a policy" status as64496 '.outgoing_channels == 2'
    reload_wires as64496 'ignore_policy = true'
    since=$EPOCHSECONDS
    dropped=$(status as64496 '.packets.dropped["queue-full"]')
    for server in "${servers[@]}"; do
        flood "$server" &
        flooders+=($!)
    done
    wait "${flooders[@]}"
    dropped=$(($(status as64496 '.packets.dropped["queue-full"]') - dropped))
    ((dropped > 5000)) || fail "the flood did not fill the port: it dropped $dropped packets"

    while ((EPOCHSECONDS <= since + 6)); do sleep 0.1; done
    await_evidence
    fair protest build --node as64499 --source 64496 --from "$since" -o protest >/dev/null
    expect "a protest against the flood" "$(judge as64499 protest as64497)" "over-rate source-at-fault"
    reload_wires as64496
    await 20 "the penalty to reach the wire" is_flagged
    expect "neighbours that should have flagged" "$(status as64497 .neighbours_not_flagging)" '[]'
    say "A flood that loses $dropped packets at a full port is convicted, and then flagged."
}

# flood SERVER: up to 26 Mbit/s for at least four seconds. It needs no answer, as iperf3 would.
flood() {
    on client bash -s "$1" <<'END'
exec 3>"/dev/udp/$1/9" && printf -v filler %1300s
for _ in {1..400}; do
    for _ in {1..25}; do printf %s "$filler" >&3; done 2>/dev/null
    sleep 0.01
done
END
}

check_wired_reloads() {
    local server box round sent reloading=()
    count_pings >/dev/null
    for server in "${servers[@]}"; do
        nsenter --net=/run/netns/client ping -n -c 6000 -i 0.01 "$server" >/dev/null &
        pingers+=($!)
    done
    for round in {1..100}; do
        for box in "${boxes[@]}"; do
            reload_wires "$box" "queue_delay = \"$((100 + round))ms\"" &
            reloading+=($!)
        done
        for box in "${reloading[@]}"; do wait "$box"; done
        reloading=()
    done
    stop_pings
    await 10 "every ping to be answered" are_all_answered
    say "100 reloads of each wire lose none of ${sent:?} pings."
}

has_no_carrier() {
    [[ $(ip -n "$1" -oneline link show "$2") != *LOWER_UP* ]]
}

# Each cable is pulled at one router, and the other router is two wires away.
check_pulled_cables() {
    local ends pulled other started took
    for ends in "border64496 border64497" "border64497 border64496"; do
        read -r pulled other <<<"$ends"
        started=$(milliseconds)
        ip -n "$pulled" link set link1 down
        await 5 "$other to lose its link" has_no_carrier "$other" link1
        took=$(($(milliseconds) - started))
        ((took < 1000)) || fail "$other lost its link only after $took ms"
        ip -n "$pulled" link set link1 up
        await_sessions
        say "The cable at $pulled is pulled: $other sees it in $took ms, and all comes back."
    done
}

check_plain_wire() {
    local stamped
    stop_router TERM as64499
    mv as64499/node.toml node.toml
    start_router as64499
    await_sessions
    stamped=$(status as64496 .packets.stamped)
    await_chain
    status as64496 ".packets.stamped > $stamped" >/dev/null || fail "the source does not stamp"
    on as64499 curl -s http://127.0.0.1:9253/metrics | grep -x 'fair_plain_wire 1' >/dev/null ||
        fail "the plain wire raises no alert"
    mv node.toml as64499/node.toml
    await 20 "the wire to load its node" status as64499 '.plain_wire == null and .incoming_channels > 0'
    say "Without its node a wire strips for its hosts and raises an alert, until that is mended."
}
