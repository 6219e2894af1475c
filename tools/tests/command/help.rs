//! Help, completions and exit statuses.

use clap::{CommandFactory, Parser};
use rankstore_tools::cli::Cli;

use crate::sandbox::Sandbox;

#[test]
fn every_command_has_an_example_of_itself_that_parses() {
    let sandbox = Sandbox::new();
    let mut pending = vec![(String::new(), Cli::command())];
    while let Some((path, command)) = pending.pop() {
        let help = sandbox.ok(format!("{path} --help").trim_start());
        let examples = help
            .split_once("\nExample")
            .unwrap_or_else(|| panic!("{path} has no example"))
            .1;
        assert!(
            examples.contains(&format!("rankstore{path} ")),
            "{path}: {examples}"
        );
        for (start, _) in examples.match_indices("rankstore ") {
            let example = examples[start..]
                .split(['\n', '|', '>', '<', ')'])
                .next()
                .unwrap();
            if let Err(error) = Cli::try_parse_from(example.split_whitespace()) {
                panic!("{example}: {error}");
            }
        }
        let named = |sub: &clap::Command| (format!("{path} {}", sub.get_name()), sub.clone());
        pending.extend(command.get_subcommands().map(named));
    }
}

#[test]
fn completions_name_the_commands() {
    let sandbox = Sandbox::new();
    for shell in ["bash", "zsh", "fish", "elvish", "powershell"] {
        assert!(
            sandbox
                .ok(&format!("completions {shell}"))
                .contains("generate")
        );
    }
    sandbox.fails("completions cmd", 2, "bash");
}

#[test]
fn a_closed_pipe_is_no_error() {
    let sandbox = Sandbox::new();
    let mut child = sandbox
        .command("data generate dense 10M -")
        .spawn()
        .unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!(
        (output.status.code(), &output.stderr[..]),
        (Some(0), &b""[..])
    );
}
