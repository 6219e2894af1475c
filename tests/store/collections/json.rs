//! `Json` refuses a value that would not come back as it was written.

use std::collections::BTreeMap;
use std::fmt::Debug;

use rankstore::collections::{Codec, Deadline, ExpiringTable, Json, TypedTable};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::{Value, json};

use super::churning;

#[track_caller]
fn assert_refused<T: Serialize + DeserializeOwned + 'static>(value: T, cause: &str) {
    let error = Json::<T>::encode(&value, &mut Vec::new()).unwrap_err();
    assert!(error.to_string().contains(cause), "{error}");
}

#[track_caller]
fn assert_comes_back<T: Serialize + DeserializeOwned + PartialEq + Debug + 'static>(value: T) {
    // An amount or a deadline may come before the JSON.
    let mut bytes = vec![0xff];
    Json::<T>::encode(&value, &mut bytes).unwrap();
    assert_eq!(Json::<T>::decode(&bytes[1..]).unwrap(), value);
}

/// A float in each kind of container that serde has.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
enum Holder {
    Newtype(f64),
    Tuple(u8, f64),
    Struct { float: f64 },
    Narrow(f32),
    Optional(Option<f64>),
    List(Vec<f64>),
    Map(BTreeMap<u8, (u8, f64)>),
    Structs(Named),
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Named {
    pair: Pair,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Pair(u8, Wrapped);

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Wrapped(f64);

fn holders(float: f64) -> [Holder; 8] {
    let pair = Pair(0, Wrapped(float));
    [
        Holder::Newtype(float),
        Holder::Tuple(0, float),
        Holder::Struct { float },
        Holder::Narrow(float as f32),
        Holder::Optional(Some(float)),
        Holder::List(vec![0.0, float]),
        Holder::Map([(0, (0, float))].into()),
        Holder::Structs(Named { pair }),
    ]
}

/// It is written as the one key of a map.
#[derive(Deserialize)]
struct AsKey(f64);

impl Serialize for AsKey {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map([(self.0, 0)])
    }
}

#[test]
fn nan_and_infinity_are_refused_wherever_they_are() {
    for float in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY] {
        let cause = format!("JSON has no number for {float}");
        assert_refused(float, &cause);
        assert_refused(AsKey(float), &cause);
        for holder in holders(float) {
            assert_refused(holder, &cause);
        }
    }
    holders(-0.1).into_iter().for_each(assert_comes_back);
    assert_comes_back((
        f64::MAX,
        f32::MIN_POSITIVE,
        u128::MAX,
        i128::MIN,
        "null".to_owned(),
    ));
}

#[test]
fn every_write_refuses_nan_and_changes_nothing() {
    let (_folder, db) = churning();
    let table = TypedTable::<u8, Json<f64>>::open(&db, "t").unwrap();
    let expiring = ExpiringTable::<u8, Json<f64>>::open(&db, "e").unwrap();
    table.insert(1, &1.5).unwrap();
    let mut batch = db.batch();
    table.batched(&mut batch).insert(1, &f64::NAN);
    for error in [
        batch.commit().unwrap_err(),
        table.insert(1, &f64::NAN).unwrap_err(),
        table.update(1, |_| Some(f64::NAN)).unwrap_err(),
        table.bulk_load([(1, f64::NAN)]).unwrap_err(),
        expiring.insert(1, &f64::NAN, Deadline::Never).unwrap_err(),
    ] {
        let error = error.to_string();
        let cause = "key 1 does not encode: JSON has no number for NaN";
        assert!(error.ends_with(cause), "{error}");
    }
    assert_eq!(table.pop_first().unwrap(), Some((1, 1.5)));
    assert_eq!(expiring.get(1).unwrap(), None);
}

#[test]
fn nesting_is_refused_from_the_depth_that_the_reader_refuses() {
    let nested = |depth| (0..depth).fold(json!(0), |inner, _| Value::Array(vec![inner]));
    assert_comes_back(nested(127));
    assert_comes_back(vec![nested(100); 3]);
    assert_refused(nested(128), "more than 127 deep");

    /// Its lists nest without end, so only a writer that gives up keeps its stack.
    #[derive(Deserialize)]
    struct Endless;
    impl Serialize for Endless {
        fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            serializer.collect_seq([self])
        }
    }
    assert_refused(Endless, "more than 127 deep");
}

#[test]
fn a_some_that_would_come_back_as_none_is_refused() {
    let cause = "would be read back as `None`";
    assert_refused(Some(None::<u8>), cause);
    assert_refused(vec![Some(())], cause);
    assert_refused(Some(Value::Null), cause);
    assert_comes_back((None::<Option<u8>>, Some(Some(1)), Some([Value::Null]), ()));

    /// It tells an absent member from one that is `null`.
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    struct Patch {
        #[serde(
            default,
            deserialize_with = "present",
            skip_serializing_if = "Option::is_none"
        )]
        age: Option<Option<u8>>,
    }
    fn present<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Option<u8>>, D::Error> {
        Option::deserialize(from).map(Some)
    }
    assert_comes_back(Patch { age: Some(None) });
}

#[test]
fn a_value_that_its_own_type_cannot_read_is_refused() {
    #[derive(Serialize, Deserialize)]
    struct Tagged {
        #[serde(skip_serializing_if = "Vec::is_empty")]
        tags: Vec<u8>,
    }
    let cause = "could not be read back: missing field `tags`";
    assert_refused(Tagged { tags: Vec::new() }, cause);
}
