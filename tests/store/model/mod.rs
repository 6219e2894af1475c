//! Every operation against a `BTreeMap`, with memtables so small that runs change all the time.

mod mirror;
mod reads;
mod transactions;
mod write;

use std::ops::{Bound, RangeBounds, RangeInclusive};
use std::sync::mpsc;

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use rankstore::{Db, Error, Options, Table, Transaction, View};
use tempfile::TempDir;

use self::mirror::Mirror;
use self::reads::{Model, check_reads, owned};
use self::write::Write;
use crate::samples::{self, Sample, borrowed};
use crate::{files_of, scratch};

/// Two tables, and what they should hold.
struct Trial<K: Sample> {
    db: Db,
    /// Read-only, and open throughout.
    reader: Db,
    tables: [Table<K>; 2],
    models: [Model<K>; 2],
    rng: StdRng,
    universe: u32,
    width: Option<usize>,
    /// The first table is summed, if there are any.
    amounts: Option<RangeInclusive<i64>>,
    options: Options,
    folder: TempDir,
}

fn open_tables<K: Sample>(db: &Db) -> [Table<K>; 2] {
    ["0", "1"].map(|name| db.table(name).unwrap())
}

impl<K: Sample> Trial<K> {
    fn new(seed: u64) -> Self {
        let mut rng = StdRng::seed_from_u64(seed);
        let options = Options::new()
            .memtable_bytes([1 << 8, 1 << 12, 1 << 17][seed as usize % 3])
            .beta(rng.random_range(2..5))
            .dead_share([0.5, 1.0][rng.random_range(0..2)])
            .tombstone_jumps(rng.random_ratio(7, 8))
            .threads(seed.is_multiple_of(2));
        let folder = scratch();
        let db = options.open(&folder).unwrap();
        let (universe, width) = (
            [60, 700, 4000][rng.random_range(0..3)],
            [None, Some(0), Some(8)][rng.random_range(0..3)],
        );
        let amounts = [
            0..=3,
            -5..=1000,
            0..=i64::MAX,
            i64::MIN..=i64::MAX,
            -10..=10,
        ];
        let amounts = (seed % 12 >= 6).then(|| amounts[seed as usize % 5].clone());
        if amounts.is_some() {
            db.summed_table::<K>("0").unwrap();
        }
        Self {
            amounts,
            tables: open_tables(&db),
            reader: Options::new().read_only(true).open(&folder).unwrap(),
            models: Default::default(),
            db,
            rng,
            universe,
            width,
            options,
            folder,
        }
    }

    fn key(&mut self) -> K {
        K::random(&mut self.rng, self.universe)
    }

    fn value(&mut self) -> Vec<u8> {
        let amount = (self.amounts.clone()).map(|amounts| self.rng.random_range(amounts));
        let mut value = Vec::from_iter(amount.into_iter().flat_map(i64::to_le_bytes));
        value.extend(samples::value(&mut self.rng, self.width));
        value
    }

    /// A few live keys in a row, so that removals seldom empty the table.
    fn stretch(&mut self, table: usize) -> Vec<K> {
        let (from, len) = (self.key(), [3, 20, 200][self.rng.random_range(0..3)]);
        self.models[table]
            .range(from..)
            .take(len)
            .map(|(key, _)| key.clone())
            .collect()
    }

    fn write(&mut self, table: usize) -> Write<K> {
        match self.rng.random_range(0..400) {
            0 if self.rng.random_ratio(1, 8) => {
                Write::Remove(samples::bounds(&mut self.rng, self.universe))
            }
            0..3 => {
                let mut keys = self.stretch(table);
                let last = keys.pop().unwrap_or_else(|| self.key());
                Write::Remove((
                    Bound::Included(keys.first().unwrap_or(&last).clone()),
                    Bound::Included(last),
                ))
            }
            3..120 => Write::Delete(self.key()),
            _ => Write::Put(self.key(), self.value()),
        }
    }

    fn single(&mut self, at: usize, write: Write<K>) {
        let (table, model) = (&self.tables[at], &mut self.models[at]);
        match &write {
            Write::Put(key, value) => assert_eq!(
                table.insert(key.as_key(), value).unwrap().map(Vec::from),
                model.get(key).cloned()
            ),
            Write::Delete(key) => assert_eq!(
                table.remove(key.as_key()).unwrap().map(Vec::from),
                model.get(key).cloned()
            ),
            Write::Remove(bounds) => {
                let count = model.keys().filter(|key| bounds.contains(*key)).count();
                assert_eq!(table.remove_range(borrowed(bounds)).unwrap(), count as u64);
            }
        }
        write.apply(model);
    }

    fn batch(&mut self) {
        let mut batch = self.db.batch();
        for _ in 0..self.rng.random_range(0..300) {
            let at = usize::from(self.rng.random_ratio(1, 5));
            let write = self.write(at);
            match &write {
                Write::Put(key, value) => batch.insert(&self.tables[at], key.as_key(), value),
                Write::Delete(key) => batch.remove(&self.tables[at], key.as_key()),
                Write::Remove(bounds) => batch.remove_range(&self.tables[at], borrowed(bounds)),
            }
            write.apply(&mut self.models[at]);
        }
        batch.commit().unwrap();
    }

    fn swap(&mut self, at: usize) {
        let (key, new) = (self.key(), Some(self.value()).filter(|_| self.rng.random()));
        let current = self.models[at].get(&key).cloned();
        let expected = if self.rng.random() {
            current.clone()
        } else {
            Some(self.value())
        };
        match self.tables[at]
            .compare_and_swap(key.as_key(), expected.as_deref(), new.as_deref())
            .unwrap()
        {
            Ok(()) => {
                assert_eq!(expected, current);
                new.map_or(Write::Delete(key.clone()), |new| Write::Put(key, new))
                    .apply(&mut self.models[at]);
            }
            Err(mismatch) => {
                assert!(expected != current && mismatch.current.map(Vec::from) == current)
            }
        }
    }

    fn step(&mut self) {
        let at = usize::from(self.rng.random_ratio(1, 5));
        match self.rng.random_range(0..200) {
            0..30 => self.batch(),
            30..38 => self.transaction(),
            38..48 => self.swap(at),
            48..52 => assert_eq!(
                owned(self.tables[at].pop_first().unwrap()),
                self.models[at].pop_first()
            ),
            52..56 => assert_eq!(
                owned(self.tables[at].pop_last().unwrap()),
                self.models[at].pop_last()
            ),
            56..60 => self
                .stretch(at)
                .into_iter()
                .for_each(|key| self.single(at, Write::Delete(key))),
            60..62 => {
                let entries: Model<K> = (0..self.rng.random_range(0..400))
                    .map(|_| (self.key(), self.value()))
                    .collect();
                let loaded = self.tables[at]
                    .bulk_load(entries.iter().map(|(key, value)| (key.as_key(), value)));
                assert_eq!(loaded.unwrap(), entries.len() as u64);
                self.models[at].extend(entries);
            }
            62..64 => self.tables[at].flush().unwrap(),
            64 => self.tables[at].compact().unwrap(),
            65 => self.db.settle().unwrap(),
            66 => {
                self.tables[1].clear().unwrap();
                self.models[1].clear();
            }
            67 => {
                assert!(self.db.drop_table("1").unwrap());
                (self.tables, self.models[1]) = (open_tables(&self.db), Model::new());
            }
            68..72 => {
                self.db.clone().close().unwrap();
                self.db = self.options.open(&self.folder).unwrap();
                self.tables = open_tables(&self.db);
            }
            // A reader sees what recovery would after a kill.
            72..76 => self.check_copy(&Options::new().read_only(true).open(&self.folder).unwrap()),
            76 => {
                let copy = scratch();
                self.db.backup(&copy).unwrap();
                assert_eq!(rankstore::verify(&copy).unwrap().damage, []);
                self.check_copy(&Db::open(&copy).unwrap());
            }
            78 => {
                let copy = scratch();
                self.db.checkpoint(&copy).unwrap();
                assert_eq!(rankstore::verify(&copy).unwrap().damage, []);
                self.check_copy(&Db::open(&copy).unwrap());
            }
            87..89 => self.tables[at]
                .set_compression(self.rng.random_ratio(2, 3))
                .unwrap(),
            79..87 => {
                self.reader.refresh().unwrap();
                self.check_copy(&self.reader.clone());
            }
            77 => {
                for _ in 0..6 {
                    let write = self.write(at);
                    self.single(at, write);
                    self.tables[at].flush().unwrap();
                }
            }
            _ => {
                let write = self.write(at);
                self.single(at, write);
            }
        }
        check_reads(
            &self.tables[at],
            &self.models[at],
            &mut self.rng,
            self.universe,
        );
    }

    /// The most parts in a run, the steps of each kind since the last opening, and the value files.
    fn work(&self) -> [u64; 7] {
        let stats = self.db.stats().unwrap().tables.remove(0);
        let (written, parts) = (
            stats.written_for,
            stats.runs.iter().map(|run| run.parts.len()).max(),
        );
        [
            parts.unwrap_or(0) as u64 / 4,
            stats.moves,
            written.levels,
            written.reclaims,
            written.joins,
            written.compactions,
            stats.value_files,
        ]
    }

    fn check_copy(&mut self, copy: &Db) {
        for (table, model) in open_tables::<K>(copy).iter().zip(&self.models) {
            let entries: Model<K> = table
                .iter()
                .unwrap()
                .map(|entry| owned(entry.ok()).unwrap())
                .collect();
            assert_eq!(&entries, model);
            check_reads(table, model, &mut self.rng, self.universe);
        }
    }
}

/// Another thread reads snapshots while the writer goes on.
fn run<K: Sample>() {
    let seeds = std::env::var("MODEL_SEEDS").map_or(12, |seeds| seeds.parse().unwrap());
    let mut reached = [false; 7];
    for seed in 0..seeds {
        println!("seed {seed}");
        let mut trial = Trial::<K>::new(seed);
        let (universe, (sender, snapshots)) =
            (trial.universe, mpsc::sync_channel::<(View<K>, Model<K>)>(4));
        let reader = std::thread::spawn(move || {
            let mut rng = StdRng::seed_from_u64(seed);
            for (view, model) in snapshots {
                (0..5).for_each(|_| check_reads(&view, &model, &mut rng, universe));
            }
        });
        let mut mirror = None;
        for step in 0..500 {
            let watching = mirror.get_or_insert_with(|| {
                let bounds = samples::bounds(&mut trial.rng, universe);
                Mirror::new(&trial.tables[0], &trial.models[0], bounds)
            });
            trial.step();
            if !watching.check(&trial.models[0]) {
                mirror = None;
            }
            if step % 20 == 0 {
                (reached.iter_mut().zip(trial.work()))
                    .for_each(|(reached, work)| *reached |= work > 0);
                sender
                    .send((
                        trial.db.snapshot().view(&trial.tables[0]).unwrap(),
                        trial.models[0].clone(),
                    ))
                    .unwrap();
            }
        }
        drop(sender);
        reader.join().unwrap();
        assert_eq!(rankstore::verify(&trial.folder).unwrap().damage, []);
        trial.db.clone().close().unwrap();
        let stats = trial.db.stats().unwrap().tables;
        let named: u64 = stats.iter().map(|table| table.value_files).sum();
        assert_eq!(files_of(&trial.folder, "values").len() as u64, named);
    }
    assert_eq!(reached, [true; 7]);
}

#[test]
fn u32_keys() {
    run::<u32>();
}

#[test]
fn u64_keys() {
    run::<u64>();
}

#[test]
fn byte_string_keys() {
    run::<Vec<u8>>();
}

#[test]
fn keys_of_one_length() {
    run::<u128>();
}

#[test]
fn tuple_keys() {
    run::<(i32, String)>();
}
