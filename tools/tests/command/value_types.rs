//! Stored value types: how they are chosen, typed, printed, exported and imported.

use std::time::Duration;

use rankstore::Db;
use rankstore::collections::{Deadline, ExpiringTable, TypedTable};

use crate::outputs::assert_comes_back;
use crate::sandbox::{Sandbox, key_file};
use crate::verbs::script;

/// The key type and the value type of a store's first table.
fn types(sandbox: &Sandbox, store: &str) -> String {
    let tables = sandbox.ok(&format!("tables {store} --types"));
    let columns = Vec::from_iter(tables.lines().next().unwrap().split('\t'));
    format!("{} -> {}", columns[1], columns[4])
}

#[test]
fn the_command_and_the_library_read_each_other_s_values() {
    let sandbox = Sandbox::new();
    let open = || {
        let db = Db::open(sandbox.path("db")).unwrap();
        let floats = TypedTable::<u64, f64>::open(&db, "default").unwrap();
        (
            floats,
            TypedTable::<u64, (String, u8, bool)>::open(&db, "triples").unwrap(),
        )
    };
    let (floats, triples) = open();
    floats.insert(1, &1.5).unwrap();
    triples.insert(1, &("a,b".into(), 7, true)).unwrap();
    drop((floats, triples));
    script(
        &sandbox,
        "shell db",
        r#"get 1 => 1.5
           put 2 -2e-9 => ok
           put 3 x => error: "x" is no f64 value: it is not a number
           use triples --value-type str => error: table "triples" exists with (str, u8, bool) values, and not with str; leave out --value-type
           scan => 1~1.5|2~-2e-9
           use triples => ok
           get 1 => "a,b",7,true
           put 2 c,8,false => ok"#,
    );
    assert!(sandbox.ok("stats db").contains("value type: f64\n"));
    assert!(
        sandbox
            .ok("stats db --json")
            .contains(r#""value_type":"f64""#)
    );
    let (floats, triples) = open();
    assert_eq!(floats.get(2).unwrap(), Some(-2e-9));
    assert_eq!(triples.get(2).unwrap(), Some(("c".into(), 8, false)));
}

#[test]
fn a_put_gives_a_new_table_the_type_that_is_asked_for() {
    let sandbox = Sandbox::new();
    sandbox.fails("put db 1 1.234 --value-type decimal(2)", 1, "3 decimals");
    sandbox.fails("put db 1 1 --value-type float", 2, "decimal(18)");
    assert!(sandbox.list(".").is_empty());
    sandbox.ok("put db 1 13.3 --value-type decimal(2)");
    assert_eq!(sandbox.ok("get db 1"), "13.30\n");
    sandbox.ok("put plain 1 a");
    assert_eq!(types(&sandbox, "plain"), "u64 -> bytes");
    sandbox.fails("put plain 2 5 --value-type i64", 1, "set-value-type");
}

#[test]
fn an_import_stores_the_types_that_the_file_holds() {
    let cases: [(&[u8], &str, &str); 15] = [
        (b"ada,120\n", "", "str -> str"),
        (b"1,12345678\n", "", "u64 -> str"),
        (b"a\nb\n", "", "str -> str"),
        (b"1,a\n", " --value *", "u64 -> json"),
        (
            b"a,b\n\xff,c\n",
            " --encoding binary --no-header",
            "bytes -> str",
        ),
        (b"1,b\n2,\xff\n", " --encoding binary", "u64 -> bytes"),
        (
            b"{\"id\":1,\"v_base64\":\"YQ==\"}\n{\"id\":2,\"v\":\"b\"}",
            "",
            "u64 -> bytes",
        ),
        (br#"{"key":"ada","value":"x"}"#, "", "str -> str"),
        (br#"{"key":1,"value":"x"}"#, "", "u64 -> bytes"),
        (&key_file(8, &[1, 2]), "", "u64 -> bytes"),
        (b"1,5\n", " --amount 2", "u64 -> i64"),
        (b"1,5,a\n", " --amount 2", "u64 -> (i64, str)"),
        (
            b"1,5\n",
            " --amount 2 --amount-decimals 2",
            "u64 -> decimal(2)",
        ),
        (b"1,5\n", " --amount 2 --value *", "u64 -> (i64, json)"),
        (b"2024-01-01 10:00:00,a\n", "", "time -> str"),
    ];
    let sandbox = Sandbox::new();
    for (number, (file, flags, expected)) in cases.into_iter().enumerate() {
        sandbox.import(&format!("db{number}{flags}"), file);
        assert_eq!(
            types(&sandbox, &format!("db{number}")),
            expected,
            "{number}"
        );
    }
    assert_eq!(
        sandbox.ok("count db14 2024-01-01T09:00:00 2025-01-01"),
        "1\n"
    );
    let db = Db::open(sandbox.path("db1")).unwrap();
    assert!(TypedTable::<u64, i64>::open(&db, "default").is_err());
}

#[test]
fn an_import_converts_to_the_table_s_type_or_names_the_row() {
    let sandbox = Sandbox::new();
    sandbox.import("db --value-type i64", "1,12345678\n");
    sandbox.import("db --decimal-mark point", "id;n\n2;1,000\n");
    sandbox.write("bad.csv", "3,4\n4,five\n");
    sandbox.fails("import db bad.csv", 1, "line 2: \"five\" is no i64 value");
    sandbox.fails(
        "import db bad.csv --value-type str",
        1,
        "exists with i64 values",
    );
    sandbox.write("keys", key_file(8, &[9]));
    sandbox.fails("import db keys", 1, "a key file has no values");
    assert_eq!(sandbox.ok("scan db"), "1\t12345678\n2\t1000\n");
    let db = Db::open(sandbox.path("db")).unwrap();
    let numbers = TypedTable::<u64, i64>::open(&db, "default").unwrap();
    assert_eq!(numbers.get(1).unwrap(), Some(12_345_678));

    let rows = "{\"id\":1,\"v\":\"a\"}\n{\"id\":2,\"v\":null}\n{\"id\":3,\"v\":[1]}";
    sandbox.import("json --value-type json", rows);
    assert_eq!(sandbox.ok("scan json"), "1\t\"a\"\n2\tnull\n3\t[1]\n");
    sandbox.fails(
        "import json bad.csv",
        1,
        "line 2: \"five\" is no json value",
    );
}

#[test]
fn a_table_remembers_the_scale_of_its_amounts() {
    let sandbox = Sandbox::new();
    sandbox.import("db --amount 2 --amount-decimals 2", "1,1.50\n");
    sandbox.import("db --amount 2", "2,4\n");
    assert_eq!(sandbox.ok("sum db"), "5.50\n");
    sandbox.write("fine.csv", "3,0.125\n");
    let import = "import db fine.csv --amount 2";
    sandbox.fails(
        import,
        1,
        "line 1: \"0.125\" is no decimal(2) amount: it has 3 decimals",
    );
    sandbox.fails(
        &format!("{import} --amount-decimals 3"),
        1,
        "does not agree",
    );
    sandbox.fails(&format!("{import} --value 1"), 1, "an amount alone");
    sandbox.fails(
        &format!("{import} --table t --value-type f64"),
        1,
        "an i64 or a decimal",
    );
    sandbox.fails("put db 3 1,text", 1, "an amount alone");
    sandbox.ok("put db 3 -5.55");
    assert_eq!(sandbox.ok("sum db"), "-0.05\n");

    // A table with no value type stores no scale, and counts units.
    sandbox.import(
        "old --amount 2 --value-type bytes --amount-decimals 2",
        "1,1.50,a\n",
    );
    assert_eq!(sandbox.ok("scan old"), "1\t150,a\n");
    sandbox.ok("set-value-type old decimal(2),str");
    assert_eq!(sandbox.ok("scan old"), "1\t1.50,a\n");
}

#[test]
fn an_older_table_gets_a_type_only_if_every_value_fits() {
    let sandbox = Sandbox::new();
    sandbox.fails("set-value-type db json", 1, "no database");
    sandbox.ok("put db 1 [1]");
    sandbox.ok("put db 27 word");
    sandbox.fails("set-value-type db json", 1, "27");
    assert_eq!(types(&sandbox, "db"), "u64 -> bytes");
    sandbox.ok("delete db 27");
    assert_eq!(sandbox.ok("set-value-type db json"), "ok\n");
    sandbox.fails("put db 27 word", 1, "no json value");
    sandbox.fails("set-value-type db i64", 1, "converts none");
    sandbox.ok("set-value-type db str");
    sandbox.ok("set-value-type db bytes");
    sandbox.ok("put db 27 word");
}

#[test]
fn every_value_type_comes_back_from_an_export() {
    let sandbox = Sandbox::new();
    let values = [
        ("bytes", "a"),
        ("str", "12"),
        ("json", "\"a\""),
        ("bool", "true"),
        ("u128", "340282366920938463463374607431768211455"),
        ("f64", "-inf"),
        ("f32", "0.1"),
        ("decimal(3)", "-1.500"),
        ("deadline", "never"),
        ("str,i8,json", "\"a,b\",-1,[1,2]"),
        ("codec(own)", "a"),
    ];
    for (number, (value_type, value)) in values.into_iter().enumerate() {
        sandbox.ok(&format!(
            "put db 1 {value} --table t{number} --value-type {value_type}"
        ));
        assert_eq!(
            sandbox.ok(&format!("get db 1 --table t{number}")),
            format!("{value}\n")
        );
    }
    sandbox.import("db --table cents --amount 2 --amount-decimals 2", "1,1.5\n");
    sandbox.import("db --table rows --amount 2 --value *", "1,5\n");
    for line in sandbox.ok("tables db").lines() {
        for format in ["jsonl", "json", "csv"] {
            assert_comes_back(&sandbox, line.split('\t').next().unwrap(), format);
        }
    }
    assert_eq!(
        sandbox.ok("export db --table t0"),
        "{\"key\":1,\"value\":\"a\"}\n"
    );
    assert_eq!(
        sandbox.ok("export db --table t7"),
        "{\"key\":1,\"value\":-1.500,\"table_value_type\":\"decimal(3)\"}\n"
    );
}

#[test]
fn an_export_that_states_no_value_type_opens_as_any() {
    let sandbox = Sandbox::new();
    let row = r#"{"key":1,"value":"\u0007","deadline":"never","table_kind":"expiring"}"#;
    sandbox.import("db", row);
    assert_eq!(sandbox.ok("export db"), format!("{row}\n"));
    let db = Db::open(sandbox.path("db")).unwrap();
    let table = ExpiringTable::<u64, u8>::open(&db, "default").unwrap();
    assert_eq!(table.get(1).unwrap(), Some(7));
    assert_eq!(table.deadline(1).unwrap(), Some(Deadline::Never));
}

#[test]
fn durations_and_options_are_keys() {
    let sandbox = Sandbox::new();
    script(
        &sandbox,
        "shell db --key-type option(str),duration",
        "put a,1h30m x => ok
         put null,250ms y => ok
         put some(null),2 z => ok
         scan => null,0.25s~y|a,5400s~x|some(null),2s~z
         rank a => 2",
    );
    for format in ["jsonl", "csv"] {
        assert_comes_back(&sandbox, "default", format);
    }
    let db = Db::open(sandbox.path("db")).unwrap();
    let table = db.existing_table::<(Option<String>, Duration)>("default");
    let (first, _) = table.unwrap().first().unwrap().unwrap();
    assert_eq!(first, (None, Duration::from_millis(250)));

    let flags = "--key-type option(u8),u8 --key a,b";
    sandbox.import(&format!("csv {flags}"), "a,b\n7,1\n,2\n");
    sandbox.import(
        &format!("json {flags}"),
        "{\"a\":7,\"b\":1}\n{\"a\":null,\"b\":2}",
    );
    for store in ["csv", "json"] {
        assert_eq!(sandbox.ok(&format!("scan {store}")), "null,2\t\n7,1\t\n");
    }
}

#[test]
fn any_row_of_an_export_of_json_imports_as_it_was() {
    let sandbox = Sandbox::new();
    for (key, value) in [r#"{"n":1}"#, "7", r#""7""#, r#""[7]""#].iter().enumerate() {
        sandbox.ok(&format!("put db {key} {value} --value-type json"));
    }
    let (before, export) = (sandbox.ok("scan db"), sandbox.ok("export db"));
    for row in export.lines() {
        sandbox.import("db", row);
    }
    assert_eq!(sandbox.ok("scan db"), before);

    // No export of JSON wrote these, though the last is how one of bytes has a row.
    let rows = r#"{"key":1,"value":"123"}
                  {"key":2,"value":"hi"}
                  {"key":3,"value":5}
                  {"key":4,"value":"{\"n\":1}"}"#;
    sandbox.import("own --value-type json", rows);
    assert_eq!(
        sandbox.ok("scan own"),
        "1\t\"123\"\n2\t\"hi\"\n3\t5\n4\t{\"n\":1}\n"
    );
}

#[test]
fn a_member_called_value_type_is_the_user_s() {
    let sandbox = Sandbox::new();
    sandbox.import(
        "db --format jsonl",
        r#"{"key":"a","value":"1.10","value_type":"f64"}"#,
    );
    assert_eq!(sandbox.ok("scan db"), "a\t1.10\n");
}

#[test]
fn numbers_in_values_and_amounts_have_one_unit_and_a_known_mark() {
    let sandbox = Sandbox::new();
    sandbox.write("units.csv", "1,$5\n2,€6\n");
    sandbox.write("points.csv", "1;1.500\n2;2.250\n");
    for flags in ["--value-type decimal(2)", "--amount 2 --amount-decimals 2"] {
        let units = format!("import db units.csv {flags} --decimal-mark point");
        sandbox.fails(&units, 1, "another unit");
        sandbox.fails(&format!("import db points.csv {flags}"), 1, "thousands");
    }
    sandbox.ok("import db points.csv --value-type f64 --decimal-mark comma");
    assert_eq!(sandbox.ok("get db 1"), "1500\n");
}
