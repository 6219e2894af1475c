//! A real writer in a process of its own, which is killed, or read while it works.
//!
//! Each step follows from its number and the state before it, so both processes know them all. The
//! writer prints a number when that step has returned.

use std::io::{self, BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, Stdio};
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::Duration;
use std::{env, thread};

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use rankstore::Options;

use crate::contents::{Contents, TABLES, read};
use crate::step::Step;
use crate::{scratch, setting, this_test};

fn step(number: u64, before: &Contents) -> Step {
    Step::random(&mut SmallRng::seed_from_u64(number), before, &TABLES)
}

/// In the writer's process, this never returns.
fn write_if_asked() {
    let Some(folder) = env::var_os("RANKSTORE_WRITER") else {
        return;
    };
    let open = || {
        Options::new()
            .memtable_bytes(1024)
            .beta(2)
            .open(&folder)
            .unwrap()
    };
    eprintln!("started");
    let mut db = open();
    let mut contents = read(&db).unwrap();
    for number in setting("RANKSTORE_FIRST_STEP", 0).. {
        let step = step(number, &contents);
        step.perform(&db).unwrap();
        // One write, so that a kill cannot split the line.
        io::stderr()
            .write_all(format!("{number}\n").as_bytes())
            .unwrap();
        contents = step.applied_to(&contents);
        if number % 100 == 99 {
            drop(db);
            db = open();
        }
    }
}

/// Killed when it is dropped.
struct Writer(Child);

impl Writer {
    /// Also gives the count of steps that have returned, as it grows.
    fn start(folder: &Path, first_step: u64) -> (Self, impl Iterator<Item = u64> + use<>) {
        let mut command = this_test();
        command
            .env("RANKSTORE_WRITER", folder)
            .env("RANKSTORE_FIRST_STEP", first_step.to_string());
        let mut child = command
            .stdout(Stdio::null())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let mut lines = BufReader::new(child.stderr.take().unwrap())
            .lines()
            .map(Result::unwrap);
        assert_eq!(lines.next().unwrap(), "started");
        let count = |line: String| {
            line.parse::<u64>()
                .unwrap_or_else(|_| panic!("the writer says: {line}"))
                + 1
        };
        (Self(child), lines.map(count))
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        // On Unix this is SIGKILL.
        self.0.kill().and_then(|()| self.0.wait()).unwrap();
    }
}

#[test]
fn a_killed_writer_loses_no_write_that_returned() {
    write_if_asked();
    let (folder, mut rng) = (scratch(), SmallRng::seed_from_u64(0));
    let (mut contents, mut first) = (Contents::new(), 0);
    drop(Options::new().open(&folder).unwrap());
    let kills = setting("RANKSTORE_KILLS", 200);
    for kill in 0..kills {
        let (writer, mut counts) = Writer::start(folder.path(), first);
        // Some kills come during recovery, and the rest after a number of steps.
        let waited = counts
            .by_ref()
            .take(rng.random_range(0..40_usize).saturating_sub(10))
            .last();
        thread::sleep(Duration::from_micros(rng.random_range(0..1000)));
        drop(writer);
        let returned = counts.last().or(waited).unwrap_or(first);
        contents = (first..returned).fold(contents, |before, number| {
            step(number, &before).applied_to(&before)
        });
        let unfinished = step(returned, &contents).applied_to(&contents);

        assert_eq!(
            rankstore::verify(&folder).unwrap().damage,
            [],
            "kill {kill}"
        );
        let found = read(&Options::new().read_only(true).open(&folder).unwrap()).unwrap();
        assert!(
            found == contents || found == unfinished,
            "kill {kill}, in step {returned}"
        );
        (contents, first) = (found, returned + 1);
    }
    println!("{kills} kills among {first} steps");
}

#[test]
fn a_second_process_reads_and_verifies_while_merges_delete_files() {
    write_if_asked();
    let (folder, returned) = (scratch(), AtomicU64::new(0));
    drop(Options::new().open(&folder).unwrap());
    thread::scope(|scope| {
        let (writer, counts) = Writer::start(folder.path(), 0);
        let follower = scope.spawn(|| counts.for_each(|count| returned.store(count, SeqCst)));
        let reader = Options::new().read_only(true).open(&folder).unwrap();
        let (mut contents, mut steps, mut looks) = (Contents::new(), 0, 0);
        while steps < setting("RANKSTORE_READER_STEPS", 3000) || looks < 100 {
            assert!(!follower.is_finished(), "the writer has died");
            let least = returned.load(SeqCst);
            reader.refresh().unwrap();
            // By now the writer may have deleted what was opened.
            assert_eq!(rankstore::verify(&folder).unwrap().damage, []);
            let found = read(&reader).unwrap();
            while steps < least || contents != found {
                assert!(
                    steps < least + 100_000,
                    "no state from step {least} on is what was read"
                );
                (contents, steps) = (step(steps, &contents).applied_to(&contents), steps + 1);
            }
            looks += 1;
        }
        drop(writer);
        println!("{looks} looks during {steps} steps");
    });
}
