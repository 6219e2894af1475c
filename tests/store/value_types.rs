//! Tables remember the types of their values, and handles are held to them.

use rankstore::collections::{Codec, CodecError, Decimal, Json, TypedTable};
use rankstore::dynamic::{AnyKey, AnyValue, KeyType, ValueType, decimal_text};
use rankstore::raw::{self, Schema};
use rankstore::{Db, Error, Options};

use crate::scratch;

struct Colour;

impl Codec for Colour {
    type In = u8;
    type Out = u8;

    fn value_type() -> ValueType {
        ValueType::Named("colour".into())
    }

    fn encode(value: &u8, out: &mut Vec<u8>) -> Result<(), CodecError> {
        u8::encode(value, out)
    }

    fn decode(bytes: &[u8]) -> Result<u8, CodecError> {
        u8::decode(bytes)
    }
}

fn is_wrong_type<T>(result: rankstore::Result<T>) -> bool {
    matches!(result, Err(Error::WrongValueType { .. }))
}

#[test]
fn a_table_opens_as_no_other_type() {
    let folder = scratch();
    for _ in 0..2 {
        let db = Db::open(&folder).unwrap();
        TypedTable::<u8, i64>::open(&db, "t")
            .unwrap()
            .insert(1, &5)
            .unwrap();
        let error = TypedTable::<u8, f64>::open(&db, "t").unwrap_err();
        assert_eq!(
            error.to_string(),
            r#"table "t" has values of type i64, not f64"#
        );
        let misread = TypedTable::<u8, f64>::new(db.table("t").unwrap());
        let mut batch = db.batch();
        batch.insert(&misread, 1, 1.5);
        assert!(is_wrong_type(misread.get(1)) && is_wrong_type(misread.iter()));
        assert!(is_wrong_type(misread.insert(1, &1.5)) && is_wrong_type(batch.commit()));
        assert!(
            is_wrong_type(misread.bulk_load([(1, 1.5)]))
                && is_wrong_type(misread.at(&db.snapshot()))
        );
        assert!(is_wrong_type(
            db.transaction(|tx| tx.insert(&misread, 1, 1.5))
        ));
        assert_eq!(
            misread.table().get(1).unwrap().unwrap(),
            5_i64.to_le_bytes()
        );

        TypedTable::<u8, Colour>::open(&db, "colours").unwrap();
        assert!(is_wrong_type(TypedTable::<u8, u8>::open(&db, "colours")));
    }
}

#[test]
fn bytes_that_do_not_fit_are_refused_by_every_kind_of_write() {
    let db = Db::temporary().unwrap();
    for (value_type, good, bad) in [
        ("str", &b"a"[..], &b"\xff"[..]),
        ("json", b" [1] ", b"[1"),
        ("json", b"\"a\"", b"\"\xff\""),
        ("bool", b"\x01", b"\x02"),
        ("()", b"", b"a"),
        ("u16", b"ab", b"abc"),
        ("(str, json)", b"\x01a7", b"\x03a7"),
        ("(u8, (str, u8))", b"a\x00b", b"a\x00"),
    ] {
        let schema = Schema::new(KeyType::U8, value_type.parse().unwrap());
        db.raw_table(value_type, &schema).unwrap();
        let (table, mut batch) = (db.table::<u8>(value_type).unwrap(), db.batch());
        table.insert(1, good).unwrap();
        batch.insert(&table, 1, bad);
        for result in [
            table.insert(1, bad).map(drop),
            table.update(1, |_| Some(bad)).map(drop),
            table.compare_and_swap(1, Some(good), Some(bad)).map(drop),
            table.bulk_load([(1, bad)]).map(drop),
            table.with_values::<Vec<u8>>().insert(1, bad),
            db.transaction(|tx| tx.insert(&table, 1, bad)).map(drop),
            batch.commit().map(drop),
        ] {
            let error = result.unwrap_err().to_string();
            assert!(
                error.contains(&format!("key 1 is not of type {value_type}")),
                "{error}"
            );
        }
        assert_eq!(table.get(1).unwrap().unwrap(), good);
    }
}

#[test]
fn nothing_is_summed_by_accident() {
    let db = Db::temporary().unwrap();
    let summed = || db.summed_table::<u8>("untyped").unwrap();
    assert!(is_wrong_type(
        TypedTable::<u8, f64>::new(summed()).insert(1, &1.5)
    ));
    assert!(is_wrong_type(
        TypedTable::<u8, Json<i64>>::new(summed()).insert(1, &12_345_678)
    ));
    assert!(is_wrong_type(TypedTable::<u8, u64>::open(&db, "untyped")));
    assert!(is_wrong_type(summed().set_value_type(&ValueType::F64)));
    assert!(is_wrong_type(TypedTable::<u8, (f64, String)>::open_summed(
        &db, "new"
    )));

    let prices = TypedTable::<u8, (Decimal<2>, String)>::open_summed(&db, "prices").unwrap();
    prices
        .bulk_load([
            (1, (Decimal(150), "a".into())),
            (2, (Decimal(-200), "b".into())),
        ])
        .unwrap();
    assert_eq!(decimal_text(prices.sum(..).unwrap(), 2), "-0.50");
    assert_eq!(prices.get(1).unwrap().unwrap().0.to_string(), "1.50");
    assert!(is_wrong_type(TypedTable::<u8, (Decimal<3>, String)>::open(
        &db, "prices"
    )));
    assert!(is_wrong_type(TypedTable::<u8, (i64, String)>::open(
        &db, "prices"
    )));
}

#[test]
fn an_older_table_is_given_a_type_once_every_value_fits() {
    let folder = scratch();
    let db = Db::open(&folder).unwrap();
    let (bytes, mut batch) = (db.table::<u8>("t").unwrap(), db.batch());
    let (floats, numbers) = (bytes.with_values::<f64>(), bytes.with_values::<i64>());
    bytes.bulk_load([(1, "12345678"), (2, "short")]).unwrap();
    batch.insert(&bytes, 3, "short");
    let error = bytes
        .set_value_type(&ValueType::I64)
        .unwrap_err()
        .to_string();
    assert!(
        error.contains("key 2 is not of type i64: it has 5 bytes"),
        "{error}"
    );
    assert!(floats.get(1).is_ok());

    bytes.remove(2).unwrap();
    let follower = Options::new().read_only(true).open(&folder).unwrap();
    let followed = TypedTable::<u8, f64>::open(&follower, "t").unwrap();
    bytes.set_value_type(&ValueType::I64).unwrap();
    follower.refresh().unwrap();
    assert!(
        numbers.get(1).is_ok() && is_wrong_type(floats.get(1)) && is_wrong_type(followed.get(1))
    );
    assert!(batch.commit().is_err() && bytes.insert(2, "short").is_err());
    assert!(is_wrong_type(bytes.set_value_type(&ValueType::U64)));
    let fixed = [
        bytes.at(&db.snapshot()).unwrap(),
        bytes.at(&db.begin().unwrap()).unwrap(),
    ];
    assert!(
        fixed
            .iter()
            .all(|view| is_wrong_type(view.with_values::<f64>().get(1)))
    );
    let (typed, mut batch) = (db.table::<u8>("t").unwrap(), db.batch());
    batch.insert(&typed, 3, "short");
    bytes.set_value_type(&ValueType::Bytes).unwrap();
    bytes.insert(2, "short").and(batch.commit()).unwrap();
    assert!(bytes.set_value_type(&ValueType::Tuple(Vec::new())).is_err());
}

#[test]
fn a_codec_and_its_type_make_the_same_bytes() {
    type Row = (
        String,
        (u8, Vec<u8>),
        bool,
        (),
        Decimal<1>,
        f32,
        Colour,
        Json<Vec<i8>>,
    );
    let (text, mut bytes, mut again) = ("é".repeat(100), Vec::new(), Vec::new());
    let row = (
        text.clone(),
        (7, vec![9]),
        true,
        (),
        Decimal(-3),
        0.5,
        1,
        vec![-1],
    );
    Row::encode(&row, &mut bytes).unwrap();
    assert_eq!(Row::decode(&bytes).unwrap(), row);

    let name = "(str, (u8, bytes), bool, (), decimal(1), f32, codec(colour), json)";
    let own: ValueType = name.parse().unwrap();
    assert_eq!((own.to_string(), &own), (name.into(), &Row::value_type()));
    let inner = AnyValue::Tuple(vec![AnyValue::Unsigned(7), AnyValue::Bytes(&[9])]);
    let parts = [
        AnyValue::Str(&text),
        inner,
        AnyValue::Bool(true),
        AnyValue::Unit,
    ];
    let more = [
        AnyValue::Decimal(-3, 1),
        AnyValue::F32(0.5),
        AnyValue::Bytes(&[1]),
        AnyValue::Json("[-1]"),
    ];
    let value = AnyValue::Tuple([parts, more].concat());
    own.encode(&value, &mut again).unwrap();
    assert_eq!((own.decode(&bytes).unwrap(), &again), (value, &bytes));
    assert!((0..bytes.len()).all(|len| own.check(&bytes[..len]).is_err()));
    for name in [
        "",
        "(u8)",
        "decimal(19)",
        "codec()",
        "codec(a b)",
        "u8 u8",
        "float",
        &"(".repeat(99),
    ] {
        assert!(name.parse::<ValueType>().is_err(), "{name}");
    }
}

#[test]
fn raw_keys_are_checked_and_raw_bounds_are_any_bytes() {
    let db = Db::temporary().unwrap();
    for (key_type, bad) in [
        ("u64", &b"short"[..]),
        ("u8", b"\0\0\x01\0"),
        ("str", b"\xff"),
        ("(str, u8)", b"a\0\x02\0\0\0\0"),
        ("(bool, str)", b"\0\0\0\x01a\0"),
        ("option(u8)", b"\x02\0\0\0\0"),
        ("time", b"\0\0\0\0\0\0\0\0\xff\0\0\0"),
    ] {
        let table = db
            .raw_table(
                key_type,
                &Schema::new(key_type.parse().unwrap(), ValueType::Bytes),
            )
            .unwrap();
        let mut batch = db.batch();
        batch.insert(&table, bad, "");
        assert!(
            table.insert(bad, "").is_err() && table.bulk_load([(bad, "")]).is_err(),
            "{key_type}"
        );
        assert!(batch.commit().is_err() && table.is_empty().unwrap());
    }

    let typed = db.table::<u32>("numbers").unwrap();
    typed
        .bulk_load([0, 0x0100_0000, 0x0100_0001, u32::MAX].map(|key| (key, "")))
        .unwrap();
    let table: raw::Table = db.existing_table("numbers").unwrap();
    let keys = Vec::from_iter(table.iter().unwrap().keys().map(Result::unwrap));
    assert_eq!(
        KeyType::U32.decode(&keys[2]),
        Some(AnyKey::Unsigned(0x0100_0001))
    );
    let ends: [&[u8]; 6] = [
        b"",
        b"\x01",
        b"\x01\0\0\0",
        b"\x01\0\0\0\0",
        b"\xff",
        b"\xff\xff\xff\xff\xff",
    ];
    for (start, end) in ends.iter().flat_map(|start| ends.map(|end| (*start, end))) {
        let count = |is_within: &dyn Fn(&[u8]) -> bool| {
            keys.iter().filter(|key| is_within(key)).count() as u64
        };
        assert_eq!(
            table.count(start..=end).unwrap(),
            count(&|key| start <= key && key <= end)
        );
        assert_eq!(
            table.count(start..end).unwrap(),
            count(&|key| start <= key && key < end)
        );
        assert_eq!(
            table.prefix(start).unwrap().len(),
            count(&|key| key.starts_with(start))
        );
    }
    assert!(table.get(b"\x01").is_err());
    assert_eq!(table.remove_range(ends[3]..ends[4]).unwrap(), 1);
}

#[test]
fn handles_follow_a_name_to_a_table_that_is_renamed_to_it() {
    let folder = scratch();
    let db = Db::open(&folder).unwrap();
    let prices = TypedTable::<u8, i64>::open(&db, "prices").unwrap();
    let follower = Options::new().read_only(true).open(&folder).unwrap();
    let followed = TypedTable::<u8, i64>::open(&follower, "prices").unwrap();
    let replace = || {
        db.transaction(|tx| {
            tx.drop_table("prices")
                .and_then(|_| tx.rename_table("fresh", "prices"))
        })
        .unwrap();
        follower.refresh().unwrap();
    };
    TypedTable::<u8, i64>::open(&db, "fresh")
        .unwrap()
        .insert(1, &10)
        .unwrap();
    let mut batch = db.batch();
    batch.insert(&prices, 2, 20);
    replace();
    assert_eq!(
        [prices.get(1).unwrap(), followed.get(1).unwrap()],
        [Some(10); 2]
    );
    batch.commit().unwrap();
    let mut watcher = prices.watch(.., 1).unwrap();
    prices.insert(3, &30).unwrap();
    prices.bulk_load([(4, 40)]).unwrap();
    db.transaction(|tx| tx.remove(&prices, 1)).unwrap();
    prices.compact().unwrap();
    assert!(watcher.next().is_some());
    assert_eq!(db.table::<u8>("prices").unwrap().len().unwrap(), 3);

    TypedTable::<u8, f64>::open(&db, "fresh").unwrap();
    replace();
    for error in [
        prices.get(1).unwrap_err(),
        followed.get(1).unwrap_err(),
        prices.insert(1, &1).unwrap_err(),
    ] {
        assert_eq!(
            error.to_string(),
            r#"table "prices" has been replaced by another since it was opened"#
        );
    }
}
