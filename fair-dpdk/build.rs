//! Compiles the C shim against the system's DPDK.

use std::process::{Command, ExitCode};

const OLDEST: &str = "22.11";
const SOURCES: [&str; 6] = [
    "shim/eal.c",
    "shim/events.c",
    "shim/fanout.c",
    "shim/linux.c",
    "shim/packet.c",
    "shim/port.c",
];

fn main() -> ExitCode {
    println!("cargo::rerun-if-changed=shim");
    let Some(flags) = compiler_flags() else {
        eprintln!(
            "fair-dpdk needs DPDK {OLDEST} or later, and pkg-config did not find it. Install the \
             packages libdpdk-dev and pkg-config (Debian, Ubuntu) or dpdk-devel (Fedora, RHEL), \
             or name the folder of libdpdk.pc in PKG_CONFIG_PATH."
        );
        return ExitCode::FAILURE;
    };
    let mut build = cc::Build::new();
    for flag in flags.split_whitespace() {
        build.flag(flag);
    }
    build.files(SOURCES).std("gnu11").define("_GNU_SOURCE", None).compile("fair_shim");
    // DPDK loads its drivers at run time, and they must find the definition in fanout.c.
    println!(
        "cargo::rustc-link-arg-bins=-Wl,--undefined=setsockopt,--export-dynamic-symbol=setsockopt"
    );
    // After the shim, because the linker keeps only the libraries that something has asked for.
    match pkg_config::probe_library("libdpdk") {
        Ok(_) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}

/// DPDK's headers need `-include` and `-march` flags, which the `pkg-config` crate leaves out.
fn compiler_flags() -> Option<String> {
    let program = std::env::var_os("PKG_CONFIG").unwrap_or("pkg-config".into());
    let output = Command::new(program).args(["--cflags", &format!("libdpdk >= {OLDEST}")]).output();
    String::from_utf8(output.ok().filter(|output| output.status.success())?.stdout).ok()
}
