//! What holds for every command.

use std::collections::BTreeMap;
use std::io;

use serde_json::Value;

use crate::shell::Shell;

#[test]
fn every_command_and_argument_has_help() {
    fn check(command: &clap::Command) {
        assert!(command.get_about().is_some(), "{command}");
        for arg in command.get_arguments() {
            assert!(arg.get_help().is_some(), "{command} {}", arg.get_id());
        }
        command.get_subcommands().for_each(check);
    }
    check(&fair_cli::command());
    fair_cli::command().debug_assert();
}

#[test]
fn wrong_usage_exits_with_2_and_shows_the_forms_that_work() {
    let shell = Shell::new();
    let output = shell.exits(2, "policy request --node s --to 1 --rate 100 -o request");
    assert!(String::from_utf8(output.stderr).unwrap().contains("write 800kbit, 10Gbit"));
}

#[test]
fn a_failure_is_one_json_object_too() {
    let output = Shell::new().exits(1, "node check --node \u{1b}[2J --json");
    let object: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(object["error"].as_str().unwrap().contains("has no node.toml"));
    assert!(!output.stderr.contains(&0x1b));
}

#[test]
fn a_closed_pipe_is_no_failure() {
    let shell = Shell::new();
    let (reader, writer) = io::pipe().unwrap();
    drop(reader);
    let output = shell.command("node init --node s --asn 1").stdout(writer).output().unwrap();
    assert_eq!((output.status.code(), &*output.stderr), (Some(0), &b""[..]));
}

/// The words of each line, without the ids and fingerprints that differ from run to run.
fn masked(text: &str) -> String {
    let is_id = |word: &&str| word.len() >= 16 && word.bytes().all(|it| it.is_ascii_hexdigit());
    let words = text.split([' ', '\n', ',']).filter(|word| !word.is_empty() && !is_id(word));
    Vec::from_iter(words).join(" ")
}

#[test]
fn the_operating_manual_works_as_shown() {
    let (shell, manual) = (Shell::new(), include_str!("../../../docs/operating.md"));
    let mut variables = BTreeMap::<_, String>::new();
    for rest in manual.split("```sh\n").skip(1) {
        let (block, after) = rest.split_once("```\n").unwrap();
        let mut printed = String::new();
        for line in block.lines().filter(|line| !line.is_empty()) {
            if let Some((name, command)) = line.split_once("=$(fair ") {
                let command = command.strip_suffix(" --json | jq -r .fingerprint)").unwrap();
                let value = shell.json(command)["fingerprint"].as_str().unwrap().into();
                variables.insert(format!("${name}"), value);
                continue;
            }
            let line = line.strip_prefix("fair ").unwrap().to_owned();
            printed =
                shell.text(&variables.iter().fold(line, |it, (name, to)| it.replace(name, to)));
        }
        if let Some(shown) = after.strip_prefix("\n```text\n") {
            let shown = shown.split("```").next().unwrap();
            assert!(masked(&printed).starts_with(&masked(shown)), "{printed}");
        }
    }
    assert_eq!(shell.json("node check --node source")["policies"], 1);
}
