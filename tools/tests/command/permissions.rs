//! No file that the command writes is more readable than its source.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use crate::sandbox::Sandbox;

fn mode(sandbox: &Sandbox, name: &str) -> u32 {
    sandbox.path(name).metadata().unwrap().permissions().mode() & 0o777
}

fn chmod(sandbox: &Sandbox, name: &str, mode: u32) {
    fs::set_permissions(sandbox.path(name), Permissions::from_mode(mode)).unwrap();
}

fn run(sandbox: &Sandbox, arguments: &str) {
    let ended = sandbox.feed(arguments, "");
    assert_eq!(ended.status, Some(0), "{arguments}: {}", ended.stderr);
}

#[test]
fn what_comes_of_a_private_file_is_private() {
    let sandbox = Sandbox::new();
    sandbox.write("secret.csv", "1,one\n2,two\n");
    chmod(&sandbox, "secret.csv", 0o600);
    sandbox.write("old.jsonl", "");
    chmod(&sandbox, "old.jsonl", 0o644);
    for command in [
        "import db secret.csv",
        "backup db backup",
        "checkpoint db checkpoint",
        "salvage db salvaged",
        "export db --output new.jsonl",
        "export db --output old.jsonl",
        "export db --output keys_uint64",
        "stats db --html page.html",
        "data thin keys_uint64 thin_uint64",
    ] {
        run(&sandbox, command);
    }
    for name in sandbox.list(".") {
        assert_eq!(mode(&sandbox, &name) & 0o077, 0, "{name}");
    }
}

#[test]
fn the_draft_of_an_export_is_as_private_as_the_file_that_it_replaces() {
    let sandbox = Sandbox::new();
    run(&sandbox, "data generate uniform 300000 keys_uint64");
    run(&sandbox, "import db keys_uint64");
    sandbox.write("out.jsonl", "");
    chmod(&sandbox, "out.jsonl", 0o600);
    let mut export = sandbox
        .command("export db --output out.jsonl")
        .spawn()
        .unwrap();
    let mut drafts = Vec::new();
    while export.try_wait().unwrap().is_none() {
        let names = sandbox
            .list(".")
            .into_iter()
            .filter(|name| name.ends_with(".part"));
        drafts.extend(names.filter_map(|name| sandbox.path(&name).metadata().ok()));
    }
    assert!(!drafts.is_empty() && drafts.iter().all(|it| it.permissions().mode() & 0o077 == 0));
    assert_eq!(mode(&sandbox, "out.jsonl"), 0o600);
}
