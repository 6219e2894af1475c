//! Threads that write, read, snapshot, merge, back up and verify, all at once.
//!
//! Two writers each own a table and know what it must hold. Two more move money among the accounts
//! of a third, whose total never changes.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use rankstore::{Db, Error, Options, Table, View};

use crate::contents::{Contents, Numbered, keyed, read, read_view};
use crate::step::Step;
use crate::{scratch, setting};

const ACCOUNTS: u32 = 200;
const TOTAL: u64 = 1000;

fn amount(value: &[u8]) -> u64 {
    u64::from_le_bytes(value.try_into().unwrap())
}

fn total(accounts: &View<String>) -> u64 {
    read_view(accounts)
        .unwrap()
        .values()
        .map(|value| amount(value))
        .sum()
}

/// Moves half of the money of a random account, or its last coin. An empty account is deleted.
fn transfer(db: &Db, accounts: &Table<String>, rng: &mut SmallRng) -> Result<(), Error> {
    db.transaction(|tx| {
        let (from, balance) = tx.view(accounts)?.quantile(rng.random())?.unwrap();
        let (balance, to) = (amount(&balance), String::of(rng.random_range(0..ACCOUNTS)));
        match balance / 2 {
            0 => drop(tx.remove_range(accounts, &*from..=&*from)?),
            kept => drop(tx.insert(accounts, &from, kept.to_le_bytes())?),
        }
        let held = tx.get(accounts, &to)?.map_or(0, |value| amount(&value));
        tx.insert(accounts, &to, (held + balance.div_ceil(2)).to_le_bytes())
            .map(drop)
    })
}

fn write_own_table(db: &Db, name: &'static str, contents: &mut Contents, rng: &mut SmallRng) {
    let step = Step::random(rng, contents, &[name]);
    step.perform(db).unwrap();
    *contents = step.applied_to(contents);
    if let Some(entries) = contents.get(name) {
        assert_eq!(
            keyed!(name, K => read_view(&db.table::<K>(name).unwrap())).unwrap(),
            **entries
        );
    }
}

fn read_twice(db: &Db, accounts: &Table<String>) {
    let view = db.snapshot().view(accounts).unwrap();
    let first = read_view(&view).unwrap();
    let live = accounts
        .iter()
        .unwrap()
        .map(|entry| amount(&entry.unwrap().1));
    assert_eq!((total(&view), live.sum()), (TOTAL, TOTAL));
    thread::yield_now();
    assert_eq!(read_view(&view).unwrap(), first);
}

fn maintain(db: &Db, accounts: &Table<String>, folder: &std::path::Path) {
    accounts.compact().unwrap();
    let copy = scratch();
    db.backup(&copy).unwrap();
    let copy = Options::new().read_only(true).open(&copy).unwrap();
    assert_eq!(total(&copy.table("text").unwrap()), TOTAL);
    assert_eq!(rankstore::verify(folder).unwrap().damage, []);
    thread::sleep(Duration::from_millis(20));
}

#[test]
fn threads_keep_every_invariant() {
    let (folder, options) = (scratch(), Options::new().memtable_bytes(2048).beta(2));
    let db = options.open(&folder).unwrap();
    let accounts = db.table::<String>("text").unwrap();
    accounts
        .insert(&String::of(0), TOTAL.to_le_bytes())
        .unwrap();
    let end = Instant::now() + Duration::from_secs(setting("RANKSTORE_STRESS_SECONDS", 3));
    let (done, mut narrow, mut wide) = (AtomicBool::new(false), Contents::new(), Contents::new());
    let tasks: [&mut (dyn FnMut(&mut SmallRng) + Send); 6] = [
        &mut |rng| write_own_table(&db, "narrow", &mut narrow, rng),
        &mut |rng| write_own_table(&db, "wide", &mut wide, rng),
        &mut |rng| transfer(&db, &accounts, rng).unwrap(),
        &mut |rng| transfer(&db, &accounts, rng).unwrap(),
        &mut |_| read_twice(&db, &accounts),
        &mut |_| maintain(&db, &accounts, folder.path()),
    ];
    thread::scope(|scope| {
        let threads = Vec::from_iter(tasks.into_iter().zip(0..).map(|(task, seed)| {
            let (done, mut rng) = (&done, SmallRng::seed_from_u64(seed));
            scope.spawn(move || {
                (1..)
                    .find(|_| {
                        task(&mut rng);
                        done.load(Relaxed)
                    })
                    .unwrap_or(0_u64)
            })
        }));
        while Instant::now() < end && !threads.iter().any(|thread| thread.is_finished()) {
            thread::sleep(Duration::from_millis(50));
        }
        done.store(true, Relaxed);
        println!(
            "rounds of each thread: {:?}",
            Vec::from_iter(threads.into_iter().map(|t| t.join().unwrap()))
        );
    });
    let mut expected = Contents::from([("text", read_view(&accounts).unwrap().into())]);
    expected.extend(narrow.into_iter().chain(wide));
    db.close().unwrap();
    assert_eq!(read(&options.open(&folder).unwrap()).unwrap(), expected);
}
