//! Runs `fair` in a temporary folder, at a pinned time.

use std::cell::Cell;
use std::path::PathBuf;
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

pub(crate) const START: u32 = 1_800_000_000;

pub(crate) struct Shell {
    folder: TempDir,
    /// What `--now` is given.
    pub(crate) now: Cell<u32>,
}

impl Shell {
    pub(crate) fn new() -> Self {
        Self { folder: tempfile::tempdir().unwrap(), now: START.into() }
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// `fair` with the words of `line`, not yet started.
    pub(crate) fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_fair"));
        command.current_dir(self.folder.path()).env_remove("FAIR_NODE");
        command.args(["--now", &self.now.get().to_string()]).args(line.split_whitespace());
        command
    }

    /// Runs a command that must end with `status`.
    #[track_caller]
    pub(crate) fn exits(&self, status: i32, line: &str) -> Output {
        let output = self.command(line).output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "fair {line}: {said}");
        output
    }

    /// What a command that must succeed prints.
    #[track_caller]
    pub(crate) fn text(&self, line: &str) -> String {
        String::from_utf8(self.exits(0, line).stdout).unwrap()
    }

    /// The same, with `--json`.
    #[track_caller]
    pub(crate) fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.text(&format!("{line} --json"))).unwrap()
    }

    /// Runs a command that must fail with one line, which holds `words`.
    #[track_caller]
    pub(crate) fn fails(&self, line: &str, words: &str) {
        let said = String::from_utf8(self.exits(1, line).stderr).unwrap();
        assert!(said.contains(words) && said.lines().count() == 1, "fair {line}: {said}");
    }
}
