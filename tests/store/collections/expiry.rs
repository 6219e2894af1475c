//! Expiry against a map, by a clock that the test moves.

use std::collections::BTreeMap;
use std::ops::RangeBounds;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use rankstore::collections::{Codec, Deadline, ExpiringTable, ExpiringView, TypedTable};
use rankstore::{Db, Error, Options};

use super::{assert_same, churning};
use crate::samples::{Sample, bounds};

const KEYS: u32 = 200;

/// Each value with its deadline, in seconds.
type Model = BTreeMap<u32, (u64, u64)>;

fn time(seconds: u64) -> SystemTime {
    UNIX_EPOCH + Duration::from_secs(seconds)
}

fn open<V: Codec>(db: &Db, clock: &Arc<AtomicU64>) -> ExpiringTable<u32, V> {
    let clock = Arc::clone(clock);
    (ExpiringTable::open(db, "e").unwrap()).with_clock(move || time(clock.load(Relaxed)))
}

fn check(view: &ExpiringView<u32, u64>, model: &Model, rng: &mut StdRng) {
    let (key, index) = (u32::random(rng, KEYS), rng.random_range(0..=model.len()));
    let mut entries = Vec::from_iter(model.iter().map(|(&key, &(value, _))| (key, value)));
    assert_eq!(view.len().unwrap(), model.len() as u64);
    assert_eq!(view.get(key).unwrap(), model.get(&key).map(|entry| entry.0));
    assert_eq!(view.rank(key).unwrap(), model.range(..=key).count() as u64);
    assert_eq!(
        view.select(index as u64).unwrap().as_ref(),
        entries.get(index)
    );
    let range = bounds::<u32>(rng, KEYS);
    entries.retain(|entry| range.contains(&entry.0));
    assert_eq!(view.count(range).unwrap(), entries.len() as u64);
    assert_same(view.range(range).unwrap(), entries, rng);
}

#[test]
fn what_has_expired_is_neither_returned_nor_counted() {
    let ((folder, db), clock) = (churning(), Arc::new(AtomicU64::new(1000)));
    let table = open::<u64>(&db, &clock);
    let reader = Options::new().read_only(true).open(&folder).unwrap();
    let followed = open::<u64>(&reader, &clock);
    let (mut rng, mut model, mut most_left) = (StdRng::seed_from_u64(1), Model::new(), 0);
    for value in 0..1500 {
        let (key, now) = (u32::random(&mut rng, KEYS), clock.load(Relaxed));
        let deadline = now - 2 + rng.random_range(0..100);
        match rng.random_range(0..12) {
            0 => assert_eq!(table.remove(key).unwrap(), model.remove(&key).is_some()),
            1 => {
                assert_eq!(
                    table.set_deadline(key, time(deadline)).unwrap(),
                    model.contains_key(&key)
                );
                model.entry(key).and_modify(|entry| entry.1 = deadline);
            }
            2 => {
                table.insert(key, &value, Deadline::Never).unwrap();
                model.insert(key, (value, u64::MAX));
            }
            3 => {
                let mut batch = db.batch();
                table.batched(&mut batch).remove(key);
                model.remove(&key);
                for key in (0..30).map(|_| u32::random(&mut rng, KEYS)) {
                    table
                        .batched(&mut batch)
                        .insert_for(key, &value, Duration::from_secs(9));
                    model.insert(key, (value, now + 9));
                }
                batch.commit().unwrap();
            }
            4 => {
                let mut tx = db.begin().unwrap();
                table
                    .within(&mut tx)
                    .insert(key, &value, time(now + 1))
                    .unwrap();
                assert_eq!(table.within(&mut tx).get(key).unwrap(), Some(value));
                check(&table.view().unwrap(), &model, &mut rng);
                model.insert(key, (value, now + 1));
                check(&table.at(&tx).unwrap(), &model, &mut rng);
                tx.commit().unwrap();
            }
            5..8 => _ = clock.fetch_add(rng.random_range(0..12), Relaxed),
            _ => {
                table.insert(key, &value, time(deadline)).unwrap();
                model.insert(key, (value, deadline));
            }
        }
        model.retain(|_, entry| entry.1 > clock.load(Relaxed));
        let entry = model.get(&key);
        assert_eq!(table.get(key).unwrap(), entry.map(|entry| entry.0));
        let deadline = entry.map(|entry| match entry.1 {
            u64::MAX => Deadline::Never,
            seconds => time(seconds).into(),
        });
        assert_eq!(table.deadline(key).unwrap(), deadline);
        check(&table.at(&db.snapshot()).unwrap(), &model, &mut rng);
        most_left = most_left.max(table.table().len().unwrap() - model.len() as u64);
        if value % 10 == 0 {
            reader.refresh().unwrap();
            check(&followed.view().unwrap(), &model, &mut rng);
            check(&table.view().unwrap(), &model, &mut rng);
            assert_eq!(table.table().len().unwrap(), model.len() as u64);
        }
    }
    assert!(most_left > 30);
}

#[test]
fn writes_alone_keep_up_with_what_expires() {
    let ((_folder, db), clock) = (churning(), Arc::new(AtomicU64::new(0)));
    let table = open::<u64>(&db, &clock);
    for key in 0..1000 {
        clock.store(key.into(), Relaxed);
        table.insert_for(key, &0, Duration::from_secs(100)).unwrap();
    }
    assert_eq!(table.table().len().unwrap(), 100);
    let view = table.view().unwrap();
    clock.store(1050, Relaxed);
    assert_eq!((table.purge().unwrap(), table.purge().unwrap()), (51, 0));
    assert_eq!(
        (view.len().unwrap(), view.get(900).unwrap()),
        (100, Some(0))
    );
}

#[test]
fn batches_and_transactions_alone_keep_up_with_what_expires() {
    for is_batched in [false, true] {
        let ((_folder, db), clock) = (churning(), Arc::new(AtomicU64::new(0)));
        let (table, lifetime) = (open::<u64>(&db, &clock), Duration::from_secs(1));
        for round in 0..10 {
            clock.store(round.into(), Relaxed);
            // The first key has expired, and is renewed.
            let mut keys = [0].into_iter().chain(round * 200 + 1..(round + 1) * 200);
            if is_batched {
                let mut batch = db.batch();
                keys.for_each(|key| table.batched(&mut batch).insert_for(key, &0, lifetime));
                batch.commit().unwrap();
            } else {
                db.transaction(|tx| {
                    keys.try_for_each(|key| table.within(tx).insert_for(key, &0, lifetime))
                })
                .unwrap();
            }
            assert_eq!(table.table().len().unwrap(), 200);
            assert_eq!(table.get(0).unwrap(), Some(0));
        }
    }
}

#[test]
fn deadlines_out_of_range_are_past_or_never() {
    let ((_folder, db), clock) = (churning(), Arc::new(AtomicU64::new(0)));
    let table = open::<u64>(&db, &clock);
    table
        .insert(1, &0, UNIX_EPOCH - Duration::from_secs(1))
        .unwrap();
    table.insert_for(2, &0, Duration::MAX).unwrap();
    table.insert(3, &0, time(1 << 35)).unwrap();
    clock.store(1 << 36, Relaxed);
    assert_eq!(
        [1, 2, 3].map(|key| table.deadline(key).unwrap()),
        [None, Some(Deadline::Never), Some(Deadline::Never)]
    );
    table.clear().unwrap();
    assert!(table.view().unwrap().is_empty().unwrap());
}

#[test]
fn an_entry_that_is_renewed_during_a_read_does_not_seem_expired() {
    let ((_folder, db), clock) = (churning(), Arc::new(AtomicU64::new(0)));
    let table = open::<u64>(&db, &clock);
    let renewer = table.clone();
    let slow = table.with_clock(move || {
        renewer.set_deadline(1, time(20)).unwrap();
        time(11)
    });
    table.insert(1, &7, time(10)).unwrap();
    assert_eq!(slow.get(1).unwrap(), Some(7));
}

#[test]
fn a_key_of_another_program_stops_no_write_and_lost_deadlines_are_rebuilt() {
    let (_folder, db) = churning();
    let theirs = ExpiringTable::<(u8, u8), ()>::open(&db, "e").unwrap();
    theirs.insert((0, 7), &(), time(1)).unwrap();
    let ours = ExpiringTable::<(u8, crate::keys::Suit), ()>::open(&db, "e").unwrap();
    ours.insert((1, &crate::keys::Suit::Clubs), &(), Deadline::Never)
        .unwrap();
    assert!(
        ours.table()
            .contains_key((1, &crate::keys::Suit::Clubs))
            .unwrap()
    );
    assert_eq!(ours.table().len().unwrap(), 1);
    theirs.insert((0, 7), &(), time(1)).unwrap();

    db.drop_table("e/deadlines").unwrap();
    assert!(ExpiringTable::<(u8, u8), ()>::open(&db, "e").is_err());
    let theirs = ExpiringTable::<(u8, u8), ()>::rebuild(&db, "e").unwrap();
    let view = theirs.at(&db.snapshot()).unwrap();
    assert_eq!(
        [0, 1].map(|first| view.scan_prefix((first,)).unwrap().len()),
        [0, 1]
    );
    assert_eq!(theirs.purge().unwrap(), 1);
}

#[test]
fn a_scan_reads_no_expired_value() {
    let folder = crate::scratch();
    let clock = Arc::new(AtomicU64::new(0));
    let open = |db: &Db| open::<String>(db, &clock);
    let db = Db::open(&folder).unwrap();
    let table = open(&db);
    table.insert(1, "kept", Deadline::Never).unwrap();
    table.insert(2, &"x".repeat(100_000), time(1)).unwrap();
    table.insert(3, "kept", Deadline::Never).unwrap();
    db.table::<u32>("e").unwrap().compact().unwrap();
    drop(table);
    db.close().unwrap();
    let files = folder.path().read_dir().unwrap();
    let values = (files.map(|entry| entry.unwrap().path()))
        .find(|path| path.extension() == Some("values".as_ref()))
        .unwrap();
    let mut bytes = std::fs::read(&values).unwrap();
    bytes[50_000] ^= 1;
    std::fs::write(values, bytes).unwrap();

    let reader = Options::new().read_only(true).open(&folder).unwrap();
    let entries = || open(&reader).view().unwrap().iter().unwrap();
    assert!(entries().any(|entry| entry.is_err()));
    clock.store(2, Relaxed);
    assert!(entries().map(|entry| entry.unwrap().0).eq([1, 3]));
    assert!(entries().rev().map(|entry| entry.unwrap().0).eq([3, 1]));
}

#[test]
fn each_entry_that_expires_is_handed_over_once_in_the_commit_that_deletes_it() {
    let ((_folder, db), clock) = (churning(), Arc::new(AtomicU64::new(0)));
    let returned = TypedTable::<u32, u64>::open(&db, "returned").unwrap();
    let (own, is_failing) = (returned.clone(), Arc::new(AtomicBool::new(false)));
    let fails = Arc::clone(&is_failing);
    let leases = open::<u64>(&db, &clock).on_expiry(move |tx, key, value| {
        own.within(tx)
            .update(key, |sum| Some(sum.unwrap_or(0) + value))?;
        (!fails.load(Relaxed))
            .then_some(())
            .ok_or_else(|| Error::aborted("not now"))
    });
    (0..400).for_each(|key| leases.insert(key, &1, time(1)).unwrap());
    leases.remove(0).unwrap();
    clock.store(2, Relaxed);

    is_failing.store(true, Relaxed);
    assert!(leases.purge().is_err() && leases.insert(399, &1, Deadline::Never).is_err());
    assert_eq!(
        (
            leases.view().unwrap().len().unwrap(),
            returned.len().unwrap()
        ),
        (0, 0)
    );
    is_failing.store(false, Relaxed);

    // Each write purges the oldest, and meets one that has expired itself.
    leases.insert(399, &1, Deadline::Never).unwrap();
    assert!(!leases.remove(398).unwrap() && !leases.set_deadline(397, Deadline::Never).unwrap());
    assert!(returned.len().unwrap() < 399);
    assert_eq!(leases.view().unwrap().len().unwrap(), 1);
    assert!(
        returned
            .iter()
            .unwrap()
            .map(Result::unwrap)
            .eq((1..400).map(|key| (key, 1)))
    );
}

#[test]
fn a_handler_may_renew_through_another_handle_and_misses_nothing() {
    let ((_folder, db), clock) = (churning(), Arc::new(AtomicU64::new(0)));
    let (plain, again) = (open::<u64>(&db, &clock), open::<u64>(&db, &clock));
    let _leases =
        plain.on_expiry(move |tx, key, tries| again.within(tx).insert(key, &(tries + 1), time(9)));
    (0..500).for_each(|key| plain.insert(key, &0, time(1)).unwrap());
    clock.store(2, Relaxed);
    plain.insert(500, &1, time(9)).unwrap();
    let view = plain.view().unwrap();
    assert!(
        view.iter()
            .unwrap()
            .map(Result::unwrap)
            .eq((0..=500).map(|key| (key, 1)))
    );
}

#[test]
fn a_handler_outlives_a_later_one_and_a_renaming() {
    let ((_folder, db), clock) = (churning(), Arc::new(AtomicU64::new(0)));
    let (plain, handed) = (open::<u64>(&db, &clock), Arc::new(AtomicU64::new(0)));
    let count = Arc::clone(&handed);
    let _first = plain.on_expiry(move |_, _, value| {
        count.fetch_add(value, Relaxed);
        Ok(())
    });
    drop(plain.on_expiry(|_, _, _| Ok(())));
    plain.insert(1, &5, time(0)).unwrap();
    db.rename_table(plain.table().name(), "moved").unwrap();
    let moved = ExpiringTable::<u32, u64>::open(&db, "moved").unwrap();
    assert_eq!((moved.purge().unwrap(), handed.load(Relaxed)), (1, 5));
}

#[test]
fn an_insert_prevails_over_the_handler_of_the_entry_that_it_replaces() {
    let ((_folder, db), clock) = (churning(), Arc::new(AtomicU64::new(0)));
    let (plain, again) = (open::<u64>(&db, &clock), open::<u64>(&db, &clock));
    let leases = plain.on_expiry(move |tx, key, _| again.within(tx).insert(key, &0, time(9)));
    (0..500).for_each(|key| leases.insert(key, &0, time(1)).unwrap());
    clock.store(2, Relaxed);
    db.transaction(|tx| leases.within(tx).insert(499, &7, time(9)))
        .unwrap();
    assert_eq!(leases.get(499).unwrap(), Some(7));
}
