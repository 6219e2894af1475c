//! Typed tables and their codecs.

use std::borrow::Borrow;
use std::collections::BTreeMap;
use std::fmt::Debug;

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use rankstore::Error;
use rankstore::collections::{Codec, Json, TypedTable, TypedView};

use super::{assert_same, churning};

type Order = (i64, String);
type Model = BTreeMap<(u8, u32), Order>;

fn check(view: &TypedView<(u8, u32), Order>, model: &Model, rng: &mut StdRng) {
    let key = (rng.random_range(0..3), rng.random_range(0..60));
    let cloned = |(key, value): (&(u8, u32), &Order)| (*key, value.clone());
    assert_eq!(view.get(key).unwrap().as_ref(), model.get(&key));
    assert_eq!(view.get_many(&[key]).unwrap(), [model.get(&key).cloned()]);
    assert_eq!(
        view.succ(key).unwrap(),
        model.range(key..).next().map(cloned)
    );
    assert_same(
        view.range(..key).unwrap(),
        model.range(..key).map(cloned).collect(),
        rng,
    );
    let (slice, own) = (
        view.prefix((key.0,)).unwrap(),
        model.range((key.0, 0)..(key.0 + 1, 0)),
    );
    assert_eq!(
        slice.sum().unwrap(),
        own.clone()
            .map(|(_, order)| i128::from(order.0))
            .sum::<i128>()
    );
    assert_eq!(
        slice.sample(|| 0).next().transpose().unwrap(),
        own.clone().next().map(cloned)
    );
    assert_same(slice.iter(), own.map(cloned).collect(), rng);
}

#[test]
fn a_typed_table_agrees_with_a_map() {
    let (_folder, db) = churning();
    let table = TypedTable::<(u8, u32), Order>::new(db.summed_table("t").unwrap());
    let (mut rng, mut model) = (StdRng::seed_from_u64(1), Model::new());
    for step in 0..1500 {
        let key = (rng.random_range(0..3), rng.random_range(0..60));
        let value = (rng.random(), step.to_string());
        let (snapshot, before) = (db.snapshot(), model.clone());
        match rng.random_range(0..9) {
            0 => assert_eq!(table.remove(key).unwrap(), model.remove(&key).is_some()),
            1 => assert_eq!(table.pop_first().unwrap(), model.pop_first()),
            2 => {
                let negated = |order: &Order| (!order.0, order.1.clone());
                let new = table.update(key, |old| old.as_ref().map(negated)).unwrap();
                model.entry(key).and_modify(|order| *order = negated(order));
                assert_eq!(new.as_ref(), model.get(&key));
            }
            3 => {
                let mut batch = db.batch();
                table.batched(&mut batch).remove((0, key.1));
                table.batched(&mut batch).insert(key, &value);
                batch.commit().unwrap();
                model.remove(&(0, key.1));
                model.insert(key, value);
            }
            4 => {
                let mut tx = db.begin().unwrap();
                table.within(&mut tx).insert(key, &value).unwrap();
                model.insert(key, value);
                assert_eq!(table.within(&mut tx).pop_last().unwrap(), model.pop_last());
                check(&table.at(&tx).unwrap(), &model, &mut rng);
                tx.commit().unwrap();
            }
            5 => {
                table.bulk_load([(key, &value)]).unwrap();
                model.insert(key, value);
            }
            _ => {
                table.insert(key, &value).unwrap();
                model.insert(key, value);
            }
        }
        check(&table, &model, &mut rng);
        check(&table.at(&snapshot).unwrap(), &before, &mut rng);
    }
}

fn assert_stored_as<V: Codec<Out: PartialEq + Debug>>(value: V::Out, bytes: &[u8]) {
    let mut out = Vec::new();
    V::encode(value.borrow(), &mut out).unwrap();
    assert_eq!((&out[..], V::decode(bytes).unwrap()), (bytes, value));
}

#[test]
fn codecs_keep_their_bytes() {
    #[derive(Debug, PartialEq, serde::Serialize, serde::Deserialize)]
    struct Point {
        x: f64,
    }
    assert_stored_as::<u16>(258, &[2, 1]);
    assert_stored_as::<f32>(-2.0, &[0, 0, 0, 0xc0]);
    assert_stored_as::<bool>(true, &[1]);
    assert_stored_as::<()>((), &[]);
    assert_stored_as::<String>("é".into(), "é".as_bytes());
    assert_stored_as::<(i64, Vec<u8>)>((1, vec![9]), &[1, 0, 0, 0, 0, 0, 0, 0, 9]);
    assert_stored_as::<Json<Point>>(Point { x: 0.1 + 0.2 }, br#"{"x":0.30000000000000004}"#);
    assert!(bool::decode(&[2]).is_err() && <()>::decode(&[0]).is_err());
    assert!(String::decode(&[255]).is_err() && <(i64, ())>::decode(&[0; 7]).is_err());
}

#[test]
fn a_value_that_does_not_decode_is_named_and_stays() {
    let (_folder, db) = churning();
    let table = TypedTable::<(String, u8), u32>::new(db.table("counts").unwrap());
    table.table().insert(("a", 1), "odd").unwrap();
    table.insert(("b", 1), &7).unwrap();
    let mut entries = table.iter().unwrap();
    for error in [
        table.get(("a", 1)).unwrap_err(),
        table.pop_first().unwrap_err(),
        table.update(("a", 1), |_| None).unwrap_err(),
        entries.next().unwrap().unwrap_err(),
    ] {
        assert!(matches!(error, Error::Undecodable { .. }));
        assert_eq!(
            error.to_string(),
            r#"in table "counts", the value of key ("a", 1) does not decode: it has 3 bytes, and u32 has 4"#
        );
    }
    assert_eq!(entries.next().unwrap().unwrap().1, 7);
    table.insert(("a", 1), &1).unwrap();
    assert_eq!(table.get(("a", 1)).unwrap(), Some(1));
}

#[test]
fn a_value_that_does_not_encode_fails_its_batch() {
    let (_folder, db) = churning();
    let table = TypedTable::<u8, Json<BTreeMap<(u8, u8), u8>>>::open(&db, "t").unwrap();
    let mut batch = db.batch();
    table.batched(&mut batch).insert(1, &BTreeMap::new());
    table.batched(&mut batch).insert(2, &[((1, 2), 3)].into());
    assert!(
        batch
            .commit()
            .unwrap_err()
            .to_string()
            .contains("key 2 does not encode")
    );
    assert!(table.is_empty().unwrap());
}
