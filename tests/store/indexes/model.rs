//! Every kind of write keeps three indexes true: one on parts, one on a function with several keys, and a unique one.

use std::collections::{BTreeMap, BTreeSet};

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use rankstore::collections::TypedTable;
use rankstore::{Db, Error, IndexOn, Options, Result, View};

use crate::scratch;

/// A group, a serial number that no other row may have, and a word.
type Row = (u8, u32, String);
type Rows = BTreeMap<u32, Row>;

const KEYS: u32 = 300;

struct Store {
    db: Db,
    rows: TypedTable<u32, Row>,
    indexes: Indexes,
}

struct Indexes {
    by_group: View<(u8, String, u32), Row>,
    by_letter: View<(u8, u32), Row>,
    by_serial: View<(u32, u32), Row>,
}

impl Store {
    fn open(folder: &tempfile::TempDir) -> Result<Self> {
        let db = Options::new()
            .threads(false)
            .memtable_bytes(4096)
            .open(folder)?;
        let rows = TypedTable::<u32, Row>::open(&db, "rows")?;
        let indexes = Indexes {
            by_group: rows.create_index("by_group", IndexOn::parts([0, 2]))?,
            by_letter: rows.create_index_with(
                "by_letter",
                IndexOn::function("letters"),
                |_, row, keys| row.2.bytes().for_each(|letter| keys.add(letter)),
            )?,
            by_serial: rows.create_index("by_serial", IndexOn::parts([1]).unique())?,
        };
        Ok(Self { db, rows, indexes })
    }
}

impl Indexes {
    fn at(&self, moment: &impl rankstore::collections::Moment) -> Self {
        Self {
            by_group: self.by_group.at(moment).unwrap(),
            by_letter: self.by_letter.at(moment).unwrap(),
            by_serial: self.by_serial.at(moment).unwrap(),
        }
    }

    fn check(&self, model: &Rows, rng: &mut StdRng) {
        let grouped = model
            .iter()
            .map(|(&key, row)| ((row.0, row.2.clone(), key), row.clone()));
        let grouped = Vec::from_iter(BTreeMap::from_iter(grouped));
        assert_eq!(
            self.by_group
                .iter()
                .unwrap()
                .collect::<Result<Vec<_>>>()
                .unwrap(),
            grouped
        );
        let letters = model
            .iter()
            .flat_map(|(&key, row)| row.2.bytes().map(move |letter| (letter, key)));
        assert_eq!(
            super::keys_of(&self.by_letter),
            Vec::from_iter(BTreeSet::from_iter(letters))
        );
        let serials = BTreeSet::from_iter(model.iter().map(|(&key, row)| (row.1, key)));
        assert_eq!(super::keys_of(&self.by_serial), Vec::from_iter(serials));

        let group = rng.random_range(0..4);
        let (slice, own) = (
            self.by_group.prefix((group,)).unwrap(),
            grouped.iter().filter(|it| it.0.0 == group),
        );
        assert_eq!(slice.len(), own.clone().count() as u64);
        assert_eq!(slice.select(2).unwrap().as_ref(), own.clone().nth(2));
        for (key, row) in own.take(2) {
            assert_eq!(self.by_group.get(key).unwrap().as_ref(), Some(row));
            assert_eq!(self.by_group.get_many(&[key]).unwrap(), [Some(row.clone())]);
            assert_eq!(&self.by_group.pred(key).unwrap().unwrap().1, row);
            let pinned = self.by_group.pin().unwrap();
            let mut cursor = pinned.cursor();
            cursor.seek(key).unwrap();
            let lent = cursor.next().unwrap().unwrap().1;
            assert_eq!(&self.by_group.decode(key, lent).unwrap(), row);
            assert_eq!(pinned.get(key).unwrap().unwrap(), lent);
        }
    }
}

/// A row whose serial number is new.
fn fresh(rng: &mut StdRng, serial: &mut u32) -> Row {
    *serial += 1;
    let word = (0..rng.random_range(0..4)).map(|_| ['a', 'b', 'c', '\0'][rng.random_range(0..4)]);
    let word = String::from_iter(word);
    (rng.random_range(0..4), *serial, word)
}

fn write(store: &Store, model: &mut Rows, rng: &mut StdRng, serial: &mut u32) -> Result<()> {
    let (Store { db, rows, .. }, key) = (store, rng.random_range(0..KEYS));
    let range = key..key + [1, 5, 60][rng.random_range(0..3)];
    match rng.random_range(0..14) {
        0 => assert_eq!(rows.remove(key)?, model.remove(&key).is_some()),
        1 => assert_eq!(rows.pop_first()?, model.pop_first()),
        2 => {
            rows.remove_range(range.clone())?;
            model.retain(|key, _| !range.contains(key));
        }
        3 => {
            let loaded = Vec::from_iter(range.map(|key| (key, fresh(rng, serial))));
            rows.bulk_load(loaded.iter().map(|(key, row)| (*key, row)))?;
            model.extend(loaded);
        }
        4 => {
            let mut batch = db.batch();
            batch.remove_range(rows, key / 2..key / 2 + 3);
            model.retain(|own, _| !(key / 2..key / 2 + 3).contains(own));
            for key in range.map(|key| key * 7 % 50) {
                let row = fresh(rng, serial);
                batch.insert(rows, key, &row);
                model.insert(key, row);
            }
            batch.commit()?;
        }
        // The long ones spill.
        5 | 6 => {
            let (mut tx, mut own) = (db.begin()?, model.clone());
            for _ in 0..range.len() * 6 {
                let key = rng.random_range(0..KEYS);
                match rng.random_range(0..40) {
                    0 => assert_eq!(tx.pop_last(rows)?, own.pop_last()),
                    1 => {
                        tx.remove_range(rows, key..key + 9)?;
                        own.retain(|own, _| !(key..key + 9).contains(own));
                    }
                    2 => store.indexes.at(&tx).check(&own, rng),
                    3..9 => tx.delete(rows, key).map(|()| drop(own.remove(&key)))?,
                    _ => {
                        own.insert(key, fresh(rng, serial));
                        tx.insert(rows, key, &own[&key])?;
                    }
                }
            }
            if rng.random_bool(0.8) {
                tx.commit()?;
                *model = own;
            }
        }
        7 => {
            rows.retain(|key, row| (key + u32::from(row.0)) % 9 != 0)?;
            model.retain(|key, row| (key + u32::from(row.0)) % 9 != 0);
        }
        8 if rng.random_bool(0.1) => rows.clear().map(|()| model.clear())?,
        9 => {
            let regrouped = |row: Row| ((row.0 + 1) % 4, row.1, row.2);
            rows.update(key, |row| row.map(regrouped))?;
            model
                .entry(key)
                .and_modify(|row| *row = regrouped(row.clone()));
        }
        10 => {
            if let Some((_, other)) = model.iter().find(|(own, _)| **own != key) {
                let twin = (0, other.1, "abc".into());
                assert!(matches!(
                    rows.insert(key, &twin),
                    Err(Error::Duplicate { .. })
                ));
                assert!(db.transaction(|tx| Ok(tx.insert(rows, key, &twin).is_err()))?);
            }
        }
        _ => {
            model.insert(key, fresh(rng, serial));
            rows.insert(key, &model[&key])?;
        }
    }
    Ok(())
}

#[test]
fn indexes_agree_with_a_model() {
    for seed in 0..2 {
        let (folder, mut rng) = (scratch(), StdRng::seed_from_u64(seed));
        let (mut model, mut serial) = (Rows::new(), 0);
        for _ in 0..4 {
            let store = Store::open(&folder).unwrap();
            for _ in 0..100 {
                let (snapshot, before) = (store.db.snapshot(), model.clone());
                write(&store, &mut model, &mut rng, &mut serial).unwrap();
                store.indexes.check(&model, &mut rng);
                store.indexes.at(&snapshot).check(&before, &mut rng);
            }
            assert_eq!(rankstore::verify(&folder).unwrap().damage, []);
        }
    }
}

#[test]
fn an_index_and_its_rows_are_read_in_one_state_beside_a_writer() {
    let rows = TypedTable::<u32, u64>::open(&Db::temporary().unwrap(), "t").unwrap();
    let by_value = rows
        .create_index::<(u64, u32)>("by_value", IndexOn::value())
        .unwrap();
    rows.insert(0, &0).unwrap();
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| (1..20_000).for_each(|value| rows.insert(0, &value).unwrap()));
        while !writer.is_finished() {
            let ((indexed, _), value) = by_value.first().unwrap().unwrap();
            assert_eq!(indexed, value);
        }
    });
}
