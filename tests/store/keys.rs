//! Each key type keeps its order and comes back as it went in.

use std::cmp::Reverse;
use std::fmt::Debug;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use rankstore::dynamic::{AnyKey, KeyType, ValueType};
use rankstore::raw::{KeyBytes, Schema};
use rankstore::{CustomKey, Error, Key};
use uuid::Uuid;

use crate::{keys_of, manual, open};

fn untyped(key_type: KeyType) -> Schema {
    Schema::new(key_type, ValueType::Bytes)
}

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

    let key_type: KeyType = name.parse().unwrap();
    let stored = keys_of(&db.raw_table("t", &untyped(key_type.clone())).unwrap());
    for (bytes, key) in stored.iter().zip(ascending) {
        assert_eq!(
            &key_type.encode(&AnyKey::of::<K>(key.as_key())).unwrap(),
            &bytes[..]
        );
    }
}

#[test]
fn options_sizes_and_durations() {
    check("u64", &[0, usize::MAX]);
    check("i64", &[isize::MIN, -1, 1]);
    check(
        "duration",
        &[
            Duration::ZERO,
            Duration::new(0, 999_999_999),
            Duration::new(1, 0),
            Duration::MAX,
        ],
    );
    check(
        "option(str)",
        &[
            None,
            Some(String::new()),
            Some("\0".into()),
            Some("a".into()),
        ],
    );
    check("option(option(u8))", &[None, Some(None), Some(Some(0_u8))]);
    check(
        "(reverse(option(i8)), u8)",
        &[
            (Reverse(Some(-1_i8)), 0_u8),
            (Reverse(None), 0),
            (Reverse(None), 1),
        ],
    );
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

#[test]
fn standard_types() {
    check("bool", &[false, true]);
    check(
        "f32",
        &[
            -f32::NAN,
            f32::MIN,
            -0.0,
            0.0,
            1e-45,
            f32::INFINITY,
            f32::NAN,
        ],
    );
    check(
        "[u8; 3]",
        &[[0_u8, 0, 0], [0, 0, 255], [0, 1, 0], [255, 0, 0]],
    );
    check("uuid", &[0, 255, 1 << 64, u128::MAX].map(Uuid::from_u128));
    check(
        "ipv4",
        &["9.0.0.1", "10.0.0.1"].map(|text| text.parse::<Ipv4Addr>().unwrap()),
    );
    check(
        "ipv6",
        &["::", "9::", "10::"].map(|text| text.parse::<Ipv6Addr>().unwrap()),
    );
    let addresses = [
        "9.0.0.1",
        "255.255.255.255",
        "::",
        "::ffff:9.0.0.1",
        "2001:db8::1",
    ];
    check("ip", &addresses.map(|text| text.parse::<IpAddr>().unwrap()));
    let [tick, more, age] = [100, 1_000_000_100, 1 << 63].map(Duration::from_nanos);
    let (before, after) = (|time| UNIX_EPOCH - time, |time| UNIX_EPOCH + time);
    let times = [
        before(more),
        before(tick),
        UNIX_EPOCH,
        after(tick),
        after(more),
    ];
    check(
        "time",
        &[&times[..], &[after(age - Duration::from_nanos(8))]].concat(),
    );
}

#[test]
fn a_time_that_the_system_would_round_is_refused() {
    let (_folder, db, table) = open::<SystemTime>(manual());
    let stored = db.existing_table::<KeyBytes>("t").unwrap();
    let key = KeyType::Time.encode(&AnyKey::Time(0, 150)).unwrap();
    stored.insert(&key, "").unwrap();
    match table.first() {
        Ok(first) => assert_eq!(
            first
                .unwrap()
                .0
                .duration_since(UNIX_EPOCH)
                .unwrap()
                .as_nanos(),
            150
        ),
        Err(error) => assert!(cfg!(windows) && matches!(error, Error::UnknownKey { .. })),
    }
}

#[test]
fn descending_keys_and_long_tuples() {
    check("reverse(i8)", &[i8::MAX, 0, -1, i8::MIN].map(Reverse));
    check(
        "reverse(str)",
        &["b", "a\0", "a", "\0", ""].map(|text| Reverse(text.to_owned())),
    );
    check(
        "(reverse(u32), bool)",
        &[
            (Reverse(9_u32), true),
            (Reverse(2), false),
            (Reverse(2), true),
        ],
    );
    let nested = [(1_u8, "ab", 0_u64), (1, "a", 0), (1, "a", 1), (0, "z", 0)];
    check(
        "(reverse((u8, str)), u64)",
        &nested.map(|(a, b, c)| (Reverse((a, b.to_owned())), c)),
    );
    check(
        "(u8, u8, u8, u8, u8, u8, bytes, i64)",
        &[(0, -1), (0, 0), (1, -1)].map(|(len, last): (_, i64)| {
            (1_u8, 2_u8, 3_u8, 4_u8, 5_u8, 6_u8, vec![0_u8; len], last)
        }),
    );
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Suit {
    Clubs,
    Hearts,
}

impl CustomKey for Suit {
    type Base = u8;

    fn to_base(&self) -> u8 {
        *self as u8
    }

    fn from_base(base: u8) -> Option<Self> {
        [Self::Clubs, Self::Hearts].get(usize::from(base)).copied()
    }
}

#[test]
fn a_custom_key_is_stored_as_its_base() {
    check("u8", &[Suit::Clubs, Suit::Hearts]);
    check("(u8, u8)", &[(Suit::Clubs, 9_u8), (Suit::Hearts, 2)]);

    let (_folder, db, suits) = open::<Suit>(manual());
    suits.insert(&Suit::Hearts, "").unwrap();
    db.table::<u8>("t").unwrap().insert(7, "").unwrap();
    let pinned = suits.pin().unwrap();
    let mut cursor = pinned.cursor();
    assert_eq!(cursor.next().unwrap().unwrap().0, &Suit::Hearts);
    for error in [
        cursor.next().unwrap_err(),
        suits.last().unwrap_err(),
        suits.pop_last().unwrap_err(),
        suits.iter().unwrap().nth(1).unwrap().unwrap_err(),
    ] {
        assert!(matches!(error, Error::UnknownKey { .. }));
        assert_eq!(
            error.to_string(),
            "the stored key 7 is no store::keys::Suit"
        );
    }
    assert_eq!(suits.len().unwrap(), 2);
}

/// It takes any base that it does not know for the greatest.
#[derive(Debug, PartialEq)]
struct Lenient(u8);

impl CustomKey for Lenient {
    type Base = u8;

    fn to_base(&self) -> u8 {
        self.0
    }

    fn from_base(base: u8) -> Option<Self> {
        Some(Self(if base < 3 { base } else { u8::MAX }))
    }
}

#[test]
fn no_key_is_deleted_in_the_name_of_another() {
    let (_folder, db, plain) = open::<(u8, u8)>(manual());
    plain
        .bulk_load([1, 2, 5, 10, 20].map(|key| ((7, key), "")))
        .unwrap();
    let lenient = db.table::<(u8, Lenient)>("t").unwrap();
    let mut tx = db.begin().unwrap();
    assert_eq!(tx.pop_first(&plain).unwrap().unwrap().0, (7, 1));
    assert_eq!(tx.pop_first(&lenient).unwrap().unwrap().0, (7, Lenient(2)));
    assert!(matches!(
        tx.pop_first(&lenient),
        Err(Error::UnknownKey { .. })
    ));
    tx.commit().unwrap();
    assert_eq!(lenient.remove_prefix((7,)).unwrap(), 3);

    db.table::<u8>("alone").unwrap().insert(5, "").unwrap();
    assert!(db.table::<Lenient>("alone").unwrap().pop_first().is_err());
}

#[test]
fn what_is_no_key_type_or_no_key_is_refused() {
    let deep = "reverse(".repeat(100_000);
    for name in [
        "",
        "u7",
        "u8x",
        "(u8)",
        "(u8, u8",
        "[u8; 65536]",
        "[u8; -1]",
        &deep,
    ] {
        assert!(name.parse::<KeyType>().is_err());
    }
    let (_folder, db, _) = open::<u8>(manual());
    assert!(
        db.raw_table("one", &untyped(KeyType::Tuple(vec![KeyType::U8])))
            .is_err()
    );
    assert!(db.raw_table("t", &untyped(KeyType::U16)).is_err());

    let refusal = |name: &str, key: AnyKey| {
        name.parse::<KeyType>()
            .unwrap()
            .encode(&key)
            .unwrap_err()
            .to_string()
    };
    assert_eq!(
        refusal("u8", AnyKey::Signed(256)),
        "256 is no key of type u8"
    );
    assert_eq!(
        refusal("[u8;2]", AnyKey::Bytes(b"\x1b".into())),
        r#""\x1b" is no key of type [u8; 2]"#
    );
    let pair = AnyKey::of::<(String, f64)>(("a\n", 1.0));
    assert_eq!(
        refusal("(str,f64,u8)", pair),
        r#"("a\n", 1.0) is no key of type (str, f64, u8)"#
    );
    for (key_type, bytes) in [
        (KeyType::Str, &[255][..]),
        (KeyType::U8, &[0, 0, 1, 44]),
        (KeyType::U32, &[0; 5]),
        (KeyType::U64, &[]),
        (KeyType::Time, &[255; 12]),
    ] {
        assert_eq!(key_type.decode(bytes), None);
    }
}
