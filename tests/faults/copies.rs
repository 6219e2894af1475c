//! A copy that follows its source's feed, while either of them crashes.

use std::collections::BTreeMap;
use std::time::Duration;

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use rankstore::watch::Notice;
use rankstore::{Db, Error, Options};

use crate::contents::{Contents, TABLES, read};
use crate::disk::{Disk, Fault, Media};
use crate::step::{Step, Write};
use crate::{DB, alone, peak_heap, scratch, seeds};

const COPY: &str = "/copy";

/// A store that keeps all its changes, with its state after each commit.
struct Source {
    disk: Disk,
    options: Options,
    db: Db,
    states: BTreeMap<u64, Contents>,
}

impl Source {
    /// Also gives a disk that has a copy of it.
    fn new(seed: u64) -> (Self, Disk) {
        let disk = Disk::new(Media::default(), seed);
        let options = disk.options().memtable_bytes(256 << (seed % 6)).beta(2);
        let db = options.open(DB).unwrap();
        db.keep_changes(u64::MAX).unwrap();
        let states = BTreeMap::from([(0, Contents::new())]);
        let mut source = Self {
            disk,
            options,
            db,
            states,
        };
        let rng = &mut SmallRng::seed_from_u64(seed);
        (0..seed % 20).for_each(|_| source.step(rng));
        let copy = [Db::backup, Db::checkpoint, Db::backup_incremental][seed as usize % 3];
        assert_eq!(copy(&source.db, COPY).unwrap(), source.db.last_commit());
        let other = Disk::new(source.disk.machine().media.clone(), !seed);
        (source, other)
    }

    fn step(&mut self, rng: &mut SmallRng) {
        let before = &self.states[&self.db.last_commit()];
        let step = Step::random(rng, before, &TABLES);
        step.perform(&self.db).unwrap();
        self.states
            .insert(self.db.last_commit(), step.applied_to(before));
    }

    /// The state of `db` is one that the source has had, and its number says which.
    #[track_caller]
    fn assert_had(&self, db: &Db) {
        assert!(read(db).unwrap() == self.states[&db.last_commit()]);
    }
}

/// Ends `db` with no trace of its closing, and says whether it has cut the power too.
fn crash(disk: &Disk, db: Db, rng: &mut SmallRng) -> bool {
    let media = disk.machine().media.clone();
    disk.machine().fault = Some((0, Fault::Error(u64::MAX)));
    drop(db);
    let (machine, is_power_cut) = (&mut *disk.machine(), rng.random());
    machine.media = if is_power_cut {
        media.after_power_cut(rng)
    } else {
        media
    };
    machine.fault = None;
    is_power_cut
}

#[test]
fn a_copy_is_always_a_past_state_of_its_source_whichever_crashes() {
    for seed in seeds(0..60) {
        println!("RANKSTORE_SEEDS={seed}");
        let ((mut source, disk), rng) = (Source::new(seed), &mut SmallRng::seed_from_u64(!seed));
        let options = disk.options().memtable_bytes(256 << (seed % 7));
        let mut copy = options.open(COPY).unwrap();
        let reader = source.options.clone().read_only(true);
        let feed_of = |copy: &Db| {
            reader
                .open(DB)
                .unwrap()
                .changes(copy.last_commit())
                .unwrap()
        };
        let mut feed = feed_of(&copy);
        for _ in 0..300 {
            source.step(rng);
            match rng.random_range(0..40) {
                0 => {
                    let is_power_cut = crash(&source.disk, source.db, rng);
                    source.db = source.options.open(DB).unwrap();
                    if is_power_cut {
                        feed = feed_of(&copy);
                    }
                    source.states.split_off(&(source.db.last_commit() + 1));
                    source.assert_had(&source.db);
                }
                1 => {
                    crash(&disk, copy, rng);
                    copy = options.open(COPY).unwrap();
                    feed = feed_of(&copy);
                }
                2..6 => {
                    _ = copy
                        .apply(feed.by_ref().take(rng.random_range(0..20)))
                        .unwrap()
                }
                6..9 => {
                    let mut stream = Vec::new();
                    feed.by_ref()
                        .for_each(|it| it.unwrap().write_to(&mut stream).unwrap());
                    copy.apply_from(&stream[..]).unwrap();
                }
                _ => continue,
            }
            source.assert_had(&copy);
        }
        source.db.sync().unwrap();
        assert_eq!(copy.apply(feed).unwrap(), source.db.last_commit());
        source.assert_had(&copy);
    }
}

#[test]
fn a_copy_that_crashes_at_any_operation_goes_on_from_where_it_was() {
    for seed in seeds(0..3) {
        let ((mut source, disk), rng) = (Source::new(seed), &mut SmallRng::seed_from_u64(!seed));
        let since = source.db.last_commit();
        (0..40).for_each(|_| source.step(rng));
        let open = |disk: &Disk| disk.options().memtable_bytes(2048).open(COPY).unwrap();
        disk.machine().moments = Some(Vec::new());
        open(&disk)
            .apply(source.db.changes(since).unwrap())
            .unwrap();
        let moments = disk.machine().moments.take().unwrap();
        assert!(moments.len() > 40);
        for (at, media) in moments.into_iter().enumerate() {
            let copy = open(&Disk::new(media.after_power_cut(rng), seed));
            source.assert_had(&copy);
            if at % 8 == 0 {
                let last = copy.apply(source.db.changes(since).unwrap()).unwrap();
                assert_eq!(last, source.db.last_commit());
                source.assert_had(&copy);
            }
        }
    }
}

#[test]
fn a_copy_of_commits_that_a_power_cut_took_back_is_refused_by_the_feed() {
    let (source, _) = Source::new(0);
    let table = source.db.table::<u32>("narrow").unwrap();
    source.db.sync().unwrap();
    let before = source.disk.machine().media.clone();
    table.insert(1, "lost").unwrap();
    let reader = source.options.clone().read_only(true).open(DB).unwrap();
    let since = reader.backup("/ahead").unwrap();

    let other = Disk::new(before, 1).options().open(DB).unwrap();
    let table = other.table::<u32>("narrow").unwrap();
    (2..4).for_each(|key| drop(table.insert(key, "").unwrap()));
    let copy = source.options.open("/ahead").unwrap();
    for since in [since - 1, since] {
        let refusal = copy.apply(other.changes(since).unwrap()).unwrap_err();
        assert!(matches!(refusal, Error::FeedMismatch { .. }), "{refusal}");
    }
    assert_eq!(copy.last_commit(), since);
}

#[test]
fn what_is_kept_gives_way_to_a_removal_on_a_full_disk() {
    let disk = Disk::empty();
    disk.machine().media.capacity = Some(1000);
    let db = disk.options().memtable_bytes(32 << 10).open(DB).unwrap();
    db.keep_changes(u64::MAX).unwrap();
    let entries = (0..48).map(|key| (key, [key as u8; 10_000].into()));
    let load = Step::Load("wide", entries.collect());
    for step in [&Step::Create("wide"), &load] {
        step.perform(&db).unwrap();
    }
    disk.fill();
    Step::Write("wide", Write::Remove(0..48))
        .perform(&db)
        .unwrap();
    db.settle().unwrap();
    assert!(matches!(db.changes(0), Err(Error::ChangesGone { .. })));
    Step::Write("wide", Write::Put(1, [1; 100_000].into()))
        .perform(&db)
        .unwrap();
}

#[test]
fn a_commit_larger_than_memory_reaches_the_copy_in_bounded_memory() {
    alone(|| {
        let (folder, options) = (scratch(), Options::new().memtable_bytes(1 << 20));
        let db = options.open(folder.path().join("a")).unwrap();
        let table = db.table::<u64>("t").unwrap();
        db.keep_changes(1 << 30).unwrap();
        let since = db.checkpoint(folder.path().join("b")).unwrap();
        table
            .bulk_load((0..100_000).map(|key| (key, [key as u8; 1000])))
            .unwrap();
        let copy = options.open(folder.path().join("b")).unwrap();
        let heap = peak_heap(|| _ = copy.apply(db.changes(since).unwrap()).unwrap());
        assert!(heap < 25 << 20, "{heap}");
        assert_eq!(copy.last_commit(), since + 1);
        assert_eq!(copy.table::<u64>("t").unwrap().len().unwrap(), 100_000);
    });
}

#[test]
fn watchers_that_lag_share_their_commits_within_a_bound() {
    alone(|| {
        let folder = scratch();
        let db = Options::new()
            .memtable_bytes(1 << 20)
            .open(&folder)
            .unwrap();
        let table = db.table::<u64>("t").unwrap();
        let mut watchers = Vec::from_iter((0..100).map(|_| table.watch(.., usize::MAX).unwrap()));
        let write = |keys: std::ops::Range<u64>| {
            keys.for_each(|key| drop(table.insert(key, [0; 10_000]).unwrap()))
        };
        let heap = peak_heap(|| write(0..900));
        assert!(heap < 30 << 20, "{heap}");
        let heard = |watcher: &mut rankstore::watch::Watcher<u64>| {
            Vec::from_iter(
                std::iter::from_fn(|| watcher.next_timeout(Duration::ZERO).ok())
                    .map(|it| matches!(it, Notice::Commit(_))),
            )
        };
        assert_eq!(heard(&mut watchers[0]), [true; 900]);
        let heap = peak_heap(|| write(900..15_000));
        assert!(heap < 85 << 20, "{heap}");
        assert_eq!(heard(&mut watchers[1]), [false]);
    });
}

#[test]
fn an_open_feed_does_not_join_two_histories_of_large_commits() {
    let disk = Disk::empty();
    let load = |keys: &[u32]| {
        let db = disk.options().open(DB).unwrap();
        db.keep_changes(u64::MAX).unwrap();
        let table = db.table::<u32>("t").unwrap();
        keys.iter()
            .for_each(|&key| _ = table.bulk_load([(key, "")]).unwrap());
    };
    load(&[]);
    let earlier = disk.files(DB);
    load(&[1]);
    let reader = disk.options().read_only(true).open(DB).unwrap();
    let (mut feed, mut watcher) = (
        reader.changes(1).unwrap(),
        reader.table::<u32>("t").unwrap().watch(.., 9).unwrap(),
    );
    assert_eq!(feed.next().unwrap().unwrap().number(), 2);
    (earlier.into_iter()).for_each(|(path, bytes)| disk.replace(&path, Some(bytes)));
    load(&[2, 3]);
    assert!(matches!(feed.next(), Some(Err(Error::FeedMismatch { .. }))));
    assert!(matches!(watcher.next(), Some(Notice::FellBehind)));
}

#[test]
fn a_first_incremental_backup_that_was_killed_is_made_again() {
    let (source, _) = Source::new(19);
    source.disk.machine().moments = Some(Vec::new());
    source.db.backup_incremental("/new").unwrap();
    let moments = source.disk.machine().moments.take().unwrap();
    for media in moments {
        let options = Disk::new(media, 0).options().read_only(true);
        options
            .open(DB)
            .unwrap()
            .backup_incremental("/new")
            .unwrap();
        source.assert_had(&options.open("/new").unwrap());
    }
}
