//! `import` and `export`, through the binary.

use rankstore::{Db, Key};

use crate::sandbox::{Sandbox, key_file};

#[test]
fn an_import_overwrites_what_was_there_and_counts_repeats() {
    let sandbox = Sandbox::new();
    sandbox.ok("put db 1 old --key-type u32");
    sandbox.ok("put db 9 kept");
    let ended = sandbox.feed("import db -", "id;name\n2;first\n1;new\n2;last\n");
    assert!(
        ended
            .stderr
            .contains("imported 2 keys from CSV into the u32 table"),
        "{}",
        ended.stderr
    );
    assert!(
        ended.stderr.contains("now holds 3\n1 repeated key among 3"),
        "{}",
        ended.stderr
    );
    assert_eq!((ended.status, ended.text()), (Some(0), ""));
    assert_eq!(sandbox.ok("scan db"), "1\tnew\n2\tlast\n9\tkept\n");
}

#[test]
fn a_compressed_import_is_smaller_and_exports_the_same() {
    let sandbox = Sandbox::new();
    let row = |id: usize| format!("{id},parcel {id} has left the depot in the north\n");
    sandbox.write("a.csv", String::from_iter((0..9000).map(row)));
    sandbox.ok("import plain a.csv --no-header");
    sandbox.ok("import packed a.csv --no-header --compress");
    assert_eq!(sandbox.ok("scan packed"), sandbox.ok("scan plain"));
    let [plain, packed] = ["plain", "packed"].map(|store| {
        let stats = sandbox.ok(&format!("stats {store} --json"));
        let stats: serde_json::Value = serde_json::from_str(&stats).unwrap();
        stats["tables"][0]["runs"][0]["bytes"].as_u64().unwrap()
    });
    assert!(packed < plain * 2 / 3, "{packed} of {plain}");
    sandbox.ok("import packed a.csv --no-header");
    assert!(sandbox.ok("stats packed").contains("values are compressed"));
    assert!(!sandbox.ok("stats plain").contains("compressed"));
}

#[test]
fn the_delimiter_is_found_whatever_the_extension_says() {
    let sandbox = Sandbox::new();
    for name in ["a.csv", "a.TSV", "a.txt"] {
        for delimiter in [",", ";", "\t"] {
            sandbox.write(name, "id,name\n1,a\n".replace(',', delimiter));
            sandbox.ok(&format!("import db {name}"));
            assert_eq!(sandbox.ok("scan db"), "1\ta\n");
            sandbox.ok("delete db 1");
        }
    }
}

#[test]
fn a_failed_import_leaves_no_trace() {
    let sandbox = Sandbox::new();
    sandbox.write("bad.csv", "id,name\n1,new\n2,b\nthree,c\n");
    sandbox.fails("import new/db bad.csv", 1, "bad.csv: line 4");
    sandbox.fails("import db missing.csv", 1, "missing.csv");
    sandbox.fails("import bad.csv db", 1, "the first argument is the store");
    sandbox.fails("import db bad.csv --table=", 2, "table name");
    sandbox.fails("import db .", 1, "no sled folder");
    assert_eq!(sandbox.list("."), ["bad.csv"]);

    sandbox.ok("put db 1 old");
    sandbox.fails("import db bad.csv", 1, "line 4");
    sandbox.fails("import db bad.csv --table other", 1, "line 4");
    assert_eq!(sandbox.ok("scan db"), "1\told\n");
    assert!(sandbox.ok("stats db").starts_with("1 table,"));
}

#[test]
#[cfg(unix)]
fn an_import_that_cannot_be_written_leaves_no_trace() {
    let sandbox = Sandbox::new();
    sandbox.ok("data generate uniform 200K keys");
    sandbox.ok("put old 1 a --table mine");
    for store in ["new/db", "old"] {
        // With the signal ignored, a write past the limit on file size fails as on a full disk.
        let limited = format!("trap '' XFSZ; ulimit -f 200; exec \"$0\" import {store} keys");
        let mut shell = std::process::Command::new("sh");
        shell.args(["-c", &limited, env!("CARGO_BIN_EXE_rankstore")]);
        let output = shell.current_dir(sandbox.path(".")).output().unwrap();
        assert_eq!(output.status.code(), Some(1), "{output:?}");
    }
    assert_eq!(sandbox.list("."), ["keys", "old"]);
    assert!(sandbox.ok("stats old").starts_with("1 table,"));
}

#[test]
fn a_file_larger_than_the_sorter_s_memory_is_sorted_on_disk() {
    let sandbox = Sandbox::new();
    let row = |i: u64| format!("{}\t{i}\n", i * 7_919 % 100_000);
    sandbox.write("rows.tsv", (0..150_000).map(row).collect::<String>());
    sandbox.ok("import db rows.tsv --memory 1M");
    let mut last_rows = Vec::from_iter(50_000..150_000);
    last_rows.sort_by_key(|i| i * 7_919 % 100_000);
    assert!(sandbox.ok("scan db") == last_rows.into_iter().map(row).collect::<String>());
    assert_eq!(sandbox.list("."), ["db", "rows.tsv"]);
}

#[test]
fn key_files_come_back_sorted_at_their_own_width() {
    let sandbox = Sandbox::new();
    for width in [4, 8] {
        sandbox.write("keys", key_file(width, &[9, 0, 9, 4_294_967_295]));
        let summary = sandbox.feed(&format!("import db{width} keys"), "").stderr;
        assert!(
            summary.contains("unsorted, first at position 1"),
            "{summary}"
        );
        sandbox.ok(&format!("export db{width} --format sosd --output sorted"));
        assert_eq!(
            sandbox.read("sorted"),
            key_file(width, &[0, 9, 4_294_967_295])
        );
    }
    sandbox.ok("put signed -1 a --key-type i64");
    sandbox.fails("export signed --format sosd -o sorted", 1, "has i64 keys");
    assert_eq!(sandbox.read("sorted").len(), 32);
    sandbox.ok("export signed --format jsonl -o sorted");
}

#[test]
fn sled_trees_are_imported_one_at_a_time() {
    let sandbox = Sandbox::new();
    let sled = sled::Config::new()
        .path(sandbox.path("sled"))
        .flush_every_ms(None)
        .open()
        .unwrap();
    sled.insert(b"\xff", "bytes").unwrap();
    for number in [-2_i64, 3] {
        sled.open_tree("numbers")
            .unwrap()
            .insert(number.to_be_bytes(), "n")
            .unwrap();
    }
    sled.flush().unwrap();
    // sled lets go of its lock some time after it is dropped, so the command gets a copy.
    std::fs::create_dir_all(sandbox.path("old/blobs")).unwrap();
    for name in ["conf", "db"] {
        sandbox.write(
            &format!("old/{name}"),
            sandbox.read(&format!("sled/{name}")),
        );
    }

    assert!(
        sandbox
            .feed("import db old", "")
            .stderr
            .contains("other trees, to import with --tree and --table: \"numbers\"")
    );
    assert_eq!(sandbox.ok("scan db"), "\\xff\tbytes\n");
    sandbox.ok("import db old --tree numbers --table numbers --key-type i64");
    assert_eq!(sandbox.ok("scan db --table numbers"), "-2\tn\n3\tn\n");
    sandbox.fails("import db old --tree nope", 1, "no tree \"nope\"");
    sandbox.fails(
        "import db old --table numbers",
        1,
        "and i64 keys have 8 bytes",
    );
}

/// Stores `keys` with awkward values, and expects the same table after an export and an import.
fn assert_round_trip<K: Key>(keys: &[K], bits: fn(&K) -> Vec<u8>) {
    let values: [&[u8]; 5] = [
        b"",
        &Vec::from_iter(0..=255),
        b" null ",
        "\"\\\r\n\u{9b}\u{2028}😀".as_bytes(),
        b"\0",
    ];
    let sandbox = Sandbox::new();
    let db = Db::open(sandbox.path("db")).unwrap();
    let table = db.table::<K>("default").unwrap();
    for (key, value) in keys.iter().zip(values.iter().cycle()) {
        table.insert(key.as_key(), value).unwrap();
    }
    let exported = sandbox.ok("export db");
    assert!(
        exported
            .lines()
            .all(|line| !line.contains(char::is_control))
    );
    let ended = sandbox.feed("import copy -", &exported);
    assert_eq!(ended.status, Some(0), "{}", ended.stderr);

    let contents = |db: &Db| -> Vec<_> {
        let entries = db.existing_table::<K>("default").unwrap().iter().unwrap();
        entries
            .map(Result::unwrap)
            .map(|(key, value)| (bits(&key), value))
            .collect()
    };
    assert_eq!(
        contents(&Db::open(sandbox.path("copy")).unwrap()),
        contents(&db)
    );
    assert_eq!(contents(&db).len(), keys.len());
}

#[test]
fn json_lines_lose_nothing() {
    assert_round_trip::<u64>(&[], |key| key.to_be_bytes().into());
    assert_round_trip(&[0, (1 << 53) + 1, u64::MAX, 3, 4], |key| {
        key.to_be_bytes().into()
    });
    assert_round_trip(&[0, u32::MAX], |key| key.to_be_bytes().into());
    assert_round_trip(&[i8::MIN, 1], |key| key.to_be_bytes().into());
    assert_round_trip(&[i128::MIN, i128::MAX], |key| key.to_be_bytes().into());
    let odd_nan = f64::from_bits(0xfff0_0000_0000_0001);
    let floats = [
        odd_nan,
        f64::NEG_INFINITY,
        -0.0,
        0.0,
        5e-324,
        1.234,
        9007199254740992.0,
        1e22,
        f64::MAX,
        f64::NAN,
    ];
    assert_round_trip(&floats, |key| key.to_be_bytes().into());
    assert_round_trip(&["", "007", " 7"].map(String::from), |key| {
        key.clone().into()
    });
    assert_round_trip(
        &[vec![], vec![0], b"12".into(), vec![0xff; 65_535]],
        Vec::clone,
    );
}

#[test]
fn csv_is_guarded_unless_raw() {
    let sandbox = Sandbox::new();
    let puts = r#"put =1+1 @SUM(A1)
                  put a -5
                  put b ' -2+3'
                  put c $'x;=1,"y"\n'
                  put d $'\x1b[0m'"#;
    sandbox.feed("shell db --key-type bytes", puts);
    let shared = "c,\"x;=1,\"\"y\"\"\n\"\n";
    let guarded = format!("key,value\n'=1+1,'@SUM(A1)\na,-5\nb,' -2+3\n{shared}d,\\x1b[0m\n");
    assert_eq!(sandbox.ok("export db --format csv"), guarded);
    let raw = format!("key,value\n=1+1,@SUM(A1)\na,-5\nb,\" -2+3\"\n{shared}d,\x1b[0m\n");
    assert_eq!(sandbox.ok("export db --format csv --raw"), raw);
    sandbox.feed("import copy -", raw);
    assert_eq!(sandbox.ok("scan copy"), sandbox.ok("scan db"));
}
