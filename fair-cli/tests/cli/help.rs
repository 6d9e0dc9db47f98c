//! The examples in the help texts.

fn examples_of(command: &clap::Command, name: &str) {
    for sub in command.get_subcommands() {
        examples_of(sub, &format!("{name} {}", sub.get_name()));
    }
    let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
    let help = help.replace("\\\n", " ");
    let examples = Vec::from_iter(help.lines().map(str::trim).filter(|it| it.starts_with("fair ")));
    let is_shown = examples.iter().any(|example| example.starts_with(name));
    assert!(is_shown || command.has_subcommands(), "`{name}` has no example");
    for example in examples {
        let words = example.split_whitespace().take_while(|word| !["|", "#", ">"].contains(word));
        if let Err(error) = fair_cli::command().try_get_matches_from(words) {
            panic!("`{example}`: {error}");
        }
    }
}

#[test]
fn every_command_has_one_and_all_of_them_parse() {
    examples_of(&fair_cli::command(), "fair");
}
