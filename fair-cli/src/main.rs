//! The `fair` command.

fn main() -> std::process::ExitCode {
    fair_cli::main()
}
