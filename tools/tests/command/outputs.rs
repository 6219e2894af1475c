//! What `export` writes, and the files that no command may write over.

use std::io::Read;

use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rankstore::Db;

use crate::sandbox::{Sandbox, key_file};

#[test]
fn no_command_writes_over_its_input_or_a_store_s_file() {
    let sandbox = Sandbox::new();
    let keys = key_file(8, &[1, 5, 6, 40]);
    sandbox.write("keys", &keys);
    sandbox.ok("import db keys");
    sandbox.ok("put other 1 a");
    let (files, manifest) = (sandbox.list("db"), sandbox.read("db/MANIFEST"));
    let mut inside = vec![
        "export db -o db/MANIFEST",
        "export other -o other/../db/MANIFEST",
        "export db -o db/0000000099.run",
        "stats db --html db/MANIFEST",
        "data generate dense 9 db/MANIFEST",
        "analyze exact keys --csv db/MANIFEST",
    ];
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink("db/MANIFEST", sandbox.path("link")).unwrap();
        inside.push("export db -o link");
    }
    inside
        .drain(..)
        .for_each(|command| sandbox.fails(command, 1, "inside a store"));
    for command in [
        "analyze exact keys --csv ./keys",
        "analyze profile keys --html keys",
        "analyze allocate --budget 4 --trace keys keys --csv keys",
        "bench static keys --csv keys",
        "bench store keys --csv keys",
        "bench store --values keys --csv keys",
        "bench dynamic keys --html keys",
        "data thin keys keys",
    ] {
        sandbox.fails(command, 1, "this command reads it");
    }
    assert_eq!(
        (sandbox.list("db"), sandbox.read("db/MANIFEST")),
        (files, manifest)
    );
    assert_eq!(sandbox.read("keys"), keys);
    sandbox.write("MANIFEST", "a list of files");
    sandbox.ok("export db -o MANIFEST");
}

#[test]
fn an_export_is_what_its_name_says() {
    let sandbox = Sandbox::new();
    sandbox.feed("shell db", "put 1 a\nput 2 b");
    let lines = "{\"key\":1,\"value\":\"a\"}\n{\"key\":2,\"value\":\"b\"}\n";
    let array = "[\n{\"key\":1,\"value\":\"a\"},\n{\"key\":2,\"value\":\"b\"}\n]\n";
    let csv = "key,value\n1,a\n2,b\n";
    let files = [
        ("n.CSV", csv),
        ("n.tsv", &csv.replace(',', "\t")),
        ("n.json", array),
        ("n.txt", lines),
        ("n.jsonl.gz", lines),
        ("n.csv.zst", csv),
        ("n.csv.xz", csv),
        ("n.json.bz2", array),
        ("n.2026-01-31", lines),
    ];
    for (name, expected) in files {
        sandbox.ok(&format!("export db -o {name}"));
        let (bytes, mut text) = (sandbox.read(name), String::new());
        let mut plain: Box<dyn Read> = match name.rsplit('.').next() {
            Some("gz") => Box::new(flate2::read::GzDecoder::new(&bytes[..])),
            Some("zst") => Box::new(zstd::Decoder::new(&bytes[..]).unwrap()),
            Some("xz") => Box::new(liblzma::read::XzDecoder::new(&bytes[..])),
            Some("bz2") => Box::new(bzip2::read::BzDecoder::new(&bytes[..])),
            _ => Box::new(&bytes[..]),
        };
        plain.read_to_string(&mut text).unwrap();
        assert_eq!(text, expected);
        sandbox.ok(&format!("import copy {name} --table {name}"));
        assert_eq!(
            sandbox.ok(&format!("scan copy --table {name}")),
            "1\ta\n2\tb\n"
        );
    }
    sandbox.ok("export db -o n_uint64");
    assert_eq!(sandbox.read("n_uint64"), key_file(8, &[1, 2]));
    sandbox.ok("export db -o told.csv --format jsonl");
    assert_eq!(sandbox.read("told.csv"), lines.as_bytes());
    sandbox.fails("export db -o n.xlsx", 2, "end the name in .jsonl");
    sandbox.fails("export db -o n.csv.zip --format csv", 2, "no .zip files");
    for name in ["x.npy", "x.NPZ", "x.pkl.gz", "x.h5", "x.orc", "x.gz.gz"] {
        sandbox.fails(&format!("export db -o {name}"), 2, "export writes no");
        assert!(!sandbox.path(name).exists());
    }
    let said = |name| sandbox.feed(&format!("export db -o {name}"), "").stderr;
    assert!(said("n_uint32").contains("end the name in _uint64"));
    assert!(!said("n_uint64").contains("end the name"));
}

#[test]
fn whole_rows_come_back_as_they_came() {
    let sandbox = Sandbox::new();
    let json = "{\"id\": 1, \"n\": 1.50, \"s\": \"\\u00e9\"}\n{\"t\":[null],\"id\":2}\n";
    let csv = "id,note,note\n1,\"a,\"\"b\"\"\n\",007\n2,,x\n";
    for (file, format) in [(json, "jsonl"), (csv, "csv"), ("1,a,b\n2,c,d\n", "csv")] {
        sandbox.feed("import db - --value *", file);
        assert_eq!(
            sandbox.ok(&format!("export db --rows --format {format}")),
            file
        );
    }
    sandbox.feed("import db - --value *", json);
    let ended = sandbox.feed("export db --rows --format csv", "");
    assert_eq!(ended.text(), "id,n,s,t\n1,1.50,é,\n2,,,[null]\n");
    assert!(ended.stderr.contains("a cell has no type"));
}

/// Exports a table, does what the notes say, and expects the same table.
pub fn assert_comes_back(sandbox: &Sandbox, table: &str, format: &str) {
    let export = format!("export db --table {table} -o out.{format}");
    let notes = sandbox.feed(&export, "").stderr;
    if notes.contains("export it with --raw") {
        sandbox.ok(&format!("{export} --raw"));
    }
    let flags = notes
        .split_once("import it with ")
        .map_or("", |(_, flags)| flags);
    let copy = format!("{table}-{format}");
    let mut import = sandbox.command(&format!("import {copy} out.{format} --table {table}"));
    let output = import.args(shlex::split(flags).unwrap()).output().unwrap();
    assert!(
        output.status.success(),
        "{table} {format} {flags}: {output:?}"
    );
    let contents = |store: &str| sandbox.ok(&format!("export {store} --table {table}"));
    assert_eq!(contents(&copy), contents("db"), "{table} {format} {flags}");
}

#[test]
fn csv_and_tsv_come_back_the_same_by_the_way_that_their_note_says() {
    let pieces = b"key~value~=~-~'~\"~,~;~|~\t~\n~\r~ ~\\~\0~\xff~\xef\xbb\xbf~\x1b~007~7~#";
    let pieces = Vec::from_iter(pieces.split(|&byte| byte == b'~'));
    let mut rng = SmallRng::seed_from_u64(3);
    let mut text = |most| {
        let count = rng.random_range(0..=most);
        Vec::from_iter((0..count).map(|_| *pieces.choose(&mut rng).unwrap())).concat()
    };
    let sandbox = Sandbox::new();
    let db = Db::open(sandbox.path("db")).unwrap();
    let sizes = [2, 2, 3, 5, 5, 400];
    for (number, size) in sizes.into_iter().enumerate() {
        let bytes = db.table::<Vec<u8>>(&format!("b{number}")).unwrap();
        let pairs = db
            .summed_table::<(Vec<u8>, i8)>(&format!("p{number}"))
            .unwrap();
        for part in 0..size {
            bytes.insert(&text(2), text(3)).unwrap();
            let value = [&(-5_i64).to_le_bytes()[..], &text(2)].concat();
            pairs.insert((&text(3), part as i8), value).unwrap();
        }
    }
    db.table::<Vec<u8>>("b0")
        .unwrap()
        .insert(b"key", "value")
        .unwrap();
    for table in db.tables() {
        for format in ["csv", "tsv"] {
            assert_comes_back(&sandbox, &table.name, format);
        }
    }
}
