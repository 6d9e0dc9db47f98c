//! Running the operator's commands, with no shell and for a bounded time.

use std::io::{self, Read, Write};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process_group};

/// After this long a command is killed.
pub(crate) const TIME_LIMIT: Duration = Duration::from_secs(10);
/// So much of a failed command's standard error is shown.
const MOST_SHOWN: u64 = 300;
/// How long that is waited for, since a process that the command left behind can hold it open.
const WAIT_FOR_ERRORS: Duration = Duration::from_millis(200);

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("cannot run `{0}`: {1}")]
    Start(String, io::Error),
    #[error("`{0}` ended with {1}{2}")]
    Failed(String, ExitStatus, String),
    #[error("`{0}` took too long, and was killed")]
    TimedOut(String),
}

/// Runs `words` in `dir` with `input`. Once `gives_up` says so of the time that it has taken, it
/// is killed with all that it has started.
pub(crate) fn run(
    dir: &Path,
    words: &[String],
    input: String,
    gives_up: impl Fn(Duration) -> bool,
) -> Result<(), Error> {
    let Some((program, arguments)) = words.split_first() else { return Ok(()) };
    let cannot = |error| Error::Start(program.clone(), error);
    let mut command = Command::new(program);
    command.args(arguments).current_dir(dir).process_group(0);
    command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::piped());
    let (mut child, started) = (command.spawn().map_err(cannot)?, Instant::now());
    let errors = attend(&mut child, input);
    let status = loop {
        match child.try_wait().map_err(cannot)? {
            Some(status) => break status,
            None if gives_up(started.elapsed()) => {
                let _ = kill_process_group(Pid::from_child(&child), Signal::KILL);
                // It may have left its group.
                let _ = child.kill().and_then(|()| child.wait());
                return Err(Error::TimedOut(program.clone()));
            }
            None => thread::sleep(Duration::from_millis(10)),
        }
    };
    if status.success() {
        return Ok(());
    }
    let said = errors.recv_timeout(WAIT_FOR_ERRORS).ok().filter(|said| !said.is_empty());
    Err(Error::Failed(program.clone(), status, said.map_or(String::new(), |it| format!(": {it}"))))
}

/// Feeds the child and reads its errors on other threads, so that it can ignore the one and flood
/// the other. Gives the start of its errors.
fn attend(child: &mut Child, input: String) -> mpsc::Receiver<String> {
    let (sender, errors) = mpsc::channel();
    if let (Some(mut stdin), Some(mut stderr)) = (child.stdin.take(), child.stderr.take()) {
        drop(thread::Builder::new().spawn(move || stdin.write_all(input.as_bytes())));
        drop(thread::Builder::new().spawn(move || {
            let mut start = Vec::new();
            let _ = stderr.by_ref().take(MOST_SHOWN).read_to_end(&mut start);
            let _ = sender.send(String::from_utf8_lossy(&start).trim().to_owned());
            io::copy(&mut stderr, &mut io::sink())
        }));
    }
    errors
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sh(dir: &Path, script: &str, gives_up: impl Fn(Duration) -> bool) -> Result<(), Error> {
        // More than a pipe holds.
        run(dir, &["sh", "-c", script].map(String::from), "x".repeat(1 << 20), gives_up)
    }

    #[test]
    fn a_command_may_ignore_its_input_and_flood_its_output() {
        let (dir, limit) = (tempfile::tempdir().unwrap(), |taken: Duration| taken.as_secs() > 60);
        sh(dir.path(), "yes | head -c 3000000; yes | head -c 3000000 >&2", limit).unwrap();
        let error = sh(dir.path(), "yes no | head -c 3000000 >&2; exit 7", limit).unwrap_err();
        let text = error.to_string();
        assert!(text.starts_with("`sh` ended with exit status: 7: no\n") && text.len() < 400);
    }

    #[test]
    fn a_command_that_hangs_is_killed_with_its_children() {
        let dir = tempfile::tempdir().unwrap();
        let pid = || std::fs::read_to_string(dir.path().join("pid")).unwrap_or_default();
        let result = sh(dir.path(), "sleep 100 & echo $! >pid; wait", |_| pid().ends_with('\n'));
        assert!(matches!(result, Err(Error::TimedOut(_))));
        let stat = format!("/proc/{}/stat", pid().trim());
        let is_gone = |_| {
            thread::sleep(Duration::from_millis(10));
            !std::fs::read_to_string(&stat).is_ok_and(|stat| !stat.contains(") Z"))
        };
        assert!((0..3000).any(is_gone));
    }
}
