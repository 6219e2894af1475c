//! Each key type keeps its order and comes back as it went in.

use std::fmt::Debug;

use rankstore::Key;

use crate::{keys_of, manual, open};

fn check<K: Key + Debug>(name: &str, ascending: &[K]) {
    let (_folder, db, table) = open::<K>(manual());
    assert_eq!(db.tables()[0].key_type, name);
    ascending
        .iter()
        .rev()
        .for_each(|key| drop(table.insert(key.as_key(), "").unwrap()));
    table.flush().unwrap();
    // By their text, since NaN equals nothing and -0.0 equals 0.0.
    assert_eq!(format!("{:?}", keys_of(&table)), format!("{ascending:?}"));
    for (index, key) in ascending.iter().enumerate() {
        assert_eq!(table.rank(key.as_key()).unwrap(), index as u64 + 1);
    }
}

#[test]
fn numbers() {
    check("u8", &[0, 1, u8::MAX]);
    check("i8", &[i8::MIN, -1, 0, i8::MAX]);
    check("u16", &[0, 256, u16::MAX]);
    check("i16", &[i16::MIN, -1, 0, i16::MAX]);
    check("u32", &[0, 256, u32::MAX]);
    check("i32", &[i32::MIN, -1, 0, 1, i32::MAX]);
    check("u64", &[0, 1 << 53, (1 << 53) + 1, 1 << 63, u64::MAX]);
    check("i64", &[i64::MIN, -1, 0, 1, i64::MAX]);
    check("u128", &[0, 256, 1 << 64, u128::MAX]);
    check("i128", &[i128::MIN, -1, 0, 1 << 64, i128::MAX]);
    check(
        "f64",
        &[
            -f64::NAN,
            f64::NEG_INFINITY,
            -1.5,
            -0.0,
            0.0,
            5e-324,
            f64::MAX,
            f64::INFINITY,
            f64::NAN,
        ],
    );
}

#[test]
fn strings_and_tuples() {
    check("str", &["", "\0", "Z", "a", "é"].map(String::from));
    check(
        "(i32, u32)",
        &[
            (i32::MIN, u32::MAX),
            (-1, 0),
            (-1, 1),
            (0, 0),
            (i32::MAX, u32::MAX),
        ],
    );
    check("(u8, i16)", &[(0_u8, i16::MAX), (1, i16::MIN), (1, 0)]);
    check("(u32, i64)", &[(0_u32, i64::MAX), (1, i64::MIN)]);
    check(
        "(u64, f64, u8)",
        &[(0_u64, 1.0, 9_u8), (1, -2.0, 9), (1, 2.0, 0)],
    );
    let pairs: [(&[u8], u8); 6] = [
        (b"", 255),
        (b"\0", 0),
        (b"\0\0", 0),
        (b"\0\x01", 0),
        (b"a", 255),
        (b"a\0", 0),
    ];
    check(
        "(bytes, u8)",
        &pairs.map(|(bytes, number)| (bytes.to_vec(), number)),
    );
}
