//! The keys that rows give.

use std::cmp::Reverse;
use std::net::IpAddr;

use rankstore::collections::{Decimal, TypedTable};
use rankstore::dynamic::ValueType;
use rankstore::{Db, Error, IndexOn, Table, Tuple};

use super::{keys_of, refusal};

fn table() -> Table<u8> {
    Db::temporary().unwrap().table("t").unwrap()
}

/// The keys that one row gives an index on some members, or why it is refused.
fn derived<E: Tuple<Last = u8>>(members: &[&str], row: &str) -> Result<Vec<E>, String> {
    let table = table();
    let index = table
        .create_index::<E>("i", IndexOn::members(members.to_vec()))
        .unwrap();
    if let Err(error) = table.insert(0, row) {
        assert_eq!((table.len().unwrap(), index.len().unwrap()), (0, 0));
        return Err(error.to_string());
    }
    let keys = keys_of(&index);
    table.remove(0).unwrap();
    assert!(index.is_empty().unwrap());
    Ok(keys)
}

#[test]
fn members_are_found_however_json_is_written() {
    let name = |path, row| {
        derived::<(String, u8)>(&[path], row)
            .map(|keys| Vec::from_iter(keys.into_iter().map(|it| it.0)))
    };
    for (path, row, names) in [
        (
            "a",
            r#" { "ab": 1, "x": {"a": "inner"}, "a" : "v" } "#,
            &["v"][..],
        ),
        ("a", r#"{"\u0061": "\u00e9\n\"\u0000"}"#, &["é\n\"\0"]),
        ("a", r#"{"a": "first", "a": "second"}"#, &["first"]),
        ("a.b", r#"{"a": {"c": 1, "b": "v"}}"#, &["v"]),
        ("a.b", r#"{"a": 7, "a.b": "v"}"#, &["v"]),
        ("a", r#"{"a": ["y", "x", null, "y"]}"#, &["x", "y"]),
        ("a", r#"{"a": []}"#, &[]),
        ("a", r#"{"a": null}"#, &[]),
        ("a", r#"{}"#, &[]),
        ("a", r#"["a"]"#, &[]),
        ("a", "7", &[]),
    ] {
        assert_eq!(name(path, row).unwrap(), names, "{row}");
    }
    assert!(name("a", "a").unwrap_err().contains("it is no JSON"));
    assert_eq!(
        name("a", r#"{"a": 7}"#).unwrap_err(),
        r#"in table "t", the value for key 0 does not fit the index "i": 7 makes no key of type str"#
    );
}

#[test]
fn members_become_keys_exactly_or_not_at_all() {
    let row = r#"{"n": 300, "m": -2.00, "f": -0.0, "b": true, "ip": "::1", "tags": ["x", "y"], "more": [1]}"#;
    let ip: IpAddr = "::1".parse().unwrap();
    let all = derived::<(Reverse<u16>, i8, bool, IpAddr, Option<u8>, u8)>(
        &["n", "m", "b", "ip", "absent"],
        row,
    );
    assert_eq!(all.unwrap(), [(Reverse(300), -2, true, ip, None, 0)]);
    assert!(
        derived::<(f64, u8)>(&["f"], row).unwrap()[0]
            .0
            .is_sign_positive()
    );
    let tagged = derived::<(u16, String, bool, u8)>(&["n", "tags", "b"], row).unwrap();
    assert_eq!(tagged, ["x", "y"].map(|tag| (300, tag.into(), true, 0)));
    assert_eq!(
        derived::<(String, u8, u8)>(&["tags", "absent"], row),
        Ok(vec![])
    );
    assert!(
        derived::<(u8, u8)>(&["n"], row)
            .unwrap_err()
            .contains("300 makes no key of type u8")
    );
    assert!(derived::<(u8, u8)>(&["n"], r#"{"n": 1.5}"#).is_err());
    assert_eq!(
        derived::<(u8, u8)>(&["n"], r#"{"n": "1"}"#),
        Ok(vec![(1, 0)])
    );
    assert!(derived::<(u8, u8)>(&["n"], r#"{"n": "one"}"#).is_err());
    assert!(
        derived::<(String, u8, u8)>(&["tags", "more"], row)
            .unwrap_err()
            .contains("arrays in two")
    );
    let wide = format!(
        r#"{{"s": "{}", "a": [{}1]}}"#,
        "x".repeat(60_000),
        "1,".repeat(500_000)
    );
    assert!(
        derived::<(String, u8, u8)>(&["s", "a"], &wide)
            .unwrap_err()
            .contains("over 64 MiB")
    );
    assert!(
        derived::<(u8, String, u8)>(&["a", "s"], &wide)
            .unwrap_err()
            .contains("over 64 MiB")
    );
    let long = format!(r#"{{"a": "{}"}}"#, "x".repeat(70_000));
    assert!(
        derived::<(String, u8)>(&["a"], &long)
            .unwrap_err()
            .contains("longer than the limit")
    );
}

#[test]
fn a_value_and_its_parts_are_indexed_by_their_types() {
    let db = Db::temporary().unwrap();
    let offers =
        TypedTable::<String, (Decimal<2>, String, f32)>::open_summed(&db, "offers").unwrap();
    let by_price = offers
        .create_index::<(Reverse<i64>, String)>("by_price", IndexOn::parts([0]))
        .unwrap();
    let by_all = offers
        .create_index::<(i64, String, f32, String)>("by_all", IndexOn::value())
        .unwrap();
    offers
        .insert("a\0", &(Decimal(150), "tea".into(), 1.0))
        .unwrap();
    offers
        .insert("b", &(Decimal(400), "jam".into(), 2.0))
        .unwrap();
    assert_eq!(
        keys_of(&by_price),
        [(Reverse(400), "b".into()), (Reverse(150), "a\0".into())]
    );
    assert_eq!(by_all.first().unwrap().unwrap().1.1, "tea");
    assert!(refusal(offers.insert("c", &(Decimal(0), "".into(), f32::NAN))).contains("NaN"));
    assert_eq!((offers.sum(..).unwrap(), by_price.len().unwrap()), (550, 2));
}

#[test]
fn a_definition_that_cannot_work_is_refused_before_any_row_comes() {
    let table = table();
    table.set_value_type(&ValueType::F64).unwrap();
    for (error, reason) in [
        (
            refusal(table.create_index::<(u64, u8)>("i", IndexOn::value())),
            "type f64 makes no key of type u64",
        ),
        (
            refusal(table.create_index::<(f64, u8)>("i", IndexOn::parts([1]))),
            "has no part 1",
        ),
        (
            refusal(table.create_index::<(f64, f64, u8)>("i", IndexOn::value())),
            "it is on 1 parts",
        ),
        (
            refusal(table.create_index::<(f64, u8)>("i", IndexOn::members(["a"]))),
            "no JSON members",
        ),
        (
            refusal(table.create_index::<(f64, u8)>("i", IndexOn::function("f"))),
            "not supplied",
        ),
        (
            refusal(table.create_index::<(f64, u8)>("a/b", IndexOn::value())),
            "has no `/`",
        ),
        (
            refusal(table.create_index::<(f64, u8)>(&"i".repeat(254), IndexOn::value())),
            "1 to 255 bytes",
        ),
    ] {
        assert!(error.contains(reason), "{error}");
    }
    assert_eq!(table.db().tables().len(), 1);
    assert!(matches!(
        table.index::<(f64, u8)>("i"),
        Err(Error::NoSuchTable { .. })
    ));
}

#[test]
fn a_float_index_refuses_a_number_that_it_would_change() {
    let key = |number| derived::<(f32, u8)>(&["a"], &format!(r#"{{"a": {number}}}"#));
    assert_eq!(key("0.1").unwrap(), [(0.1, 0)]);
    assert_eq!(key("16777216").unwrap(), [(16_777_216.0, 0)]);
    assert!(key("16777217").is_err() && key("1e39").is_err());
}
