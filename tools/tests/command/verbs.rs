//! The shell, and its verbs as commands of their own.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout};

use crate::sandbox::Sandbox;

/// Runs the left side of each `command => answer` line in one shell, and expects the right sides.
/// In an answer, `|` parts lines and `~` stands for a tab.
#[track_caller]
pub fn script(sandbox: &Sandbox, arguments: &str, script: &str) {
    let lines = script.lines().filter_map(|line| line.split_once(" =>"));
    let (commands, answers): (Vec<_>, Vec<_>) = lines
        .map(|(command, answer)| (command, answer.trim()))
        .unzip();
    let ended = sandbox.feed(arguments, commands.join("\n"));
    let expected = answers.join("\n").replace('|', "\n").replace('~', "\t") + "\n";
    assert_eq!(ended.text(), expected, "{}", ended.stderr);
    assert_eq!(ended.status, Some(i32::from(script.contains("=> error: "))));
}

/// A running shell, spoken to one line at a time.
struct Conversation(Child, BufReader<ChildStdout>);

impl Conversation {
    fn start(sandbox: &Sandbox) -> Self {
        let mut child = sandbox.command("shell db").spawn().unwrap();
        let answers = BufReader::new(child.stdout.take().unwrap());
        Self(child, answers)
    }

    fn ask(&mut self, command: &str) -> String {
        writeln!(self.0.stdin.as_ref().unwrap(), "{command}").unwrap();
        let mut answer = String::new();
        self.1.read_line(&mut answer).unwrap();
        answer.trim_end().to_owned()
    }
}

impl Drop for Conversation {
    fn drop(&mut self) {
        self.0.kill().unwrap();
        self.0.wait().unwrap();
    }
}

#[test]
fn every_verb_prints_its_line() {
    script(
        &Sandbox::new(),
        "shell db",
        "count => 0
         get 1 => (none)
         put 10 ten => ok
         put 20 'a score' => ok
         flush => ok
         put 30 thirty => ok
         put 40 '' => ok
         put 50 fifty => ok
         sync => ok
         get 20 => a score
         get 40 =>
         pred 29 => 20
         pred 9 => (none)
         succ 21 => 30
         succ 51 => (none)
         rank 30 => 3
         select 0 => 10
         select 5 => (none)
         count 20 40 => 2
         count 40 20 => 0
         scan --from 20 --to=40 => 20~a score|30~thirty
         scan --skip 1 --limit 2 --reverse => 40~|30~thirty
         delete 10 => ok
         delete 10 => ok
         delete-range 30 50 => ok
         compact => ok
         scan => 20~a score|50~fifty",
    );
}

#[test]
fn a_failed_command_prints_its_line_and_the_shell_goes_on() {
    script(
        &Sandbox::new(),
        "shell db --key-type u32",
        r#"put 1 a => ok
           put x b => error: "x" is no u32 key: it is not a number
           put -1 b => error: "-1" is no u32 key: it lies outside 0 to 4294967295
           put 2 'b => error: a quote is opened and never closed
           count 1 => error: usage: count [A B]
           scan --limit => error: "--limit" needs a value
           $'fro\nb' => error: there is no verb "fro\nb"; `help` lists them
           count => 1"#,
    );
}

#[test]
fn stored_bytes_stay_on_their_line_and_can_be_typed_back() {
    script(
        &Sandbox::new(),
        "shell db --key-type bytes",
        r"put $'a\tb\xff' $'\x1b[2J\nok\\' => ok
          put '' (none) => ok
          put '#é' 'error: not one' => ok
          get '' => \x28none)
          get #é => \x65rror: not one
          select 2 => a\tb\xff
          scan --from a => a\tb\xff~\x1b[2J\nok\\",
    );
}

#[test]
fn each_verb_is_a_command_for_every_key_type() {
    let ascending = [
        ("u32", ["0", "7", "4294967295"]),
        ("u64", ["0", "9007199254740993", "18446744073709551615"]),
        ("i32", ["-2147483648", "-1", "5"]),
        ("i64", ["-9223372036854775808", "-5", "0"]),
        ("f64", ["-inf", "-1e-7", "2.5"]),
        (
            "u128",
            [
                "1",
                "18446744073709551616",
                "340282366920938463463374607431768211455",
            ],
        ),
        ("i128", ["-18446744073709551616", "-1", "1"]),
        ("str", ["-x", "10", "9"]),
        ("bytes", ["a", "ab", "b"]),
    ];
    let sandbox = Sandbox::new();
    for (key_type, [a, b, c]) in ascending {
        let run = |command: &str| {
            let (verb, rest) = command.split_once(' ').unwrap_or((command, ""));
            let arguments = format!("{verb} db {rest} --table {key_type}").replace("  ", " ");
            sandbox.ok(&arguments).trim_end().to_owned()
        };
        assert_eq!(run(&format!("put {c} -3 --key-type {key_type}")), "ok");
        assert_eq!(
            [
                run("flush"),
                run(&format!("put {a} 1")),
                run(&format!("put {b} 2"))
            ],
            ["ok"; 3]
        );
        assert_eq!(
            run(&format!("scan --from {a}")),
            format!("{a}\t1\n{b}\t2\n{c}\t-3")
        );
        assert_eq!(
            [
                run(&format!("rank {b}")),
                run(&format!("get {b}")),
                run(&format!("count {a} {c}"))
            ],
            ["2"; 3]
        );
        assert_eq!(run(&format!("delete {b}")), "ok");
        assert_eq!(
            [
                run(&format!("pred {b}")),
                run(&format!("succ {b}")),
                run("select 1")
            ],
            [a, c, c]
        );
        assert_eq!(
            [
                run(&format!("delete-range {a} {c}")),
                run("compact"),
                run("sync")
            ],
            ["ok"; 3]
        );
        assert_eq!(run("count"), "1");
    }
}

#[test]
fn reads_and_failed_writes_create_nothing() {
    let sandbox = Sandbox::new();
    for command in [
        "get db 1",
        "count db",
        "scan db",
        "export db",
        "stats db",
        "backup db copy",
        "compact db",
    ] {
        sandbox.fails(command, 1, "there is no database at");
    }
    sandbox.fails("put db x y", 1, "no u64 key");
    script(&sandbox, "shell db", "rank 5 => 0");
    assert!(sandbox.list(".").is_empty());

    sandbox.ok("put db 1 a --table mine");
    sandbox.fails(
        "get db 1",
        1,
        "there is no table \"default\"; pick one of \"mine\"",
    );
    sandbox.fails("put db x y", 1, "no u64 key");
    assert!(sandbox.ok("stats db").starts_with("1 table,"));
}

#[test]
fn wrong_usage_exits_with_2() {
    let sandbox = Sandbox::new();
    sandbox.ok("put --key-type bytes db -- --odd --value");
    assert_eq!(sandbox.ok("get db -- --odd"), "--value\n");
    sandbox.fails("count db --tabel x", 2, "no such option");
    sandbox.fails("count db a", 2, "<B>");
    sandbox.fails("select db -1", 2, "whole number");
    sandbox.fails("put db 1 a --key-type u7", 2, "u64");
}

#[test]
fn readers_work_beside_a_writer_and_its_writes_outlive_it() {
    let sandbox = Sandbox::new();
    let (mut reader, mut writer) = (Conversation::start(&sandbox), Conversation::start(&sandbox));
    assert_eq!(reader.ask("count"), "0");
    assert_eq!(writer.ask("put 1 a"), "ok");
    assert_eq!(reader.ask("get 1"), "a");
    assert_eq!([writer.ask("flush"), writer.ask("put 2 b")], ["ok"; 2]);
    assert_eq!(sandbox.ok("rank db 9"), "2\n");
    sandbox.ok("backup db copy");
    sandbox.fails("put db 3 c", 1, "another writer");
    assert!(reader.ask("put 3 c").contains("another writer"));
    assert_eq!([writer.ask("put 4 d"), reader.ask("count")], ["ok", "3"]);

    drop(writer);
    assert_eq!([reader.ask("put 3 c"), reader.ask("count")], ["ok", "4"]);
    assert_eq!(sandbox.ok("scan copy"), "1\ta\n2\tb\n");
}

#[test]
fn the_verbs_that_print_keys_can_add_values() {
    let sandbox = Sandbox::new();
    script(
        &sandbox,
        "shell db --key-type bytes",
        "first => (none)
         quantile 0.5 --values => (none)
         put ab 1 => ok
         put ac 2 => ok
         put b 3 => ok
         put --values 0 => ok
         first => --values
         pred --values => --values
         pred --values --values => --values~0
         last --values => b~3
         succ --values aa => ab~1
         select 2 --values => ac~2
         quantile 0 => --values
         quantile 0.5 => ab
         quantile 0.51 => ac
         quantile 1 => b
         quantile 50 => error: expected a share from 0 to 1, such as 0.5 for the median, not \"50\"
         sample 9 => --values|ab|ac|b
         scan --prefix a => ab|ac
         scan --prefix a --values --reverse --limit 1 => ac~2
         scan --prefix a --from ac --to c => ac
         scan --prefix a --from 0 --to ac => ab
         help first => first: prints the least key, or (none); --values adds its value
         use other --key-type u8 => ok
         put 255 x => ok
         sum => error: this table has no sums; `import --amount COL` makes a new one that has
         use default => ok
         count => 4",
    );
    assert_eq!(sandbox.ok("last db --values"), "b\t3\n");
    assert_eq!(sandbox.ok("pred db az --values"), "ac\t2\n");
    assert_eq!(sandbox.ok("quantile db 0.5"), "ab\n");
    assert_eq!(sandbox.ok("scan db --prefix a"), "ab\nac\n");
    sandbox.fails("scan db --table other --prefix 2", 1, "--from and --to");
}

#[test]
fn a_sample_has_different_keys_from_all_over_the_table() {
    let sandbox = Sandbox::new();
    sandbox.feed(
        "import db -",
        String::from_iter((0..1000).map(|key| format!("{key}\n"))),
    );
    let drawn = sandbox.ok("sample db 200 --seed 1");
    let keys = Vec::from_iter(drawn.lines().map(|key| key.parse::<u32>().unwrap()));
    assert!(keys.len() == 200 && keys.is_sorted_by(|a, b| a < b));
    assert!((70..130).contains(&keys.partition_point(|&key| key < 500)));
    assert_eq!(
        sandbox.feed("shell db", "sample 200 --seed 1").text(),
        drawn
    );
    assert_ne!(sandbox.ok("sample db 200"), drawn);
    assert_eq!(sandbox.ok("quantile db 0.007"), "6\n");
}

#[test]
fn a_delete_creates_nothing_and_says_so() {
    let sandbox = Sandbox::new();
    sandbox.ok("put db 1 a");
    for command in [
        "delete bd 1",
        "delete-range bd a b",
        "delete db x --table defualt",
    ] {
        let ended = sandbox.feed(command, "");
        assert_eq!((ended.status, ended.text()), (Some(0), "ok\n"));
        assert!(
            ended
                .stderr
                .starts_with("note: nothing was deleted: there is no")
        );
    }
    script(&sandbox, "shell bd", "delete 1 => ok");
    assert_eq!(sandbox.list("."), ["db"]);
    assert_eq!(sandbox.ok("tables db"), "default\tu64\tplain\t1\n");
}

#[test]
fn stats_give_the_log_s_size_beside_a_writer_and_after_a_kill() {
    let sandbox = Sandbox::new();
    let log_bytes = || {
        let stats: serde_json::Value =
            serde_json::from_str(&sandbox.ok("stats db --json")).unwrap();
        stats["log_bytes"].as_u64().unwrap()
    };
    let mut writer = Conversation::start(&sandbox);
    writer.ask(&format!("put 1 {}", "x".repeat(5_000)));
    let beside = log_bytes();
    drop(writer);
    assert!(
        (5_000..5_200).contains(&beside) && log_bytes() == beside,
        "{beside}"
    );
    let db = rankstore::Db::open(sandbox.path("db")).unwrap();
    assert_eq!(log_bytes(), db.stats().unwrap().log_bytes);
}

#[test]
fn the_page_of_stats_draws_each_part_and_keeps_names_as_text() {
    let sandbox = Sandbox::new();
    let keys = String::from_iter((0..1000).map(|key| format!("<i>{key:03}\n")));
    sandbox.feed("import db - --table <b>", keys);
    sandbox.feed(
        "shell db --table <b>",
        "put <i>500 x\nput <i>749 x\nflush\n",
    );
    sandbox.ok("put db 1 a");
    assert!(
        sandbox
            .ok("stats db --html db.html")
            .starts_with("2 tables")
    );
    let page = String::from_utf8(sandbox.read("db.html")).unwrap();
    let parts = Vec::from_iter(page.split("<g class=\"part\">").skip(1));
    assert_eq!(parts.len(), 2, "{page}");
    // The newer run spans the third quarter of an axis that starts at 170 and is 810 long.
    assert!(parts[0].starts_with("<title>&lt;i&gt;500 to &lt;i&gt;749: 2 entries"));
    assert!(
        parts[0].contains("<rect x=\"575.0\" y=\"56.0\" width=\"201.5\""),
        "{}",
        parts[0]
    );
    assert!(parts[1].contains("1,000 entries") && parts[1].contains("radius"));
    assert!(page.contains("<h2>&lt;b&gt;</h2>") && page.contains(" dead</text>"));
    for unwanted in ["<b>", "<i>", "<script", "src=", "href="] {
        assert!(!page.contains(unwanted), "{unwanted}");
    }
}

#[test]
fn stats_count_the_live_and_the_dead() {
    let sandbox = Sandbox::new();
    sandbox.ok("data generate rough 5K keys");
    sandbox.ok("import db keys");
    sandbox.ok(&format!("delete db {}", sandbox.ok("select db 7").trim()));
    let stats: serde_json::Value = serde_json::from_str(&sandbox.ok("stats db --json")).unwrap();
    let table = &stats["tables"][0];
    assert_eq!([&table["name"], &table["key_type"]], ["default", "u64"]);
    assert_eq!(
        [&table["live"], &table["dead"], &table["runs"][0]["entries"]],
        [4_999, 2, 5_000]
    );
    assert_eq!(table["written_for"]["loads"], table["bytes"]);
    assert_eq!(table["parts"], 1);
    assert!(table["atoms"].as_u64().unwrap() > 0 && table["bytes"].as_u64().unwrap() > 40_000);
    assert!(
        sandbox
            .ok("stats db")
            .contains("default: u64 keys, 4,999 live, 2 dead")
    );
}

#[test]
fn help_on_a_word_that_is_no_verb_lists_the_verbs() {
    let sandbox = Sandbox::new();
    let ended = sandbox.feed("shell db", "help me\n");
    assert_eq!(ended.status, Some(0));
    assert!(ended.text().starts_with("put K V, delete K, "));
}

#[test]
#[cfg(unix)]
fn a_command_joins_a_store_that_is_open_shared() {
    let sandbox = Sandbox::new();
    let db = rankstore::Options::new()
        .shared(true)
        .open(sandbox.path("db"))
        .unwrap();
    sandbox.ok("put db 1 one");
    sandbox.import("db", "2,two\n3,three\n");
    sandbox.ok("compact db");
    assert_eq!(db.table::<u64>("default").unwrap().len().unwrap(), 3);
}
