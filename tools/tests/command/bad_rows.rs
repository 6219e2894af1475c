//! `--on-error skip`, and the rows that it is for.

use crate::readers::{assert_refused, read};
use crate::sandbox::{Sandbox, key_file};

const SKIP: &str = "--on-error skip";

#[test]
fn a_bad_row_names_the_flag_that_leaves_it_out() {
    let object = |key: u8| format!("{{\"id\":{key},\"v\":\"a\"}}\n");
    let bad_objects = [
        "{\"id\":2}\n",
        "{\"id\":2,\"v\":\"b\",\"unused\":NaN}\n",
        "{\"id\":2,\"id\":4,\"v\":\"b\"}\n",
        "{\"id\":2,\"v\":\"b\",\"v\":\"c\"}\n",
        "{\"id\":null,\"v\":\"b\"}\n",
        "{\"id\":2,\"v\":\n",
        "{\"id\":2,\"v\":\"b\n",
        "words\n",
    ];
    let bad_lines = ["two,b\n", "2\n", "2,b,c\n", ",b\n", "2,\"b\"c\n", "id,v\n"];
    let files = (bad_objects.iter().map(|bad| object(1) + bad + &object(3)))
        .chain(bad_lines.map(|bad| format!("id,v\n1,a\n{bad}3,a\n")));
    for file in files {
        assert_refused(&file, "", SKIP);
        assert_eq!(read(&file, SKIP), "u64: 1=a|3=a", "{file}");
    }
    for bad in &bad_objects[1..3] {
        let file = format!("{bad}{}", object(3));
        assert_refused(&file, "", "line 1: ");
        assert_refused(&file, "--key id", SKIP);
        assert_eq!(read(&file, SKIP), "u64: 3=a", "{file}");
    }
    assert_eq!(
        read(" [1]\n [NaN]\n [3]\n", &format!("{SKIP} --format jsonl")),
        "u64: 1=|3="
    );
    assert_eq!(read("0.5\nNaN\n2\n", SKIP), "f64: 0.5=|2=");
    assert_eq!(read("[[1,2],[3],[4,5]]", SKIP), "u64: 1=2|4=5");
    assert_eq!(
        read("id,n\n1,5\n2,n/a\n", &format!("{SKIP} --amount n")),
        "u64: 1=5"
    );
    assert_eq!(
        read(key_file(8, &[1, 256]), &format!("{SKIP} --key-type u8")),
        "u8: 1="
    );
}

#[test]
fn a_member_that_comes_twice_is_a_bad_row() {
    let file = "{\"id\":1,\"id\":2,\"v\":3}\n{\"id\":4,\"v\":5}\n";
    for flags in ["", "--key id", "--key 1", "--value *"] {
        assert_refused(file, flags, "line 1: the row has two members \"id\"");
    }
    assert_refused(
        "[{\"u\":{\"n\":1,\"n\":2}}]",
        "--key u.n",
        "two members \"n\"",
    );
}

#[test]
fn a_doubt_or_a_broken_file_is_never_skipped() {
    let files = [
        ("1/1/2026\n1/2/2026\n", "", "--date-order"),
        ("id,n\n1,4\n2,1.50\n", "--amount n", "--amount-decimals 2"),
        ("1\n$5\n", "--key-type u8", "--decimal-mark point"),
        (
            "{\"id\":1}\n{\n\"n\":NaN,\"in\":\n{\"id\":2}\n}",
            "",
            "line 2: this is not valid JSON",
        ),
        ("7\n7.0\n", "", "the same number"),
        ("1,a\n2,\"b\n3,c\n", "", "never closed"),
        ("[[1,2],[3,NaN],[4,5]]", "--format json", "not valid JSON"),
        (
            "a\nb\n",
            "--key-type u8",
            "every row is bad: line 1: \"a\" is no u8 key",
        ),
        (
            "{\"n\":1}\n{\"n\":2}\n",
            "--key id",
            "every row is bad: line 1: there is no column",
        ),
    ];
    for (file, flags, cause) in files {
        assert_refused(file, &format!("{SKIP} {flags}"), cause);
    }
}

#[test]
fn skipped_rows_are_counted_and_the_first_are_shown() {
    let sandbox = Sandbox::new();
    let rows = String::from_iter((1..13).map(|key| format!("{key},a\n\x1b{key},b\n{key}5,c\n")));
    let ended = sandbox.feed(&format!("import db - {SKIP}"), format!("id,v\n{rows}"));
    let said = ended.stderr;
    assert_eq!(ended.status, Some(0), "{said}");
    assert!(
        said.contains("note: skipped line 3: \"\\x1b1\" is no "),
        "{said}"
    );
    assert_eq!(said.matches("note: skipped").count(), 10);
    assert!(said.contains("\nskipped 12 bad rows\n"), "{said}");
}
