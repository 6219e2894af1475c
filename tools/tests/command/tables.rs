//! Every table that the library can make, from the command.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::{Duration, UNIX_EPOCH};

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use rankstore::Db;
use rankstore::collections::{Deadline, ExpiringTable, SortedSet};

use crate::outputs::assert_comes_back;
use crate::sandbox::Sandbox;
use crate::verbs::script;

#[test]
fn every_verb_takes_a_tuple_or_its_leading_parts() {
    let sandbox = Sandbox::new();
    let db = Db::open(sandbox.path("db")).unwrap();
    db.table::<(u32, i16)>("narrow")
        .unwrap()
        .insert((2, -1), "x")
        .unwrap();
    let nested = db
        .table::<(Reverse<(String, bool)>, Ipv4Addr)>("nested")
        .unwrap();
    nested
        .insert((Reverse(("a,b", true)), Ipv4Addr::LOCALHOST), "y")
        .unwrap();
    db.close().unwrap();
    script(
        &sandbox,
        "shell db --table narrow",
        r#"put 2,5 a => ok
           put 10,0 b => ok
           put 1,7 c => ok
           get 2,-1 => x
           get 2 => error: a key of type (u32, i16) has 2 parts, and this has 1
           rank 2,-1 => 2
           rank 2 => 3
           pred 2 => 2,5
           succ 2 => 2,-1
           count 2 10 => 2
           scan --prefix 2, => 2,-1|2,5
           delete-range 2,0 11 => ok
           delete 1,7 => ok
           scan => 2,-1~x
           use nested => ok
           put c,false,1.1.1.1 z => ok
           scan => c,false,1.1.1.1~z|"a,b",true,127.0.0.1~y
           get '"a,b",true,127.0.0.1' => y"#,
    );
    for (table, format) in [("narrow", "jsonl"), ("nested", "jsonl"), ("nested", "csv")] {
        assert_comes_back(&sandbox, table, format);
    }
    let db = Db::open(sandbox.path("db")).unwrap();
    let nested = db
        .existing_table::<(Reverse<(String, bool)>, Ipv4Addr)>("nested")
        .unwrap();
    let key = (Reverse(("c", false)), Ipv4Addr::new(1, 1, 1, 1));
    assert_eq!(nested.get(key).unwrap().as_deref(), Some(&b"z"[..]));
}

#[test]
fn a_summed_table_takes_and_shows_amounts_as_numbers() {
    let sandbox = Sandbox::new();
    let file = "id,shares,who\n101,500,ann\n102,-300,\n105,9223372036854775807,cy\n";
    sandbox.feed("import db - --amount shares", file);
    script(
        &sandbox,
        "shell db",
        "scan => 101~500,ann|102~-300|105~9223372036854775807,cy
         sum => 9223372036854776007
         put 103 7,a,b => ok
         get 103 => 7,a,b
         sum 102 105 => -293",
    );
    sandbox.fails("put db 2 two", 1, "AMOUNT,TEXT");
    assert_eq!(sandbox.ok("sum db 0 103"), "200\n");
    let first = r#"{"key":101,"value":"ann","amount":500,"table_kind":"summed","table_value_type":"(i64, str)"}"#;
    assert_eq!(sandbox.ok("export db").lines().next(), Some(first));
    assert_comes_back(&sandbox, "default", "jsonl");
    let table = Db::open(sandbox.path("db"))
        .unwrap()
        .summed_table::<u64>("default");
    assert_eq!(table.unwrap().sum(103..104).unwrap(), 7);
}

#[test]
fn a_sorted_set_keeps_its_two_tables_in_step() {
    let sandbox = Sandbox::new();
    let members = |store: &str, name: &str| {
        let db = Db::open(sandbox.path(store)).unwrap();
        let set = SortedSet::<String>::open(&db, name).unwrap();
        let ranked = set.page(..).unwrap().into_iter();
        Vec::from_iter(ranked.map(|(member, score)| {
            assert_eq!(set.score(&member).unwrap(), Some(score));
            format!("{member}={score}")
        }))
    };
    assert!(members("db", "board").is_empty());
    sandbox.feed(
        "import db - --table board",
        "name,points\nann,30\nbob,10\ncy,20\ndee,5\n",
    );
    script(
        &sandbox,
        "shell db --table board",
        r#"get ann => 30
           put ann 2.5 => ok
           put eve -0 => ok
           put eve NaN => error: a value in a sorted set is its score, such as 12: a score must be a number, and this is NaN
           delete bob => ok
           delete-range d e => ok
           compact => ok
           use board/order => ok
           scan --reverse --limit 2 => 20,cy~|2.5,ann~
           rank 2.5,ann => 2
           count 1 100 => 2
           put 1,x '' => error: table "board/order" only follows "board"; name that one instead
           delete-range 0 9 => error: table "board/order" only follows "board"; name that one instead"#,
    );
    let ranked = ["eve=0", "ann=2.5", "cy=20"];
    assert_eq!(members("db", "board"), ranked);
    assert_comes_back(&sandbox, "board", "jsonl");
    assert_eq!(members("board-jsonl", "board"), ranked);

    sandbox.write("a.csv", "key,value\n\"1,x\",\n");
    for command in [
        "import db a.csv --table board/order",
        "drop-table db board/order",
        "rename-table db board/order x",
    ] {
        sandbox.fails(command, 1, "only follows \"board\"");
    }
    // Names and key types alone make no collection.
    sandbox.ok("put db a b --table plain --key-type str");
    sandbox.ok("put db 1,a b --table plain/order --key-type f64,str");
    sandbox.ok("rename-table db board best");
    assert_eq!(members("db", "best"), ranked);
    let others = "plain\tstr\tplain\t1\nplain/order\t(f64, str)\tplain\t1\n";
    let set = "best\tstr\tsorted set of f64\t3\nbest/order\t(f64, str)\tcompanion of best\t3\n";
    assert_eq!(sandbox.ok("tables db"), format!("{set}{others}"));
    sandbox.ok("drop-table db best");
    assert_eq!(sandbox.ok("tables db"), others);
}

#[test]
fn an_expired_entry_is_neither_shown_nor_counted() {
    let sandbox = Sandbox::new();
    let open = || {
        let db = Db::open(sandbox.path("db")).unwrap();
        ExpiringTable::<u32, String>::open(&db, "default").unwrap()
    };
    let (table, mut live) = (open().with_clock(|| UNIX_EPOCH), BTreeMap::new());
    let mut rng = SmallRng::seed_from_u64(4);
    for key in 0..60 {
        let (seconds, shown) = [
            (Some(9), ""),
            (None, "never"),
            (Some(7_258_118_400), "2200-01-01T00:00:00Z"),
        ][rng.random_range(0..3)];
        let deadline = seconds.map_or(Deadline::Never, |seconds| {
            Deadline::At(UNIX_EPOCH + Duration::from_secs(seconds))
        });
        table.insert(key, "v", deadline).unwrap();
        live.extend((!shown.is_empty()).then(|| (key, format!("{shown},v"))));
    }
    drop(table);
    let shown = |key: Option<&u32>| key.map_or("(none)".into(), u32::to_string);
    let mut lines = format!("count => {}\n", live.len());
    for at in 0..60 {
        let (below, skip) = (live.range(..=at).map(|(key, _)| key), at as usize);
        lines += &format!(
            "get {at} => {}\n",
            live.get(&at).map_or("(none)", String::as_str)
        );
        lines += &format!("rank {at} => {}\n", below.clone().count());
        lines += &format!("pred {at} => {}\n", shown(below.max()));
        lines += &format!("select {at} => {}\n", shown(live.keys().nth(skip)));
    }
    let entries = Vec::from_iter(
        live.range(9..50)
            .map(|(key, value)| format!("{key}~{value}")),
    );
    lines += &format!(
        "scan --from 9 --to 50 --skip 3 => {}\n",
        entries[3..].join("|")
    );
    let reversed = Vec::from_iter(entries.into_iter().rev().skip(3));
    lines += &format!(
        "scan --from 9 --to 50 --skip 3 --reverse => {}\n",
        reversed.join("|")
    );
    script(&sandbox, "shell db", &lines);
    assert_comes_back(&sandbox, "default", "jsonl");

    sandbox.fails("put db 70 text", 1, "never,TEXT");
    let writes =
        "delete-range 0 99 => ok\nput 70 never,text => ok\nput 71 2001-01-01,x => ok\ncount => 1";
    script(&sandbox, "shell db", writes);
    let table = open();
    assert_eq!(table.get(70).unwrap().as_deref(), Some("text"));
    assert_eq!(table.purge().unwrap(), 1);
}

#[test]
fn tables_are_renamed_dropped_and_checkpointed() {
    let sandbox = Sandbox::new();
    for command in [
        "tables db",
        "drop-table db a",
        "rename-table db a b",
        "checkpoint db c",
    ] {
        sandbox.fails(command, 1, "no database");
    }
    sandbox.feed("import db - --table a", "1\n2\n");
    sandbox.ok("put db x y --table b --key-type str");
    sandbox.ok("checkpoint db before");
    sandbox.fails("rename-table db a b", 1, "already a table");
    sandbox.fails("drop-table db c", 1, "pick one of \"a\", \"b\"");
    assert_eq!(
        [
            sandbox.ok("drop-table db b"),
            sandbox.ok("rename-table db a b")
        ],
        ["ok\n"; 2]
    );
    assert_eq!(sandbox.ok("tables db"), "b\tu64\tplain\t2\n");
    assert_eq!(
        sandbox.ok("tables before"),
        "a\tu64\tplain\t2\nb\tstr\tplain\t1\n"
    );
    #[cfg(unix)]
    {
        let run = sandbox
            .list("before")
            .into_iter()
            .find(|name| name.ends_with(".run"))
            .unwrap();
        let [own, copy] = ["db", "before"].map(|store| sandbox.path(store).join(&run));
        assert!(same_file::is_same_file(own, copy).unwrap());
    }
}
