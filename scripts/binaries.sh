# shellcheck shell=bash
# Sourced by checks that run the binaries in target/debug. The tests' build makes them, so asking
# for that again costs nothing after `cargo test`, where `cargo build` would compile afresh.
[[ -n ${FAIR_NO_BUILD:-} ]] || cargo test --workspace --locked --no-run --quiet
