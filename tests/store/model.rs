//! Every operation against a `BTreeMap`, with memtables so small that runs change all the time.

use std::collections::{BTreeMap, VecDeque};
use std::ops::{Bound, RangeBounds};
use std::sync::mpsc;

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use rankstore::{Db, Error, Options, Table, Transaction, Value, View};
use tempfile::TempDir;

use crate::samples::{self, Bounds, Sample, borrowed};
use crate::{files_of, scratch};

type Model<K> = BTreeMap<K, Vec<u8>>;

fn owned<K>(entry: Option<(K, Value)>) -> Option<(K, Vec<u8>)> {
    entry.map(|(key, value)| (key, value.into()))
}

fn owned_key<K: Sample>(key: K::Ref<'_>) -> K {
    K::from_key(key).unwrap()
}

fn cloned<K: Clone>(entry: Option<(&K, &Vec<u8>)>) -> Option<(K, Vec<u8>)> {
    entry.map(|(key, value)| (key.clone(), value.clone()))
}

fn check_reads<K: Sample>(view: &View<K>, model: &Model<K>, rng: &mut StdRng, universe: u32) {
    assert_eq!(view.len().unwrap(), model.len() as u64);
    assert_eq!(
        owned(view.first().unwrap()),
        cloned(model.first_key_value())
    );
    assert_eq!(owned(view.last().unwrap()), cloned(model.last_key_value()));
    assert_eq!(
        owned(view.quantile(0.5).unwrap()),
        cloned(model.iter().nth(model.len().saturating_sub(1) / 2))
    );
    for _ in 0..4 {
        let (key, index) = (K::random(rng, universe), rng.random_range(0..=model.len()));
        assert_eq!(
            view.get(key.as_key()).unwrap().as_deref(),
            model.get(&key).map(Vec::as_slice)
        );
        assert_eq!(
            view.contains_key(key.as_key()).unwrap(),
            model.contains_key(&key)
        );
        assert_eq!(
            owned(view.pred(key.as_key()).unwrap()),
            cloned(model.range(..=&key).next_back())
        );
        assert_eq!(
            owned(view.succ(key.as_key()).unwrap()),
            cloned(model.range(&key..).next())
        );
        assert_eq!(
            view.rank(key.as_key()).unwrap(),
            model.range(..=&key).count() as u64
        );
        assert_eq!(
            owned(view.select(index as u64).unwrap()),
            cloned(model.iter().nth(index))
        );
    }
    let keys: Vec<K> = (0..rng.random_range(0..100))
        .map(|_| K::random(rng, universe))
        .collect();
    let values = view
        .get_many(&keys.iter().map(K::as_key).collect::<Vec<_>>())
        .unwrap();
    assert!(
        values
            .iter()
            .map(|value| value.as_deref())
            .eq(keys.iter().map(|key| model.get(key).map(Vec::as_slice)))
    );
    check_range(view, model, rng, universe);
    check_cursor(view, model, rng, universe);
}

fn check_cursor<K: Sample>(view: &View<K>, model: &Model<K>, rng: &mut StdRng, universe: u32) {
    let (pinned, entries) = (view.pin().unwrap(), Vec::from_iter(model));
    let (mut cursor, mut index) = (pinned.cursor(), 0);
    for _ in 0..6 {
        let (is_back, key) = (rng.random(), K::random(rng, universe));
        for _ in 0..[1, 5, 200][rng.random_range(0..3)] {
            let (entry, at) = match is_back {
                true => (cursor.prev().unwrap(), usize::checked_sub(index, 1)),
                false => (
                    cursor.next().unwrap(),
                    (index < entries.len()).then_some(index),
                ),
            };
            assert_eq!(entry.is_some(), at.is_some());
            if let Some(((key, value), at)) = entry.zip(at) {
                assert_eq!(
                    (&owned_key::<K>(key), value),
                    (entries[at].0, &entries[at].1[..])
                );
                index = at + usize::from(!is_back);
            }
        }
        assert_eq!(cursor.index().unwrap(), index as u64);
        assert_eq!(
            pinned.get(key.as_key()).unwrap().as_deref(),
            model.get(&key).map(Vec::as_slice)
        );
        let place = rng.random_range(0..entries.len() + 2);
        index = match rng.random_range(0..7) {
            0 => cursor
                .seek(key.as_key())
                .map(|()| model.range(..&key).count()),
            1 => cursor
                .seek_after(key.as_key())
                .map(|()| model.range(..=&key).count()),
            2 => cursor
                .seek_index(place as u64)
                .map(|()| place.min(entries.len())),
            3 => cursor.seek_end().map(|()| entries.len()),
            _ => Ok(index),
        }
        .unwrap();
    }
}

fn check_range<K: Sample>(view: &View<K>, model: &Model<K>, rng: &mut StdRng, universe: u32) {
    let bounds = samples::bounds::<K>(rng, universe);
    let expected: VecDeque<_> = model
        .iter()
        .filter(|(key, _)| bounds.contains(*key))
        .collect();
    assert_eq!(
        view.count(borrowed(&bounds)).unwrap(),
        expected.len() as u64
    );
    let begun = || {
        let mut entries = view.range(borrowed(&bounds)).unwrap();
        entries.next();
        entries
    };
    let (keys, values) = (begun().keys().take(40), begun().values().rev().take(40));
    let rest = expected.iter().skip(1);
    assert!(
        keys.map(Result::unwrap)
            .eq(rest.clone().take(40).map(|entry| entry.0.clone()))
    );
    assert!(
        values
            .map(Result::unwrap)
            .eq(rest.rev().take(40).map(|entry| entry.1))
    );
    let (mut actual, mut expected) = (view.range(borrowed(&bounds)).unwrap(), expected.into_iter());
    let (back_share, skip_share) = (rng.random_range(0..3), rng.random_range(0..2));
    loop {
        assert_eq!(actual.len(), expected.len());
        let skip = if rng.random_ratio(skip_share, 8) {
            rng.random_range(0..60)
        } else {
            0
        };
        let (entry, wanted) = match (rng.random_ratio(back_share, 2), skip) {
            (false, 0) => (actual.next(), expected.next()),
            (true, 0) => (actual.next_back(), expected.next_back()),
            (false, _) => (actual.nth(skip), expected.nth(skip)),
            (true, _) => (actual.nth_back(skip), expected.nth_back(skip)),
        };
        assert_eq!(owned(entry.transpose().unwrap()), cloned(wanted));
        if wanted.is_none() {
            return assert!(actual.next().is_none() && actual.next_back().is_none());
        }
    }
}

enum Write<K> {
    Put(K, Vec<u8>),
    Delete(K),
    Remove(Bounds<K>),
}

impl<K: Sample> Write<K> {
    fn apply(&self, model: &mut Model<K>) {
        match self {
            Self::Put(key, value) => drop(model.insert(key.clone(), value.clone())),
            Self::Delete(key) => drop(model.remove(key)),
            Self::Remove(bounds) => model.retain(|key, _| !bounds.contains(key)),
        }
    }
}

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
        Self {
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
        samples::value(&mut self.rng, self.width)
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

    fn transaction(&mut self) {
        let (before, mut tx) = (self.models.clone(), self.db.begin().unwrap());
        let public = self.tables[0].clone();
        for _ in 0..self
            .rng
            .random_range(0..[10, 60, 400][self.models[0].len() % 3])
        {
            let at = self.rng.random_range(0..2);
            self.call_in(&mut tx, at).unwrap();
        }
        let view = tx.view(&self.tables[0]).unwrap();
        check_reads(&view, &self.models[0], &mut self.rng, self.universe);
        check_reads(&public, &before[0], &mut self.rng, self.universe);
        if self.rng.random_ratio(3, 4) {
            tx.commit().unwrap();
        } else {
            tx.abort();
            (self.tables, self.models) = (open_tables(&self.db), before);
        }
    }

    fn call_in(&mut self, tx: &mut Transaction<'_>, at: usize) -> Result<(), Error> {
        let (key, value, write) = (self.key(), self.value(), self.write(at));
        let (table, model, rng) = (&self.tables[at], &mut self.models[at], &mut self.rng);
        let current = model.get(&key).cloned();
        match rng.random_range(0..400) {
            0..8 => {
                for _ in 0..rng.random_range(1..8) {
                    match rng.random() {
                        true => assert_eq!(owned(tx.pop_first(table)?), model.pop_first()),
                        false => assert_eq!(owned(tx.pop_last(table)?), model.pop_last()),
                    }
                }
            }
            8..16 => check_reads(&tx.view(table)?, model, rng, self.universe),
            16..36 => assert_eq!(tx.get(table, key.as_key())?.map(Vec::from), current),
            36..44 => {
                let swapped = tx.compare_and_swap(table, key.as_key(), None, Some(&value))?;
                assert_eq!(
                    swapped.err().map(|found| found.current.unwrap().to_vec()),
                    current
                );
                model.entry(key).or_insert(value);
            }
            44..52 => {
                tx.update(table, key.as_key(), |old| old.is_none().then_some(&value))?;
                current
                    .map_or(Write::Put(key.clone(), value), |_| Write::Delete(key))
                    .apply(model);
            }
            52 => {
                let (len, keeps) = (model.len(), |value: &[u8]| {
                    value.first().is_none_or(|byte| byte % 8 > 0)
                });
                model.retain(|_, value| keeps(value));
                assert_eq!(
                    tx.retain(table, |_, value| keeps(value))?,
                    (len - model.len()) as u64
                );
            }
            53 => {
                let (bounds, mut count) = (samples::bounds::<K>(rng, self.universe), 0);
                let expected = Vec::from_iter(
                    model
                        .clone()
                        .into_iter()
                        .filter(|(key, _)| bounds.contains(key))
                        .step_by(5),
                );
                let taken = tx.extract_if(table, borrowed(&bounds), |_, _| {
                    count += 1;
                    count % 5 == 1
                })?;
                assert!(
                    taken
                        .into_iter()
                        .filter_map(|entry| owned(Some(entry)))
                        .eq(expected.clone())
                );
                expected.iter().for_each(|(key, _)| drop(model.remove(key)));
            }
            54 if at == 1 => {
                tx.clear(table)?;
                model.clear();
            }
            55 if at == 1 => {
                tx.rename_table("1", "old")?;
                let (old, new) = (tx.existing_table::<K>("old")?, tx.table::<K>("1")?);
                assert_eq!(tx.insert(&old, key.as_key(), "")?.map(Vec::from), current);
                assert!(tx.get(table, key.as_key()).is_err() && tx.drop_table("old")?);
                (self.tables[1], self.models[1]) = (new, Model::new());
            }
            56 => self.db.flush()?,
            57 => self.db.settle()?,
            _ => {
                match &write {
                    Write::Put(key, value) => assert_eq!(
                        tx.insert(table, key.as_key(), value)?.as_deref(),
                        model.get(key).map(Vec::as_slice)
                    ),
                    Write::Delete(key) => assert_eq!(
                        tx.remove(table, key.as_key())?.as_deref(),
                        model.get(key).map(Vec::as_slice)
                    ),
                    Write::Remove(bounds) => _ = tx.remove_range(table, borrowed(bounds))?,
                }
                write.apply(model);
            }
        }
        Ok(())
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
            stats.runs.iter().map(|run| run.parts).max(),
        );
        [
            parts.unwrap_or(0) / 4,
            stats.moves,
            written.levels,
            written.dead_bytes,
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
        for step in 0..500 {
            trial.step();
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
