# shellcheck shell=bash
# A router and its kernel agree on links and routes.

# has_carrier ROUTER TAP STATE: true or false.
has_carrier() {
    ip -n "$1" -json link show "$2" | jq -e ".[0].flags | contains([\"LOWER_UP\"]) == $3"
}

# is_refused_by ROUTER_ADDRESS ADDRESS
is_refused_by() {
    [[ $(reaches client "$2") == *"From $1"*[Uu]nreachable* ]]
}

# The other end of the cable is the plain router's, which loses its routes over it too.
check_carrier() {
    local pulled noticed
    ip -n as64510 -4 route save dev west proto boot >west4.routes-saved
    ip -n as64510 -6 route save dev west proto boot >west6.routes-saved
    on as64510 sysctl -q net.ipv6.conf.west.keep_addr_on_down=1
    pulled=$(milliseconds)
    ip -n as64510 link set west down
    await 20 "the tap to lose its carrier" has_carrier as64497 east false
    noticed=$(($(milliseconds) - pulled))
    await 20 "IPv4's route over it to go" is_refused_by 100.64.1.2 198.51.100.2
    await 20 "IPv6's route over it to go" is_refused_by 2001:db8:ffff:1::2 2001:db8:2::2
    ip -n as64510 link set west up
    await 20 "the tap's carrier to return" has_carrier as64497 east true
    ip -n as64510 route restore <west4.routes-saved
    ip -n as64510 route restore <west6.routes-saved
    await_chain
    say "A tap loses its carrier $noticed ms after its port, and its routes go and return with it."
}

is_blackholed() {
    local count='.packets.dropped.blackhole' before
    before=$(status as64496 "$count")
    [[ $(reaches client "$1") != *From* ]] && status as64496 "$count > $before"
}

check_blackhole() {
    local server
    local -A router=([198.51.100.2]=192.0.2.1 [2001:db8:2::2]=2001:db8:1::1)
    for server in "${servers[@]:?}"; do
        ip -n as64496 route add prohibit "$server"
        await 20 "a prohibit route to answer" is_refused_by "${router[$server]}" "$server"
        ip -n as64496 route replace blackhole "$server"
        await 20 "a blackhole route to be silent" is_blackholed "$server"
        ip -n as64496 route delete "$server"
    done
    await_chain
    say "A prohibit route answers, and a blackhole route is silent."
}
