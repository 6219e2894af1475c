//! Real processes that write one store, and are killed and stopped.
//!
//! Each transaction reads a counter, raises it, and makes the writes that follow from that number. So the counter says what
//! the store must hold. A writer prints the number when its transaction has returned.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, BufRead, BufReader, Write as _};
use std::path::Path;
use std::process::{Child, Stdio};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;
use std::{env, thread};

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use rankstore::collections::TypedTable;
use rankstore::watch::Notice;
use rankstore::{Db, Durability, Error, IndexOn, Options, Result, View};

use crate::{scratch, setting, this_test};

const WRITERS: usize = 3;
const LONG: Duration = Duration::from_secs(120);

type Table = TypedTable<u64, u64>;
type Index = View<(u64, u64), u64>;

fn options() -> Options {
    Options::new()
        .shared(true)
        .memtable_bytes(16 << 10)
        .beta(2)
        .idle_transaction_timeout(LONG)
}

/// The keys that a transaction removes, and then those that it sets to its number. A few outgrow a memtable.
fn writes(number: u64) -> (std::ops::Range<u64>, Vec<u64>) {
    let mut rng = SmallRng::seed_from_u64(number);
    let (start, count) = (
        rng.random_range(0..2000),
        if rng.random_ratio(1, 100) { 400 } else { 3 },
    );
    let removed = start..start + if rng.random_ratio(1, 10) { 40 } else { 0 };
    (
        removed,
        (0..count).map(|_| rng.random_range(0..2000)).collect(),
    )
}

fn tables(db: &Db) -> Result<([Table; 2], Index)> {
    let (counter, rows) = (Table::open(db, "counter")?, Table::open(db, "rows")?);
    let index = rows.create_index("by_number", IndexOn::value())?;
    Ok(([counter, rows], index))
}

/// In a writer's process, this never returns.
fn write_if_asked() -> Result<()> {
    let Some(folder) = env::var_os("RANKSTORE_WRITER") else {
        return Ok(());
    };
    let mut rng = SmallRng::from_os_rng();
    loop {
        let db = options().open(&folder)?;
        let ([counter, rows], _) = tables(&db)?;
        while !rng.random_ratio(1, 300) {
            let mut tx = db.begin()?;
            let number = tx.get(&counter, 0)?.unwrap_or(0) + 1;
            let (removed, keys) = writes(number);
            tx.insert(&counter, 0, &number)?;
            tx.remove_range(&rows, removed)?;
            (keys.into_iter()).try_for_each(|key| tx.insert(&rows, key, &number).map(drop))?;
            if rng.random_ratio(1, 20) {
                tx.set_durability(Durability::EveryCommit);
            }
            tx.commit()?;
            // One write, so that a kill cannot split the line.
            io::stderr()
                .write_all(format!("{number}\n").as_bytes())
                .unwrap();
            match rng.random_range(0..200) {
                0 => rows.compact()?,
                1 => db.flush()?,
                2 => drop((db.table::<u32>("brief")?, db.drop_table("brief")?)),
                _ => assert!(counter.get(0)? >= Some(number)),
            }
        }
        db.close()?;
    }
}

/// Killed when it is dropped.
struct Writer(Child);

impl Writer {
    fn start(folder: &Path, lines: Sender<String>) -> Self {
        let mut command = this_test();
        command
            .env("RANKSTORE_WRITER", folder)
            .stdout(Stdio::null())
            .stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let printed = BufReader::new(child.stderr.take().unwrap()).lines();
        thread::spawn(move || {
            printed
                .map_while(io::Result::ok)
                .try_for_each(|line| lines.send(line))
        });
        Self(child)
    }

    fn signal(&self, signal: &str) {
        let kill = format!("kill -{signal} {}", self.0.id());
        assert!(
            std::process::Command::new("sh")
                .args(["-c", &kill])
                .status()
                .unwrap()
                .success()
        );
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        self.0.kill().and(self.0.wait()).unwrap();
    }
}

/// The next number that a writer has printed. Anything else is its last words.
fn next_number(lines: &Receiver<String>) -> u64 {
    let line = lines.recv_timeout(LONG).unwrap();
    line.parse().unwrap_or_else(|_| {
        let more = std::iter::from_fn(|| lines.recv_timeout(Duration::from_secs(1)).ok());
        panic!(
            "{line}\n{}",
            Vec::from_iter(more.take(200).filter(|it| it.parse::<u64>().is_err())).join("\n")
        )
    })
}

#[derive(Default)]
struct Model {
    rows: BTreeMap<u64, u64>,
    counter: u64,
}

impl Model {
    fn check(&mut self, db: &Db, least: u64) {
        let (([counter, rows], index), now) = (tables(db).unwrap(), db.snapshot());
        let counter = counter.at(&now).unwrap().get(0).unwrap().unwrap_or(0);
        assert!(counter >= least.max(self.counter));
        for number in std::mem::replace(&mut self.counter, counter) + 1..=counter {
            let (removed, keys) = writes(number);
            self.rows.retain(|key, _| !removed.contains(key));
            self.rows.extend(keys.into_iter().map(|key| (key, number)));
        }
        let (rows, index) = (rows.at(&now).unwrap(), index.at(&now).unwrap());
        assert!(
            rows.iter()
                .unwrap()
                .map(Result::unwrap)
                .eq(self.rows.clone())
        );
        let below = self.rows.range(..=1000).count();
        assert_eq!(
            [rows.rank(1000), index.len()].map(|it| it.unwrap() as usize),
            [below, self.rows.len()]
        );
    }
}

#[test]
fn writers_that_are_killed_lose_no_commit_and_make_none_twice() {
    write_if_asked().unwrap();
    let (folder, (sender, lines)) = (scratch(), channel());
    let (path, copy_path) = (folder.path().join("db"), folder.path().join("copy"));
    let mut writers = Vec::from_iter((0..WRITERS).map(|_| Writer::start(&path, sender.clone())));
    let db = options().open(&path).unwrap();
    db.keep_changes(1 << 30).unwrap();
    let mut feed = db.changes(db.backup(&copy_path).unwrap()).unwrap();
    let (copy, mut model, mut returned) = (
        Db::open(&copy_path).unwrap(),
        Model::default(),
        BTreeSet::new(),
    );
    let (kills, mut rng) = (setting("RANKSTORE_KILLS", 100), SmallRng::seed_from_u64(0));
    for kill in 0..kills {
        for _ in 0..rng.random_range(1..150) {
            assert!(returned.insert(next_number(&lines)));
        }
        while let Ok(line) = lines.try_recv() {
            assert!(returned.insert(line.parse().expect(&line)));
        }
        thread::sleep(Duration::from_micros(rng.random_range(0..2000)));
        let victims = if kill % 20 == 19 {
            0..WRITERS
        } else {
            kill as usize % WRITERS..kill as usize % WRITERS + 1
        };
        victims.for_each(|at| writers[at] = Writer::start(&path, sender.clone()));
        model.check(&db, *returned.last().unwrap());
        copy.apply(feed.by_ref().take(1000)).unwrap();
    }
    drop(writers);
    drop(db.begin().unwrap());
    db.sync().unwrap();
    assert_eq!(copy.apply(feed).unwrap(), db.last_commit());
    model.check(&copy, 0);
    model.check(&db, 0);
    db.keep_changes(0).and_then(|()| db.close()).unwrap();
    let report = rankstore::verify(&path).unwrap();
    let parts = path
        .read_dir()
        .unwrap()
        .filter(|it| it.as_ref().unwrap().path().extension() == Some("run".as_ref()));
    assert_eq!(
        (report.damage, parts.count() as u64),
        (Vec::new(), report.parts)
    );
    model.check(&Db::open(&path).unwrap(), 0);
    println!("{kills} kills among {} transactions", model.counter);
}

#[test]
fn a_stopped_writer_holds_up_no_read_and_is_named_by_a_write_that_gives_up() {
    write_if_asked().unwrap();
    let (folder, (sender, lines)) = (scratch(), channel());
    let db = options()
        .idle_transaction_timeout(Duration::from_millis(1))
        .open(&folder)
        .unwrap();
    let (other, mut model) = (db.table::<u64>("other").unwrap(), Model::default());
    tables(&db).unwrap();
    let writer = Writer::start(folder.path(), sender);
    let error = loop {
        let returned = next_number(&lines);
        writer.signal("STOP");
        model.check(&db, returned);
        let written = other.insert(1, "").and_then(|_| db.flush());
        writer.signal("CONT");
        if let Err(error) = written {
            break error;
        }
    };
    assert!(
        matches!(error, Error::IdleProcess { process, .. } if process == writer.0.id()),
        "{error}"
    );
    lines.try_iter().for_each(drop);
    model.check(&db, next_number(&lines));
    drop(writer);
    other.insert(2, "").unwrap();
}

#[test]
fn shared_and_exclusive_writers_keep_each_other_out_and_can_wait() {
    let (folder, patient) = (scratch(), Options::new().lock_timeout(LONG));
    let shared = [(); 2].map(|()| options().open(&folder).unwrap());
    assert!(matches!(
        Db::open(&folder),
        Err(Error::Locked {
            is_shared: true,
            ..
        })
    ));
    let alone = thread::scope(|scope| {
        scope.spawn(|| drop(shared));
        patient.open(&folder).unwrap()
    });
    assert!(matches!(
        options().open(&folder),
        Err(Error::Locked {
            is_shared: false,
            ..
        })
    ));
    let _shared = thread::scope(|scope| {
        scope.spawn(|| drop(alone));
        patient.shared(true).open(&folder).unwrap()
    });
    std::fs::remove_file(folder.path().join("SHARED")).unwrap();
    assert!(
        options()
            .open(&folder)
            .unwrap_err()
            .to_string()
            .contains("deleted")
    );
}

#[test]
fn a_watcher_hears_of_the_commits_of_all_in_their_order() {
    let folder = scratch();
    let dbs = [(); 2].map(|()| options().open(&folder).unwrap());
    dbs[0].keep_changes(1 << 30).unwrap();
    let tables = dbs.each_ref().map(|db| db.table::<u64>("t").unwrap());
    let watcher = tables[0].watch(.., usize::MAX).unwrap();
    thread::scope(|scope| {
        for table in &tables {
            scope.spawn(|| {
                for key in 0..1000 {
                    match key % 200 {
                        0 => _ = table.bulk_load([(key, "")]).unwrap(),
                        _ => _ = table.insert(key, [0; 100]).unwrap(),
                    }
                }
            });
        }
        let heard = watcher.take(2000).map(|notice| match notice {
            Notice::Commit(changes) => changes.commit(),
            other => panic!("{other:?}"),
        });
        assert!(heard.eq(2..2002));
    });
}

#[test]
fn a_handle_that_was_closed_long_ago_frees_no_lock_of_another() {
    let folder = scratch();
    let open = || options().open(&folder).unwrap();
    let closed = open();
    closed.clone().close().unwrap();
    let (writer, waiter) = (open(), open());
    let _tx = writer.begin().unwrap();
    drop(closed);
    assert!(waiter.begin_timeout(Duration::ZERO).unwrap().is_none());
}

#[test]
fn no_two_processes_give_out_one_table_id() {
    let folder = scratch();
    let dbs = [(); 2].map(|()| options().open(&folder).unwrap());
    let [first, second] = dbs.map(|db| {
        db.begin()
            .unwrap()
            .table::<u64>("t")
            .unwrap()
            .info()
            .clone()
    });
    assert_ne!(first, second);
}

#[test]
fn an_idle_loader_holds_up_the_flush_of_another_process_only_for_the_stated_time() {
    let (folder, options) = (
        scratch(),
        options().idle_transaction_timeout(Duration::from_millis(1)),
    );
    let tables = [(); 2].map(|()| options.open(&folder).unwrap().table::<u64>("t").unwrap());
    let _loader = tables[0].loader().unwrap();
    assert!(matches!(tables[1].flush(), Err(Error::IdleProcess { .. })));
}
