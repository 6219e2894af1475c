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
fn a_file_larger_than_the_memory_to_sort_in_is_sorted_on_disk() {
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
fn a_file_with_no_rows_leaves_the_key_type_open() {
    for empty in ["", "key,value\n", "[]"] {
        let sandbox = Sandbox::new();
        sandbox.import("db", empty);
        sandbox.import("db", "key,value\npear,green\n");
        sandbox.import("db", empty);
        assert_eq!(sandbox.ok("scan db"), "pear\tgreen\n");
        sandbox.import("told --key-type u8", empty);
        assert_eq!(sandbox.ok("count told"), "0\n");
    }
}

#[test]
fn the_amounts_of_a_repeated_key_are_added_up() {
    let sandbox = Sandbox::new();
    let sum = "--amount n --on-repeat sum";
    sandbox.import(
        &format!("db {sum} --amount-decimals 2"),
        "id,n,v\n1,1.50,a\n2,4,b\n1,-0.25,c\n1,2,d\n",
    );
    assert_eq!(sandbox.ok("scan db"), "1\t3.25,d\n2\t4.00,b\n");
    // What the table had is replaced, so that an import can be run again.
    sandbox.import(&format!("db {sum}"), "id,n,v\n2,1,e\n2,1,f\n");
    assert_eq!(sandbox.ok("sum db"), "5.25\n");

    let rows = (0..60_000).map(|i| format!("{},{i}\n", i % 20_000));
    sandbox.import(
        &format!("large {sum} --memory 1M"),
        format!("id,n\n{}", String::from_iter(rows)),
    );
    assert_eq!(sandbox.ok("get large 7"), "60021\n");
    assert_eq!(sandbox.ok("sum large"), "1799970000\n");

    sandbox.write("a.csv", format!("id,n\n1,{}\n1,1\n", i64::MAX));
    sandbox.fails(
        &format!("import new a.csv {sum} --on-error skip"),
        1,
        "line 3: the amounts of this key add up",
    );
    sandbox.fails("import new a.csv --on-repeat sum", 1, "with --amount");
    assert!(!sandbox.path("new").exists());
}

#[test]
fn the_folder_of_a_killed_import_is_removed_by_the_next() {
    let sandbox = Sandbox::new();
    let waiting = |store: &str| {
        let before = sandbox.list(".");
        let child = sandbox
            .command(&format!("import {store} -"))
            .spawn()
            .unwrap();
        let is_ready =
            |name: &String| !before.contains(name) && sandbox.path(name).join("lock").exists();
        while !sandbox.list(".").iter().any(is_ready) {
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
        child
    };
    let (mut killed, mut running) = (waiting("killed"), waiting("running"));
    killed.kill().unwrap();
    killed.wait().unwrap();
    sandbox.import("db", "1\n");
    assert_eq!(sandbox.list(".").len(), 2);
    std::io::Write::write_all(&mut running.stdin.take().unwrap(), b"2\n").unwrap();
    assert!(running.wait().unwrap().success());
    assert_eq!(sandbox.list("."), ["db", "running"]);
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

    let source = || {
        (
            sandbox.list("old"),
            sandbox.read("old/db"),
            sandbox.read("old/conf"),
        )
    };
    let before = source();
    assert_eq!(sandbox.ok("import db old --dry-run"), "\\xff\tbytes\n");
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
    assert!(source() == before);
    sandbox.fails("import db sled", 1, "a program has it open");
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
