//! `position`, `keep-changes`, `changes`, `apply` and `backup --incremental`.

use std::process::Stdio;
use std::time::Duration;

use rankstore::{Db, Options};
use serde_json::{Value, json};

use crate::sandbox::Sandbox;

/// A store `a` at commit 2 that keeps its changes, and its copy `b`.
fn with_copy() -> Sandbox {
    let sandbox = Sandbox::new();
    for command in ["put a 1 one", "keep-changes a 1G", "backup a b"] {
        sandbox.ok(command);
    }
    assert_eq!(sandbox.ok("position b"), "2\n");
    sandbox
}

#[test]
fn changes_are_lines_of_json_that_bring_a_copy_up_to_date() {
    let sandbox = with_copy();
    sandbox.ok("put a 2 \u{1b}two");
    sandbox.ok("delete-range a 0 2");
    sandbox.import("a --table prices", "item,price\ntea,3\n");
    sandbox.ok("rename-table a prices p");
    let lines = sandbox.ok("changes a --since 2");
    let parsed = Vec::from_iter(
        lines
            .lines()
            .map(|line| serde_json::from_str::<Value>(line).unwrap()),
    );
    assert_eq!(parsed[0]["commit"], 3);
    assert_eq!(
        parsed[0]["changes"],
        json!([{"op": "put", "table": "default", "key": "2", "value": "\\x1btwo"}])
    );
    let removal = json!([{"op": "delete-range", "table": "default", "from": "1", "to": "1", "inclusive": [true, true]}]);
    assert_eq!(parsed[1]["changes"], removal);

    let as_saved = format!("\u{feff}{}\r\n", lines.replace('\n', "\r\n"));
    for lines in [&as_saved, &lines, lines.trim_end(), ""] {
        assert_eq!(
            sandbox.feed("apply b", lines).text(),
            sandbox.ok("position a")
        );
    }
    for command in ["tables _ --types", "scan _", "scan _ --table p"] {
        assert_eq!(
            sandbox.ok(&command.replace('_', "a")),
            sandbox.ok(&command.replace('_', "b"))
        );
    }
}

#[test]
fn bad_input_names_its_cause_and_applies_no_part_of_a_commit() {
    let sandbox = with_copy();
    sandbox.ok("put a 2 two");
    sandbox.import("a", "3,three\n4,four\n");
    let all = sandbox.ok("changes a --since 2");
    let lines = Vec::from_iter(all.split_inclusive('\n'));
    let faults = [
        (lines[1..].concat(), "since 2", 2),
        ("key,value\n".into(), "line 1 is none that", 2),
        (
            all.replace("two", "too"),
            "line 1 has been cut or changed",
            2,
        ),
        (
            all[..all.len() - 9].into(),
            "line 3 has been cut or changed",
            3,
        ),
        (lines[..2].concat(), "ends within commit 4", 3),
        (
            [lines[0], lines[2]].concat(),
            "a piece of commit 4 is missing",
            3,
        ),
    ];
    for (input, cause, position) in faults {
        let ended = sandbox.feed("apply b", input);
        assert!(
            ended.status == Some(1) && ended.stderr.contains(cause),
            "{}",
            ended.stderr
        );
        assert_eq!(
            [sandbox.ok("position b"), sandbox.ok("count b")],
            [position, position - 1].map(|it| format!("{it}\n"))
        );
    }
    sandbox.ok("put c 1 one");
    assert!(
        sandbox
            .feed("apply c", &all)
            .stderr
            .contains("another store")
    );
    sandbox.fails("apply nowhere", 1, "no database");
    sandbox.fails("changes a --since 0", 1, "start from a new copy");
    sandbox.fails("changes a --since 99", 1, "no commit 99");
}

#[test]
fn a_pipeline_keeps_a_copy_through_kills_of_either_end() {
    let sandbox = with_copy();
    let db = Options::new()
        .memtable_bytes(64 << 10)
        .open(sandbox.path("a"))
        .unwrap();
    let tables = ["x", "y"].map(|name| db.table::<u64>(name).unwrap());
    let reader = Options::new()
        .read_only(true)
        .open(sandbox.path("b"))
        .unwrap();
    let lengths = |db: &Db| {
        let now = db.snapshot();
        ["x", "y"].map(|name| now.table::<u64>(name).unwrap().len().unwrap())
    };
    for round in 0..6 {
        let since = sandbox.ok("position b");
        let mut changes = sandbox
            .command(&format!("changes a --follow --since {}", since.trim()))
            .spawn()
            .unwrap();
        let mut apply = sandbox
            .command("apply b")
            .stdin(Stdio::from(changes.stdout.take().unwrap()))
            .spawn()
            .unwrap();
        let halfway = db.last_commit() + 50;
        for at in 0..100 {
            let (mut batch, first) = (db.batch(), tables[0].len().unwrap());
            for key in first..first + [1, 1, 1, 1, 400][at % 5] {
                tables
                    .iter()
                    .for_each(|table| batch.insert(table, key, [0; 100]));
            }
            batch.commit().unwrap();
        }
        db.sync().unwrap();
        let wanted = if round == 5 {
            db.last_commit()
        } else {
            halfway
        };
        assert!(
            reader
                .wait_for_commit(wanted, Duration::from_secs(120))
                .unwrap()
        );
        [&mut changes, &mut apply][round % 2].kill().unwrap();
        if cfg!(not(target_os = "linux")) {
            changes.kill().unwrap();
        }
        changes.wait().and(apply.wait()).unwrap();
        reader.refresh().unwrap();
        assert_eq!(lengths(&reader)[0], lengths(&reader)[1]);
    }
    assert_eq!(lengths(&reader), lengths(&db));
}

#[test]
fn an_incremental_backup_is_brought_up_to_date() {
    let sandbox = with_copy();
    for key in 2..4 {
        sandbox.ok(&format!("put a {key} more"));
        sandbox.ok("backup a nightly --incremental");
        assert_eq!(sandbox.ok("scan nightly"), sandbox.ok("scan a"));
    }
    sandbox.fails("backup a nightly", 1, "already holds");
    sandbox.fails("backup nightly a --incremental", 1, "commits of its own");
}
