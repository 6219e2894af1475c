//! Secondary indexes: making them, and reading by them.

use crate::sandbox::Sandbox;
use crate::verbs::script;

/// Rows by name, with the index `by_age` on their kind and age.
fn pets() -> Sandbox {
    let sandbox = Sandbox::new();
    let rows = r#"{"name":"ada","kind":"dog","age":3}
                  {"name":"bo","kind":"cat","age":10}
                  {"name":"cy","kind":"cat","age":9}
                  {"name":"di"}"#;
    sandbox.import("db --key name --value *", rows);
    sandbox.ok("create-index db by_age --on kind,age --key-type str,u8");
    sandbox
}

#[test]
fn every_read_goes_by_an_index() {
    let sandbox = pets();
    let cy = r#"{"name":"cy","kind":"cat","age":9}"#;
    let reads = [
        ("count", "", "3"),
        ("count", " cat,10 dog,4", "2"),
        ("rank", " cat", "2"),
        ("select", " 1", "cat,10,bo"),
        ("quantile", " 0.5", "cat,10,bo"),
        ("first", " --values", &format!("cat,9,cy\t{cy}")),
        ("last", "", "dog,3,ada"),
        ("pred", " cat,9", "cat,9,cy"),
        ("succ", " cow", "dog,3,ada"),
        ("get", " cat,9,cy", cy),
        ("get", " cat,8,cy", "(none)"),
        ("sample", " 9", "cat,9,cy\ncat,10,bo\ndog,3,ada"),
        ("scan", " --prefix cat --reverse --skip 1", "cat,9,cy"),
    ];
    for (verb, rest, answer) in reads {
        let answer = format!("{answer}\n");
        assert_eq!(
            sandbox.ok(&format!("{verb} db{rest} --index by_age")),
            answer
        );
        let lines =
            format!("{verb}{rest} --index by_age\nuse default --index by_age\n{verb}{rest}");
        assert_eq!(
            sandbox.feed("shell db", lines).text(),
            format!("{answer}ok\n{answer}")
        );
    }
    assert_eq!(
        sandbox.ok("export db --index by_age --rows --format csv"),
        "name,kind,age\ncy,cat,9\nbo,cat,10\nada,dog,3\n"
    );
    assert_eq!(
        sandbox.ok("tables db --types"),
        "default\tstr\tplain\t4\tjson\n\
         default/by_age\t(str, u8, str)\tindex of default\t3\tthe members [\"kind\", \"age\"]\n"
    );
}

#[test]
fn an_index_follows_every_write() {
    let sandbox = pets();
    sandbox.import(
        "db --key name --value * --format jsonl",
        r#"{"name":"ed","kind":"ant","age":1}"#,
    );
    script(
        &sandbox,
        "shell db",
        r#"put ada '{"kind":"eel","age":4}' => ok
           delete-range b c => ok
           delete cy => ok
           use default --index nope => error: table "default" has no index "nope"; pick one of "by_age"
           count => 3
           use default --index by_age => ok
           sample 9 => ant,1,ed|eel,4,ada
           delete ed => error: an index takes no writes; turn to its table with `use TABLE`
           sum => error: an index has no sums; leave out --index"#,
    );
    sandbox.fails(
        r#"put db x {"kind":"cat","age":300}"#,
        1,
        "300 makes no key of type u8",
    );
    sandbox.ok("rename-table db default pets");
    assert_eq!(sandbox.ok("count db --table pets --index by_age"), "2\n");
    assert_eq!(sandbox.ok("verify db"), "ok\n");
    assert_eq!(sandbox.ok("drop-index db by_age --table pets"), "ok\n");
    assert_eq!(sandbox.ok("tables db"), "pets\tstr\tplain\t3\n");
}

#[test]
fn a_unique_index_on_the_value_has_flat_keys_and_refuses_a_repeat() {
    let sandbox = Sandbox::new();
    sandbox.import("db --key 1,2 --value-type i64", "1,a,30\n1,b,-5\n");
    sandbox.ok("create-index db best --key-type reverse(i64) --unique");
    assert_eq!(
        sandbox.ok("scan db --index best"),
        "30,1,a\t30\n-5,1,b\t-5\n"
    );
    assert_eq!(sandbox.ok("get db -5 --index best"), "-5\n");
    assert_eq!(sandbox.ok("get db 6 --index best"), "(none)\n");
    sandbox.fails("put db 2,c 30", 1, "default/best");
    sandbox.write("more.csv", "2,c,1\n2,d,30\n");
    sandbox.fails("import db more.csv --key 1,2", 1, "default/best");
    assert_eq!(sandbox.ok("count db"), "2\n");
}

#[test]
fn an_index_on_a_decimal_takes_and_shows_decimals() {
    let sandbox = Sandbox::new();
    sandbox.import("db --value-type decimal(2)", "1,13.35\n2,0.15\n");
    sandbox.ok("create-index db by_price --key-type i64");
    assert_eq!(
        sandbox.ok("scan db --index by_price --from 10"),
        "13.35,1\t13.35\n"
    );
    sandbox.fails("rank db 0.125 --index by_price", 1, "3 decimals");
    sandbox.import("copy", sandbox.ok("export db --index by_price"));
    assert_eq!(sandbox.ok("first copy --values"), "15,2\t0.15\n");
}

#[test]
fn an_index_on_a_member_that_no_row_has_gets_a_note() {
    let ended = pets().feed("create-index db typo --on knid --key-type str", "");
    assert!(
        ended.stderr.contains("the index is empty"),
        "{}",
        ended.stderr
    );
}

#[test]
fn an_index_that_cannot_be_made_changes_nothing() {
    let sandbox = pets();
    let before = sandbox.ok("tables db");
    for (command, status, cause) in [
        (
            "create-index db a --on kind --key-type u8",
            1,
            "makes no key of type u8",
        ),
        (
            "create-index db a --on kind --key-type str --unique",
            1,
            "cat",
        ),
        (
            "create-index db a --on kind,age --key-type str",
            1,
            "2 parts",
        ),
        ("create-index db a/b --on kind --key-type str", 1, "no `/`"),
        (
            "create-index db by_age --on kind --key-type str",
            1,
            "drop it",
        ),
        ("create-index db a --on kind", 2, "--key-type"),
        (
            "create-index db a --key-type str --table nope",
            1,
            "no table",
        ),
        ("create-index nowhere a --key-type str", 1, "no database"),
        ("drop-table db default/by_age", 1, "drop-index"),
        ("drop-index db nope", 1, "pick one of \"by_age\""),
        ("count db --index nope", 1, "no index \"nope\""),
        ("get db cat,9 --index by_age", 1, "has 3 parts"),
        ("put db a 1 --index by_age", 2, "--index"),
    ] {
        sandbox.fails(command, status, cause);
    }
    assert_eq!(sandbox.ok("tables db"), before);
}

#[test]
fn a_blank_cell_gives_an_index_no_number() {
    let sandbox = Sandbox::new();
    sandbox.import("db --value * --header", "name,age\nada,3\nbo,\n");
    sandbox.ok("create-index db known --on age --key-type u8");
    sandbox.ok("create-index db all --on age --key-type option(u8)");
    assert_eq!(sandbox.ok("count db --index known"), "1\n");
    assert_eq!(sandbox.ok("count db --index all"), "2\n");
}

#[test]
fn an_export_names_the_indexes_that_it_leaves_out() {
    let sandbox = pets();
    let notes = sandbox.feed("export db", "").stderr;
    assert!(notes.contains("\"by_age\""), "{notes}");

    sandbox.import("sums --amount 2", "1,5\n");
    sandbox.ok("create-index sums order --key-type i64");
    assert!(sandbox.feed("export sums", "").stderr.contains("summed"));
}
