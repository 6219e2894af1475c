//! The limits on rows and fields.

use rankstore_tools::limits::FIELDS;

use crate::readers::{assert_refused, read};
use crate::sandbox::Sandbox;

#[test]
fn a_row_at_each_limit_is_read_and_one_past_it_is_refused() {
    let wide = |fields: usize| format!("1,a{}\n", ",".repeat(fields - 2));
    assert_eq!(read(wide(FIELDS), "--format csv"), "u64: 1=a");
    assert_refused(
        wide(FIELDS + 1),
        "--format csv",
        "line 1: the row has more fields than the limit of 100,000",
    );

    let long = |items: usize| format!("[1{}]\n", ",2".repeat(items - 1));
    assert_eq!(read(long(FIELDS), "--format jsonl"), "u64: 1=2");
    assert_refused(
        long(FIELDS + 1),
        "--format jsonl",
        "more members than the limit of 100,000",
    );

    let deep = |depth: usize| {
        format!(
            "{{\"key\":1,\"value\":{}{}}}",
            "[".repeat(depth - 1),
            "]".repeat(depth - 1)
        )
    };
    for flags in ["--format jsonl", "--format jsonl --value *"] {
        assert!(read(deep(200_000), flags).contains("[[]]"));
    }

    let files = [
        ("1\n234567890123\n", "u64: 1=|234567890123="),
        ("1,a\n2,\"b\nc\nd\ne\"\n", "u64: 1=a|2=b\\nc\\nd\\ne"),
        ("[{\"k\":1},\n{\"k\":1234567}]", "u64: 1=|1234567="),
    ];
    // Nor is the end of a first row looked for beyond the limit.
    assert_refused(
        r#"{"a":"345678901234567890"#,
        "--max-row 11",
        "line 1: the row is longer",
    );
    for (file, entries) in files {
        assert_refused(
            file,
            "--max-row 11",
            "line 2: the row is longer than the limit of 11 B",
        );
        assert_eq!(read(file, "--max-row 13"), entries);
    }
}

#[test]
fn an_array_may_be_far_longer_than_a_row() {
    let items = Vec::from_iter((0..20_000).map(|key| format!("{{\"id\":{key}}}")));
    let entries = read(format!("[{}]", items.join(",")), "--max-row 20");
    assert_eq!(entries.split('|').count(), 20_000);
}

#[test]
fn a_json_value_may_lie_across_any_two_reads() {
    let items = r#"-1.5e+3,"é\"",true,12]"#;
    for blanks in (1 << 16) - items.len() - 8..1 << 16 {
        let file = format!("[[7,{}{items}\r\n,x]", " ".repeat(blanks));
        assert_refused(&file, "--format json", "line 2: this is not valid JSON");
        let file = format!("[{}-1.5e+3,12345]", " ".repeat(blanks));
        assert_eq!(read(file, "--format json"), "f64: -1500=|12345=");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn an_endless_line_is_refused_in_bounded_memory() {
    let sandbox = Sandbox::new();
    let limited =
        "ulimit -v 400000; (head -c 500000000 /dev/zero; printf '\\ncount\\n') | \"$0\" shell db";
    let mut shell = std::process::Command::new("sh");
    shell.args(["-c", limited, env!("CARGO_BIN_EXE_rankstore")]);
    let output = shell.current_dir(sandbox.path(".")).output().unwrap();
    let answers = String::from_utf8(output.stdout).unwrap();
    assert!(
        answers.starts_with("error: the line is longer than the limit of 128"),
        "{answers}"
    );
    assert!(answers.ends_with("\n0\n"), "{answers}");
}

#[test]
#[cfg(target_os = "linux")]
fn a_file_past_a_limit_is_refused_in_bounded_memory() {
    let sandbox = Sandbox::new();
    for (byte, mebibytes, cause) in [(b',', 60, "more fields"), (b'a', 129, "longer than")] {
        sandbox.write("a.csv", vec![byte; mebibytes << 20]);
        let limited = "ulimit -v 600000; exec \"$0\" import db a.csv";
        let mut shell = std::process::Command::new("sh");
        shell.args(["-c", limited, env!("CARGO_BIN_EXE_rankstore")]);
        let output = shell.current_dir(sandbox.path(".")).output().unwrap();
        let said = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(1), "{said}");
        assert!(said.contains(cause), "{said}");
    }
}
