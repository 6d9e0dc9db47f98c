# shellcheck shell=bash
# Unmodified hosts and routing daemons work through the routers.

declare -A hops=(
    [198.51.100.2]="192.0.2.1 100.64.1.2 100.64.2.2 100.64.3.2 100.64.4.2"
    [2001:db8:2::2]="2001:db8:1::1 2001:db8:ffff:1::2 2001:db8:ffff:2::2 2001:db8:ffff:3::2 2001:db8:ffff:4::2"
)
# With two transit ASes.
declare -A header_bytes=([198.51.100.2]=12 [2001:db8:2::2]=16)

check_hosts() {
    check_path 1500
}

# The plain router sends the Too Big for one direction, and as64498 for the other.
check_small_mtu() {
    ip -n as64510 link set east mtu 1400
    link_settings+=(["as64498,west"]="mtu = 1400")
    reconfigure as64498
    check_path 1400
    ip -n as64510 link set east mtu 1500
    link_settings+=(["as64498,west"]="")
    reconfigure as64498
}

# The client has forgotten the path MTU, and does not hear Too Big.
check_clamp() {
    local server
    reconfigure as64496 '[source]' 'clamp_mss = true'
    ip -n client -4 route flush cache
    ip -n client -6 route flush cache
    on client nft 'add table inet deaf
        add chain inet deaf input { type filter hook input priority 0; }
        add rule inet deaf input icmp type destination-unreachable drop
        add rule inet deaf input icmpv6 type packet-too-big drop'
    head -c 1000000 /dev/urandom >small
    for server in "${!hops[@]}"; do transfer "$server" small; done
    on client nft delete table inet deaf
    reconfigure as64496
    say "With clamp_mss, TCP works for a host that ignores ICMP."
}

# check_path MTU
check_path() {
    local server found marked
    [[ -f sent ]] || head -c 50000000 /dev/urandom >sent
    for server in "${!hops[@]}"; do
        on client ping -c 5 -i 0.05 -w 10 "$server" >/dev/null || fail "no answers from $server"
        found=$(on client traceroute -n -q 1 -N 1 -m 8 -w 10 "$server" | awk 'NR > 1 { print $2 }')
        expect "the route to $server" "${found//$'\n'/ }" "${hops[$server]} $server"

        marked=$(status as64498 .packets.marked)
        transfer "$server" sent
        (($(status as64498 .packets.marked) - marked > 50000000 / $1)) || fail "TCP was not marked"
        found=$(ip -n client -json route get "$server" | jq '.[0].metrics[0].mtu')
        expect "the path MTU to $server" "$found" $(($1 - ${header_bytes[$server]}))
        await 20 "a ping of $server in fragments" on client ping -c 1 -W 1 -s 4000 "$server"
        say "MTU $1, $server: ping, traceroute and 50 MB over TCP work; the path MTU is $found."
    done
}

# transfer SERVER FILE
transfer() {
    local address=$1
    [[ $address != *:* ]] || address="[$address]"
    on server socat -u TCP6-LISTEN:7000,reuseaddr,ipv6only=0 - | sha256sum >received &
    await 20 "socat to listen" listens server 7000
    on client timeout 120 socat -u - "TCP:$address:7000" <"$2" || fail "the transfer to $1 broke"
    wait $!
    expect "the checksum of the transfer to $1" "$(<received)" "$(sha256sum <"$2")"
}

# BIRD on two FAIR routers peers through their taps. The prefixes are the plain router's.
check_bgp() {
    local address
    ip -n as64510 address add 203.0.113.1/32 dev lo
    ip -n as64510 address add 2001:db8:3::1/128 dev lo
    ip -n client route add 203.0.113.0/24 via 192.0.2.1
    ip -n client route add 2001:db8:3::/48 via 2001:db8:1::1
    ! reaches client 203.0.113.1 >/dev/null || fail "203.0.113.1 is reached without BGP"
    start_bird as64496 1 2 64497
    start_bird as64497 2 1 64496 "
        protocol static { ipv4; route 203.0.113.0/24 via 100.64.2.2; }
        protocol static { ipv6; route 2001:db8:3::/48 via 2001:db8:ffff:2::2; }"
    for address in 203.0.113.1 2001:db8:3::1; do
        await 60 "a BGP route to $address" reaches client "$address"
    done
    kill "$(<as64497.pid)"
    await 30 "the route to be withdrawn" is_refused_by 192.0.2.1 203.0.113.1
    kill "$(<as64496.pid)"
    say "BIRD peers through the taps, and its routes are followed as they come and go."
}

# start_bird ROUTER OWN_END OTHER_END OTHER_ASN [PROTOCOLS]
start_bird() {
    local session="local as ${1#as}; connect delay time 1; connect retry time 1;"
    cat >"$1.bird" <<END
router id 100.64.1.$2;
protocol device {}
protocol kernel { ipv4 { export all; }; }
protocol kernel { ipv6 { export all; }; }
protocol bgp { $session neighbor 100.64.1.$3 as $4; ipv4 { import all; export all; }; }
protocol bgp { $session neighbor 2001:db8:ffff:1::$3 as $4; ipv6 { import all; export all; }; }
${5-}
END
    on "$1" bird -c "$1.bird" -s "$1.birdc" -P "$1.pid"
}
