//! Files that could be misread, and what they mean.

use std::collections::BTreeSet;

use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use crate::readers::{assert_refused, gzip, read};
use crate::sandbox::{Sandbox, key_file};

#[track_caller]
fn assert_read(cases: &[(&str, &str, &str)]) {
    for (file, flags, entries) in cases {
        assert_eq!(read(file, flags), *entries, "{file:?} {flags}");
    }
}

/// What importing `file` prints on standard error.
fn notes(file: impl AsRef<[u8]>, flags: &str) -> String {
    let ended = Sandbox::new().feed(format!("import db - {flags}").trim_end(), file);
    assert_eq!(ended.status, Some(0), "{}", ended.stderr);
    ended.stderr
}

#[test]
fn json_is_read_in_every_shape() {
    let rows = "u64: 1=a]\\\\|2={\"b\":[1,\"x y\"]}";
    assert_read(&[
        (
            r#"{"apple":"red","lime":"green"}"#,
            "",
            "str: apple=red|lime=green",
        ),
        (
            "{\n \"10\": {\"n\": 1},\n \"9\": {\"n\": 2}\n}",
            "--format json --value value.n",
            "u64: 9=2|10=1",
        ),
        (
            r#"[{"id":2,"v":{"b":[1,"x y"]}},{"v":"a]\\","id":1}]"#,
            "",
            rows,
        ),
        (
            "[\r\n{\"id\": 2, \"v\": {\r\n\"b\": [1, \"x y\"]}}]\r\n[{\"id\": 1, \"v\": \"a]\\\\\"}]",
            "",
            rows,
        ),
        (
            "{\n\"id\": 1\n}\n{\n\"id\": 2\n}\n",
            "--format json",
            "u64: 1=|2=",
        ),
        (r#"[[2,"b"],[1,"a"]]"#, "", "u64: 1=a|2=b"),
        ("[10, 9]", "", "u64: 9=|10="),
        ("[]", "", "u64: "),
        (r#"{"key":1,"value":"a"}"#, "", "u64: 1=a"),
        (r#"{"n":1,"v":"a"}"#, "--key n", "u64: 1=a"),
        (r#"[{"id":1,"key_type":"str"}]"#, "", "u64: 1=str"),
        ("[1] one\n[2] two\n", "", "str: [1] one=|[2] two="),
    ]);
}

#[test]
fn keys_and_values_reach_nested_members() {
    let file = r#"{"user":{"id":7,"tags":["x","y"]},"a.b":1,"a":{"b":2}}"#;
    assert_read(&[
        (file, "--key user.id --value user.tags.2", "u64: 7=y"),
        (
            file,
            "--key a.b,USER.id --value a",
            "(u64, u64): 1,7={\"b\":2}",
        ),
        (file, "--key user.id --value *", &format!("u64: 7={file}")),
    ]);
    assert_refused(
        file,
        "--key user.age",
        "in \"user\": there is no column \"age\" among \"id\"",
    );
    assert_refused(file, "--key user", "--key NAME.INNER");
}

#[test]
fn what_is_taken_and_what_is_left_out_is_named() {
    let said = [
        (
            "id,name,age,town,\n1,a,3,,\n2,b,4,x,\n",
            "left out \"age\", \"town\"; --value '*'",
        ),
        ("1,a,x\n2,b,y\n", "left out column 3;"),
        (
            "{\"key\":1,\"value\":2}\n{\"key\":2,\"value\":2,\"late\":3}",
            "left out \"late\";",
        ),
        (
            "{\"n\":1,\"v\":2}\n{\"n\":2,\"v\":2}",
            "keys are \"n\", values are \"v\"",
        ),
        (
            "word,uses\na,1\nb,2\nTotal,3\n",
            "line 4 looks like a row of totals",
        ),
        ("5 kg\n10 kg\n", "sort as text"),
        ("Jan 2025\nFeb 2025\n", "sort as text"),
        (
            "1\ta\n2\t\"b\nc\"\n",
            "quotes may join lines, first on line 2",
        ),
    ];
    for (file, note) in said {
        assert!(notes(file, "").contains(note), "{}", notes(file, ""));
    }
    assert!(!notes(said[0].0, "--value *").contains("left out"));
    let nested = r#"{"u":{"id":1,"n":"a","at":[5,6]},"v":2}"#;
    let said = notes(nested, "--key u.id --value u.at.1");
    assert!(said.contains(r#"left out "u.n", "u.at.2", "v";"#), "{said}");
    assert!(!notes(r#"{"a":1,"a":2}"#, "").contains("--key"));
}

#[test]
fn other_formats_are_refused_by_name() {
    let files: [(&[u8], &str); 7] = [
        (b"SQLite format 3\0\x10\0\x01\x01", "SQLite"),
        (b"ARROW1\0\0\xff\xff\xff\xff", "Arrow"),
        (b"PK\x03\x04\x14\0\x06\0[Content_Types].xml", "xlsx"),
        (b"PK\x03\x04\x0a\0\0\0a.csv", "zip"),
        (b"7z\xbc\xaf\x27\x1c\0\x04", "7-Zip"),
        (b"<?xml version=\"1.0\"?>\n<rows/>\n", "XML"),
        (
            b"ABCDEFGH\0\0\0\x01\0\0\0\x02\0\0\0\x03\0\0\0\x04",
            "binary data",
        ),
    ];
    for (file, name) in files {
        assert_refused(file, "", name);
        assert_refused(gzip(file), "", name);
    }
    for word in ["PAR1", "PK", "BZh9", "MZ", "ZOO"] {
        assert_eq!(read(format!("{word}\nz\n"), ""), format!("str: {word}=|z="));
    }
}

#[test]
fn a_column_is_of_numbers_only_if_that_loses_nothing() {
    assert_read(&[
        ("02134\n2134\n", "", "str: 02134=|2134="),
        ("1.1\n1.10\n", "", "str: 1.1=|1.10="),
        ("+4791234567\n", "", "str: +4791234567="),
        ("12E3\n12000\n", "", "str: 12000=|12E3="),
        ("{\"key\":\"007\"}\n{\"key\":\"7\"}", "", "str: 007=|7="),
        (
            &format!("1{0}\n2{0}\n", "0".repeat(40)),
            "",
            &format!("str: 1{0}=|2{0}=", "0".repeat(40)),
        ),
        ("10.50\n9.25\n", "", "f64: 9.25=|10.5="),
        ("10.0\n9.25\n1e-05\n", "", "f64: 1e-5=|9.25=|10="),
        ("10.0\n9.0\n", "", "u64: 9=|10="),
        ("1.5\n2.0\n3\n10.25\n", "", "f64: 1.5=|2=|3=|10.25="),
        ("-1.50\n2.5\n10\n", "", "f64: -1.5=|2.5=|10="),
        ("0\n-0\n", "", "f64: -0=|0="),
        ("1.2345E+03\n7.25E+00\n", "", "f64: 7.25=|1234.5="),
        ("1.000000000000000056e-01\n", "", "f64: 0.1="),
        ("02134\n2134\n", "--key-type u32", "u32: 2134="),
    ]);
    for file in ["1.10\n1.2\n", "+5\n-3\n", "0.12345678901234567890123\n"] {
        assert_refused(file, "", "could be a number or a name");
    }
    for file in ["7\n7.0\n", "0.5\n.5\n", "{\"key\":\" 7\"}\n{\"key\":\"7\"}"] {
        assert_refused(file, "", "is the same number as an earlier key");
    }
}

#[test]
fn no_two_spellings_of_numbers_become_one_key() {
    let spellings = "1|01|+1|1.0|1.00|1.1|1.10|0|-0|0.0|-1|-01|2.5|2.50|10|1E1|9007199254740993|\
        9007199254740992|0.1|.1|1.|1e-1|0.10000000000000001|0.10000000000000000001";
    let spellings = Vec::from_iter(spellings.split('|'));
    let (mut rng, mut accepted) = (SmallRng::seed_from_u64(2), 0);
    for _ in 0..3_000 {
        let count = rng.random_range(2..5);
        let keys = BTreeSet::from_iter(spellings.choose_multiple(&mut rng, count).copied());
        let entries = read(Vec::from_iter(keys.iter().copied()).join("\n"), "");
        if !entries.starts_with("error") {
            assert_eq!(entries.split('|').count(), count, "{keys:?} gave {entries}");
            accepted += 1;
        }
    }
    assert!(accepted > 1_000, "{accepted}");
}

#[test]
fn two_spellings_of_a_key_are_found_wherever_they_are() {
    let between = String::from_iter((8..70_008).map(|key| format!("{key}\n")));
    let cause = "line 70002: the key \"7.0\" is the same number as an earlier key, \"7\"";
    assert_refused(format!("7\n{between}7.0\n"), "", cause);
    assert_refused(
        "id,n\n1,2.0\n1,2\n",
        "--key id,n",
        "--key-type u64,str to store",
    );
    for file in [
        "a\nb\n a\n",
        "a \nb\na\n",
        "key,value\na,1\n a,2\n",
        "key,value\n\"a\",1\na\t,2\n",
    ] {
        assert_refused(file, "", "line 3: the key");
        assert_refused(file, "--key-type str", "only by the spaces around it");
    }
    assert_read(&[
        ("7.0\n8.5\n9\n7.0\n", "", "f64: 7=|8.5=|9="),
        (" 7\n7\n", "", "u64: 7="),
        (" a\nb\n a\n", "", "str: a=|b="),
        ("key,value\na,1\n\" a\",2\na,3\n", "", "str:  a=2|a=3"),
        (
            "key,value\na, 1\n a, 2\n",
            "--key-spaces keep",
            "str:  a=2|a=1",
        ),
    ]);
}

#[test]
fn words_and_prices_need_no_flag() {
    assert_read(&[
        ("the\nof\n1984\nand\n", "", "str: 1984=|and=|of=|the="),
        ("1984\nEmma\nUlysses\n", "", "str: 1984=|Emma=|Ulysses="),
        ("1.5\n10.25\n9.10\n", "", "f64: 1.5=|9.1=|10.25="),
        ("9.5\n9.10\n9.05\n", "", "f64: 9.05=|9.1=|9.5="),
    ]);
    assert_refused("1.9\n1.10\n1.11\n", "", "could be a number or a name");
}

#[test]
fn addresses_uuids_and_times_sort_in_their_own_order() {
    let (a, b) = (
        "a0000000-0000-4000-8000-00000000000f",
        "b0000000-0000-4000-8000-00000000000f",
    );
    let days = "time: 2025-12-31T00:00:00Z=|2026-01-02T00:00:00Z=";
    assert_read(&[
        ("10.0.0.1\n9.0.0.1\n", "", "ip: 9.0.0.1=|10.0.0.1="),
        (
            "ip,v\n2001:DB8::10,a\n2001:db8::9,b\n",
            "",
            "ip: 2001:db8::9=b|2001:db8::10=a",
        ),
        (
            &format!("id\n{}\n{a}\n", b.to_uppercase()),
            "",
            &format!("uuid: {a}=|{b}="),
        ),
        ("1/2/2026\n12/31/2025\n", "", days),
        ("2/1/2026\n31/12/2025\n", "", days),
        ("2/1/2026\n31/12/2025\n", "--key-type time", days),
        ("2 Jan 2026\n31 Dec 2025\n", "", days),
        ("2026-1-2\n2025-12-31\n", "", days),
        (
            "2025-01-01T01:00:00+02:00\n2024-12-31T23:30:00Z\n",
            "",
            "time: 2024-12-31T23:00:00Z=|2024-12-31T23:30:00Z=",
        ),
        ("2026-01-02\n2025-12-31\n", "", days),
        ("2026/01/02 00:00\n2025/12/31 00:00\n", "", days),
        ("2026-01-02 00:00:00\n2025-12-31 00:00:00\n", "", days),
        (
            "2026-01-02T00:00:00.000\n2025-12-31T00:00:00.000\n",
            "",
            days,
        ),
        ("1.2.10\n1.2.9\n", "", "str: 1.2.10=|1.2.9="),
        (
            "20:00:00:25:B5:00:00:0F\n",
            "",
            "str: 20:00:00:25:B5:00:00:0F=",
        ),
    ]);
    assert_refused(
        "2016-12-31T23:59:59Z\n2016-12-31T23:59:60Z\n2017-01-01T00:00:00Z\n",
        "",
        "line 2: the key \"2016-12-31T23:59:60Z\" is not a date or a time",
    );
    assert_refused(
        "13/1/2026\n1/13/2026\n",
        "",
        "line 2: \"1/13/2026\" is no time key",
    );
    assert_refused(
        "1.0.0.1\n1.0.0.2\nhost\n",
        "",
        "line 3: the key \"host\" is not an IP",
    );
}

#[test]
fn a_stray_quote_between_tabs_is_text() {
    assert_read(&[
        ("1\t\"a\n2\tb\"\n3\t\"c\"\n", "", "u64: 1=\"a|2=b\"|3=\"c\""),
        ("id\tv\n1\t\"a\n2\tb\n", "", "u64: 1=\"a|2=b"),
        (
            "id\tv\t\n0\tz\t\n1\t\"a\n2\tb\"\t\n",
            "",
            "u64: 0=z|1=\"a|2=b\"",
        ),
        (
            "id\tv\n0\tz\t\n1\t\"a\n2\tb\"\n",
            "",
            "u64: 0=z|1=\"a|2=b\"",
        ),
        ("key\tv\n\"a\t1\nb\t2\n", "", "str: \"a=1|b=2"),
        ("1\t\"a\nb\"\n2\t\"c\"\"\"\n", "", "u64: 1=a\\nb|2=c\""),
    ]);
}

#[test]
fn a_header_of_years_is_never_stored_as_a_row() {
    let files = [
        "country,2020,2021\nNO,5,6\nSE,7,8\n",
        "country,2020,2021\nNO,2000,1990\n",
        "country,2020\nNO,5.4\n",
        "pupil,1,2,3\nann,4,4,5\n",
    ];
    for file in files {
        assert_refused(file, "", "could be a header");
    }
    assert_refused("a,3\nb,4\n", "--value 3", "no column 3");
    assert_refused("1,2021\n2,4\n", "--value 2021", "no column 2021");
    assert_read(&[
        (files[0], "--value 2021", "str: NO=6|SE=8"),
        ("ann,1990\nbob,1985\n", "", "str: ann=1990|bob=1985"),
    ]);
}

#[test]
fn a_composite_key_keeps_rows_that_share_a_part() {
    let file = "player,score,team\nann,10,x\n\"b,c\",10,y\ncy,9,z\n";
    assert_read(&[
        (
            file,
            "--key score,player",
            "(u64, str): 9,cy=z|10,ann=x|10,b,c=y",
        ),
        (
            file,
            "--key 1,2 --header",
            "(str, u64): ann,10=x|\"b,c\",10=y|cy,9=z",
        ),
        (
            file,
            "--key score,player --key-type reverse(u8),str",
            "(reverse(u8), str): 10,ann=x|10,b,c=y|9,cy=z",
        ),
        (
            file,
            "--key score --value 1 --on-repeat first",
            "u64: 9=cy|10=ann",
        ),
        ("\"a,b\",v\n1,x\n", "--key a,b", "u64: 1=x"),
    ]);
    assert_refused(
        file,
        "--key score --on-repeat error",
        "the key \"10\" is repeated",
    );
    assert_refused(
        key_file(8, &[1, 1]),
        "--on-repeat error",
        "the key \"1\" is repeated",
    );
    assert_refused(
        file,
        "--key 1,2 --header --key-type u8",
        "has 1 part, and this has 2",
    );
}

#[test]
fn a_key_file_of_doubles_is_read_as_doubles() {
    let doubles = key_file(8, &[-2.5, 0.0, 1.5, 40.0].map(f64::to_bits));
    assert_eq!(read(&doubles, "--key-type f64"), "f64: -2.5=|0=|1.5=|40=");
    assert!(notes(&doubles, "").contains("look like doubles; --key-type f64"));
    assert_eq!(
        read(key_file(8, &[0, 3, 1 << 60]), "--key-type f64"),
        "f64: 0=|3=|1.152921504606847e18="
    );
}

#[test]
fn a_dry_run_shows_the_reading_and_changes_nothing() {
    let sandbox = Sandbox::new();
    let ended = sandbox.feed("import db - --dry-run", "id,v\n2,b\n1,a\n2,c\n");
    assert_eq!((ended.status, ended.text()), (Some(0), "1\ta\n2\tc\n"));
    assert!(
        ended
            .stderr
            .contains("would import 2 keys from CSV into the u64 table")
    );
    assert!(ended.stderr.contains("1 repeated key"));
    let refused = sandbox.feed("import db - --on-repeat error", "1\n1\n");
    assert_eq!(refused.status, Some(1));
    assert!(sandbox.list(".").is_empty());

    let writer = rankstore::Db::open(sandbox.path("db")).unwrap();
    assert_eq!(sandbox.feed("import db - --dry-run", "1\n").status, Some(0));
    assert!(writer.tables().is_empty());
}
