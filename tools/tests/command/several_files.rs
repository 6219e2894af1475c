//! Several files in one import.

use crate::readers::gzip;
use crate::sandbox::{Sandbox, key_file};

#[test]
fn files_of_any_formats_are_one_commit_with_one_key_type() {
    let sandbox = Sandbox::new();
    sandbox.write("a.csv", "id,v\n1,a\n2,b\n");
    sandbox.write(
        "b.jsonl.gz",
        gzip(b"{\"id\":-3,\"v\":\"c\"}\n{\"id\":1,\"v\":\"d\"}\n"),
    );
    sandbox.write("empty.csv", "id,v\n");
    let ended = sandbox.feed("import db empty.csv a.csv b.jsonl.gz -", "2;e\n");
    let summary = "3 keys from CSV and JSON Lines into the i64 table";
    assert!(ended.stderr.contains(summary), "{}", ended.stderr);
    assert_eq!(sandbox.ok("scan db"), "-3\tc\n1\td\n2\te\n");

    let position = || sandbox.ok("position db").trim().parse::<u64>().unwrap();
    let before = position();
    sandbox.ok("import db a.csv b.jsonl.gz --on-repeat first");
    assert_eq!(position(), before + 1);
    assert_eq!(sandbox.ok("scan db"), "-3\tc\n1\ta\n2\tb\n");
}

#[test]
fn a_fault_names_its_file_and_nothing_is_loaded() {
    let sandbox = Sandbox::new();
    sandbox.write("a.csv", "id,v\n1,a\n2,b\n");
    let faults: [(&[u8], _); 5] = [
        (b"id,v\n3,c\nx,d\n", "b.csv: line 3: the key \"x\""),
        (b"id,v\n3,c\n4\n", "b.csv: line 3: the row has 1 field"),
        (
            b"id,v\n2.0,c\n",
            "b.csv: line 2: the key \"2.0\" is the same",
        ),
        (b"id,v\n3,\xff\n", "b.csv: line 2: the text is not UTF-8"),
        (b"v,id\n3,4\n", "b.csv: its columns stand in another order"),
    ];
    for (file, cause) in faults {
        sandbox.write("b.csv", file);
        sandbox.fails("import db a.csv b.csv", 1, cause);
    }
    sandbox.fails("import db a.csv missing.csv", 1, "missing.csv: ");
    sandbox.fails("import db - -", 2, "only once");
    assert_eq!(sandbox.list("."), ["a.csv", "b.csv"]);
    sandbox.ok("import db a.csv b.csv --key id --value v");
    assert_eq!(sandbox.ok("scan db"), "1\ta\n2\tb\n4\t3\n");

    sandbox.write("narrow", key_file(4, &[2, 3]));
    sandbox.write("wide", key_file(8, &[1, 2]));
    sandbox.fails("import keys narrow wide", 1, "wide: its keys are u64");
    sandbox.ok("import keys narrow wide --key-type u64");
    assert_eq!(sandbox.ok("scan keys"), "1\t\n2\t\n3\t\n");
}

#[test]
#[cfg(unix)]
fn there_may_be_more_files_than_can_be_open() {
    let sandbox = Sandbox::new();
    for day in 0..150 {
        sandbox.write(&format!("{day}.csv"), format!("id,n\n7,{day}\n"));
    }
    let limited = "ulimit -n 100; exec \"$0\" import db *.csv --amount n --on-repeat sum";
    let mut shell = std::process::Command::new("sh");
    shell.args(["-c", limited, env!("CARGO_BIN_EXE_rankstore")]);
    let output = shell.current_dir(sandbox.path(".")).output().unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    assert_eq!(said.matches("is the header").count(), 1, "{said}");
    assert_eq!(sandbox.ok("scan db"), "7\t11175\n");
}
