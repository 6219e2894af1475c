//! Threads that write, read, follow and copy one store for as long as is asked. Each answer is held
//! to a model whose live set is bounded, so all that the process uses must level off.

mod bank;
mod gauges;
mod ledger;
mod reads;
mod world;
mod writes;

use std::collections::VecDeque;
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use rand::SeedableRng;
use rand::rngs::SmallRng;
use rankstore::{Db, Options};

use self::gauges::Sample;
use self::world::World;
use crate::contents::{Contents, read_view};
use crate::step::Step;
use crate::{alone, scratch, setting};

/// A shorter run is all warming up, and is not asked to level off.
const LEVELS_OFF_WITHIN: Duration = Duration::from_secs(60);

/// In so many rounds, each task does every kind of its work.
const LEAST_ROUNDS: u64 = 6;

/// A thread's name, its rest between rounds in milliseconds, and a round, which is told its number.
type Task<'a> = (&'a str, u64, &'a mut (dyn FnMut(u64, &mut SmallRng) + Send));

/// A table that is also dropped, created and replaced.
const CHURNED: &str = "churned";

fn churn(db: &Db, contents: &mut Contents, rng: &mut SmallRng) {
    let step = Step::random(rng, contents, &[CHURNED]);
    // It would take back the space that the workers must take back alone.
    if matches!(step, Step::Settle) {
        return;
    }
    step.perform(db).unwrap();
    *contents = step.applied_to(contents);
    check_churned(db, contents);
}

fn check_churned(db: &Db, contents: &Contents) {
    let exists = db.tables().iter().any(|table| table.name == CHURNED);
    let read = || read_view(&db.existing_table::<String>(CHURNED).unwrap()).unwrap();
    let expected = contents.get(CHURNED).map(|entries| &**entries);
    assert_eq!(exists.then(read).as_ref(), expected);
}

fn open_read_only(folder: &Path) -> Db {
    Options::new().read_only(true).open(folder).unwrap()
}

/// Makes a checkpoint or a backup, and opens, checks and deletes it.
fn copy(db: &Db, world: &World, round: u64, rng: &mut SmallRng) {
    let folder = scratch();
    world.observe(rng, || {
        match round % 3 {
            0 => db.backup(&folder).unwrap(),
            _ => db.checkpoint(&folder).unwrap(),
        };
        match round % 2 {
            0 => open_read_only(folder.path()),
            _ => Db::open(&folder).unwrap(),
        }
    });
    assert_eq!(rankstore::verify(&folder).unwrap().damage, []);
}

/// Runs the tasks until the time is over or one fails, and samples the gauges meanwhile.
fn run<const N: usize>(tasks: [Task<'_>; N], time: Duration, folder: &Path) -> Vec<Sample> {
    let (is_over, rounds) = (AtomicBool::new(false), [(); N].map(|()| AtomicU64::new(0)));
    let (names, mut samples) = (tasks.each_ref().map(|task| task.0), Vec::new());
    thread::scope(|scope| {
        let mut threads = Vec::new();
        for (seed, ((name, rest, task), rounds)) in (0..).zip(tasks.into_iter().zip(&rounds)) {
            let (is_over, mut rng) = (&is_over, SmallRng::seed_from_u64(seed));
            let work = move || {
                while !is_over.load(Relaxed) {
                    task(rounds.load(Relaxed), &mut rng);
                    rounds.fetch_add(1, Relaxed);
                    thread::sleep(Duration::from_millis(rest));
                }
            };
            let builder = thread::Builder::new().name(name.into());
            threads.push(builder.spawn_scoped(scope, work).unwrap());
        }
        let end = Instant::now() + time;
        let is_behind = |rounds: &AtomicU64| rounds.load(Relaxed) < LEAST_ROUNDS;
        while (Instant::now() < end || rounds.iter().any(is_behind))
            && !threads.iter().any(|thread| thread.is_finished())
        {
            thread::sleep((time / 1000).max(Duration::from_millis(50)));
            samples.push(gauges::sample(folder));
        }
        is_over.store(true, Relaxed);
    });
    for (name, rounds) in names.iter().zip(&rounds) {
        eprintln!("{:>10} rounds of {name}", rounds.load(Relaxed));
    }
    samples
}

fn soak(folder: &Path, time: Duration) -> Vec<Sample> {
    let options = Options::new().memtable_bytes(32 << 10).beta(3);
    let db = options.open(folder).unwrap();
    let world = World::create(&db);
    let follower = open_read_only(folder);
    let (mut churned, mut held) = (Contents::new(), VecDeque::new());
    let tasks: [Task<'_>; 11] = [
        ("small writes", 0, &mut |round, rng| {
            world.numbers.write_little(round, rng);
        }),
        ("writes of records", 0, &mut |round, rng| {
            world.records.write_little(round, rng);
        }),
        ("large commits", 150, &mut |round, rng| {
            world.window.write_much(round, rng);
        }),
        ("transfers", 1, &mut |_, rng| bank::transfer(&db, rng)),
        ("rival transfers", 1, &mut |_, rng| bank::transfer(&db, rng)),
        ("changes of tables", 10, &mut |_, rng| {
            churn(&db, &mut churned, rng);
        }),
        ("reads", 2, &mut |_, rng| world.read_live(rng)),
        ("snapshots", 10, &mut |_, rng| {
            held.push_back(world.observe(rng, || db.clone()));
            if held.len() > 4 {
                held.pop_front().unwrap().check_again(rng);
            }
        }),
        ("refreshes", 10, &mut |_, rng| {
            world.observe(rng, || {
                follower.refresh().unwrap();
                follower.clone()
            });
        }),
        ("checkpoints and backups", 50, &mut |round, rng| {
            copy(&db, &world, round, rng);
        }),
        // The other tables get their space back from the workers alone.
        (
            "compacting and verifying",
            250,
            &mut |round, _| match round % 8 {
                1 => world.records.table.compact().unwrap(),
                3 => assert_eq!(rankstore::verify(folder).unwrap().damage, []),
                _ => bank::compact(&db),
            },
        ),
    ];
    let samples = run(tasks, time, folder);

    let tables = db.stats().unwrap().tables;
    let of = |name: &str| tables.iter().find(|table| table.name == name).unwrap();
    assert!(of("records").value_files > 0 && of("window").written_for.loads > 0);
    db.close().unwrap();
    assert_eq!(rankstore::verify(folder).unwrap().damage, []);
    let db = Db::open(folder).unwrap();
    world.observe(&mut SmallRng::seed_from_u64(0), || db.clone());
    check_churned(&db, &churned);
    samples
}

#[test]
fn mixed_threads_agree_with_a_model_and_what_they_use_levels_off() {
    alone(|| {
        let time = Duration::from_secs(setting("RANKSTORE_SOAK_SECONDS", 2));
        let folder = scratch();
        let before = gauges::sample(folder.path());
        let samples = soak(folder.path(), time);
        gauges::print(&samples);
        if time >= LEVELS_OFF_WITHIN {
            assert_eq!(gauges::growing(&samples), [""; 0], "these do not level off");
            eprintln!(
                "{} seconds of soak, and every gauge levels off",
                time.as_secs()
            );
        }
        gauges::assert_given_back(&before, folder.path());
    });
}
