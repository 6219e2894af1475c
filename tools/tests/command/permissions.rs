//! No file that the command writes is more readable than its source.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};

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
        "analyze profile keys_uint64 --csv report.csv --html report.html",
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

/// Whether only their owner can read the files of a store.
fn is_private(sandbox: &Sandbox, store: &str) -> bool {
    let mut names = sandbox.list(store).into_iter();
    names.all(|name| mode(sandbox, &format!("{store}/{name}")) & 0o077 == 0)
}

#[test]
fn the_files_of_an_import_are_private_whoever_has_their_folder() {
    let sandbox = Sandbox::new();
    sandbox.write("secret.csv", "1,one\n2,two\n");
    chmod(&sandbox, "secret.csv", 0o600);
    fs::create_dir(sandbox.path("db")).unwrap();
    // Only root can give the folder away.
    let _ = chown(sandbox.path("db"), Some(60_001), None);
    run(&sandbox, "import db secret.csv");
    assert!(is_private(&sandbox, "db"));
    let owner = |name| sandbox.path(name).metadata().unwrap().uid();
    assert_eq!(owner("db/MANIFEST"), owner("secret.csv"));
}

#[test]
fn an_input_is_private_through_a_folder_above_it_and_as_standard_input() {
    let sandbox = Sandbox::new();
    fs::create_dir_all(sandbox.path("home/open")).unwrap();
    sandbox.write("home/open/secret.csv", "1,one\n2,two\n");
    chmod(&sandbox, "home", 0o700);
    run(&sandbox, "import named home/open/secret.csv");
    run(&sandbox, "import home/db home/open/secret.csv");
    run(&sandbox, "export home/db --output out.jsonl");
    assert!(is_private(&sandbox, "named") && mode(&sandbox, "out.jsonl") == 0o600);
    let usual = mode(&sandbox, "home/open/secret.csv");
    assert_eq!(mode(&sandbox, "home/db/MANIFEST"), usual);

    let input = fs::File::open(sandbox.path("out.jsonl")).unwrap();
    let ended = sandbox
        .command("import fed -")
        .stdin(input)
        .output()
        .unwrap();
    assert!(ended.status.success() && is_private(&sandbox, "fed"));
}

#[test]
fn an_import_is_as_private_as_the_files_of_a_sled_folder() {
    let sandbox = Sandbox::new();
    let sled = sled::Config::new().path(sandbox.path("sled"));
    let sled = sled.flush_every_ms(None).open().unwrap();
    sled.insert("key", "secret").and(sled.flush()).unwrap();
    drop(sled);
    chmod(&sandbox, "sled/db", 0o600);
    run(&sandbox, "import db sled");
    assert!(is_private(&sandbox, "db"));
}

#[test]
fn the_umask_says_who_may_write_a_store_of_a_public_file() {
    let sandbox = Sandbox::new();
    sandbox.write("public.csv", "1,one\n");
    chmod(&sandbox, "public.csv", 0o644);
    let status = std::process::Command::new("sh")
        .args(["-c", r#"umask 002 && "$0" import db public.csv 2>&1 >log"#])
        .arg(env!("CARGO_BIN_EXE_rankstore"))
        .current_dir(sandbox.path("."))
        .output()
        .unwrap()
        .status;
    assert!(status.success());
    assert_eq!(mode(&sandbox, "db/MANIFEST"), 0o664);
}
