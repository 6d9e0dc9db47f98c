//! Lets a test find the public data, a small disk or a network of its own, and say that it was skipped.
//!
//! A test that returns early counts as passed. So it first calls [`skip`], and `scripts/test` ends
//! with a list of those calls. Shell scripts have `scripts/skip` for the same.

pub mod bmp;

use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::{env, thread};

/// Notes that the running test cannot do its work here, and why.
pub fn skip(why: &str) {
    let line = format!("{}: {why}\n", thread::current().name().unwrap_or("a test"));
    // The test harness would hide what `eprint!` writes.
    io::stderr().write_all(format!("skipped {line}").as_bytes()).expect("cannot report a skip");
    if let Some(list) = env::var_os("FAIR_TEST_SKIPS") {
        let list = OpenOptions::new().create(true).append(true).open(list);
        list.and_then(|mut list| list.write_all(line.as_bytes())).expect("cannot list a skip");
    }
}

/// The file or folder `name` under `FAIR_TEST_DATA`. If there is none, this notes a [`skip`].
pub fn data(name: &str) -> Option<PathBuf> {
    let Some(folder) = env::var_os("FAIR_TEST_DATA").filter(|folder| !folder.is_empty()) else {
        skip(&format!("needs {name}, and FAIR_TEST_DATA is not set"));
        return None;
    };
    let path = PathBuf::from(folder).join(name);
    path.canonicalize().inspect_err(|error| skip(&format!("{}: {error}", path.display()))).ok()
}

/// Calls `work` with an empty disk of `size`, such as `2m`. For that the running test, whose full
/// name is `test`, starts again in a mount namespace of its own. Where there can be none, this
/// notes a [`skip`].
pub fn on_small_disk(test: &str, size: &str, work: impl FnOnce(&Path)) {
    const DISK: &str = "FAIR_TEST_DISK";
    if let Some(disk) = env::var_os(DISK) {
        return work(disk.as_ref());
    }
    let disk = env::temp_dir().join(format!("fair-{}-{test}", std::process::id()));
    let run = |program: &Path| {
        let script = format!(r#"mount -t tmpfs -o size={size} tmpfs "${DISK}" && exec "$@""#);
        let mut command = Command::new("unshare");
        command.args(["--mount", "--map-root-user", "sh", "-c", &script, "sh"]).arg(program);
        command.args(["--exact", test]).env(DISK, &disk).output()
    };
    fs::create_dir(&disk).expect("cannot make a mount point");
    let can_mount = run("true".as_ref()).is_ok_and(|output| output.status.success());
    let output = can_mount.then(|| env::current_exe().and_then(|program| run(&program)));
    fs::remove_dir(&disk).expect("cannot remove the mount point");
    let Some(output) = output.transpose().expect("cannot start the test again") else {
        return skip("this system allows no mount namespace for a small tmpfs");
    };
    assert_passed(&output);
}

/// Calls `work` as root of an empty network namespace, in which the running test starts again.
/// Where there can be none, or no tap in it, this notes a [`skip`].
pub fn in_own_network(work: impl FnOnce()) {
    const INSIDE: &str = "FAIR_TEST_NETWORK";
    if env::var_os(INSIDE).is_some() {
        return work();
    }
    let path = format!("{}:/usr/sbin:/sbin", env::var("PATH").unwrap_or_default());
    let unshare = || {
        let mut command = Command::new("unshare");
        command.args(["--net", "--map-root-user"]).env(INSIDE, "1").env("PATH", &path);
        command
    };
    let probe = unshare().args(["ip", "tuntap", "add", "mode", "tap"]).output();
    if !probe.is_ok_and(|output| output.status.success()) {
        return skip("needs `ip`, and a network namespace with a tap");
    }
    let test = thread::current().name().expect("this is no test's thread").to_owned();
    let output =
        env::current_exe().and_then(|it| unshare().arg(it).args(["--exact", &test]).output());
    assert_passed(&output.expect("cannot start the test again"));
}

fn assert_passed(output: &Output) {
    let said = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && said.contains("1 passed"), "{said}");
}
