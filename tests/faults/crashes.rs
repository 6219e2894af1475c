//! A crash, an I/O error, a short write and a full disk at every operation of seeded workloads.

use std::collections::BTreeSet;
use std::sync::Arc;

use parking_lot::Mutex;
use rand::Rng;
use rand::seq::IndexedRandom;

use crate::contents::{Entries, LONG_KEYS};
use crate::disk::{Fault, Site};
use crate::step::{Step, Write};
use crate::trial::{Crash, Moment, Trial, Way};
use crate::{Outcome, seeds};

const CRASHES: [Crash; 2] = [Crash::PowerCut, Crash::Kill];

/// A workload's own steps. It asks the closure whether to stop early.
type Workload = fn(&mut Trial, &mut dyn FnMut(&Trial) -> bool) -> Outcome;

fn random_steps<const STEPS: usize>(
    trial: &mut Trial,
    stop: &mut dyn FnMut(&Trial) -> bool,
) -> Outcome {
    trial.open()?;
    for _ in 0..STEPS {
        trial.take_random_step()?;
        if stop(trial) {
            break;
        }
    }
    Ok(())
}

/// Keys that spill, a run of several writes, and a commit that takes two.
fn large_steps(trial: &mut Trial, _stop: &mut dyn FnMut(&Trial) -> bool) -> Outcome {
    let value = |len: usize| Arc::from(vec![7; len]);
    let entries = Entries::from_iter((LONG_KEYS..LONG_KEYS + 40).map(|key| (key, value(25_000))));
    trial.options = trial.options.clone().memtable_bytes(2 << 20);
    trial.open()?;
    while trial.contents().is_empty() {
        trial.take(&Step::Create("text"))?;
    }
    trial.take(&Step::Load("text", entries))?;
    trial.take(&Step::Write("text", Write::Put(1, value(70_000))))?;
    trial.take(&Step::Compact("text"))
}

/// A checkpoint by links and one by copying, of parts with indexes and of a memtable.
fn checkpoints(trial: &mut Trial, _stop: &mut dyn FnMut(&Trial) -> bool) -> Outcome {
    trial.open()?;
    while trial.contents().is_empty() {
        trial.take(&Step::Create("wide"))?;
    }
    let entries = Entries::from_iter((0..20).map(|key| (key, Arc::from(*b"loaded"))));
    trial.take(&Step::Load("wide", entries))?;
    trial.take(&Step::Write("wide", Write::Delete(7)))?;
    trial.copy(Way::Checkpoint)?;
    trial.disk.machine().can_link = false;
    trial.copy(Way::Checkpoint)
}

/// Keeps a few commits for the feed, which `verify` reads after each crash, and brings one backup up to date.
fn keeping(trial: &mut Trial, stop: &mut dyn FnMut(&Trial) -> bool) -> Outcome {
    trial.open()?;
    trial.take(&Step::Keep(3000))?;
    for at in 1..=45 {
        trial.take_random_step()?;
        if stop(trial) {
            break;
        }
        if at % 15 == 0 {
            trial.copy(Way::Incremental)?;
        }
    }
    Ok(())
}

/// Fills the disk before each of several removals, and before reopening. None of them may fail.
fn pruning(trial: &mut Trial, _stop: &mut dyn FnMut(&Trial) -> bool) -> Outcome {
    let entries = |step| {
        Entries::from_iter(
            (0..48)
                .step_by(step)
                .map(|key| (key, Arc::from([key as u8; 1500]))),
        )
    };
    trial.options = trial.options.clone().memtable_bytes(32 << 10);
    trial.disk.machine().media.capacity = Some(1000);
    trial.open()?;
    for table in ["wide", "text"] {
        trial.take(&Step::Create(table))?;
        trial.take(&Step::Load(table, entries(1)))?;
        trial.take(&Step::Load(table, entries(5)))?;
        trial.take(&Step::Write(table, Write::Put(7, Arc::from([7; 4000]))))?;
    }
    let deletes = Vec::from_iter((0..48).step_by(2).map(|key| ("text", Write::Delete(key))));
    for removal in [
        Step::Write("wide", Write::Remove(10..30)),
        Step::Batch(deletes),
        Step::Clear("text"),
        Step::Drop("wide"),
    ] {
        trial.disk.fill();
        if trial.rng.random() {
            trial.crash(*CRASHES.choose(&mut trial.rng.clone()).unwrap());
            trial.open()?;
            trial.disk.fill();
        }
        let before = trial.disk.machine().media.used();
        trial.take(&removal)?;
        match trial.rng.random_range(0..3) {
            0 => trial.take(&Step::Compact(if trial.contents()["text"].len() == 48 {
                "wide"
            } else {
                "text"
            }))?,
            1 => trial.take(&Step::Settle)?,
            _ => trial.reopen()?,
        }
        trial.take(&Step::Write("text", Write::Put(47, Arc::from([1; 5000]))))?;
        trial.take(&Step::Sync)?;
        if trial.errors > 0 || trial.disk.machine().media.used() >= before {
            return Err("a removal has failed, or freed nothing".into());
        }
    }
    Ok(())
}

fn no_steps(trial: &mut Trial, _stop: &mut dyn FnMut(&Trial) -> bool) -> Outcome {
    trial.open()?;
    trial.reopen()
}

/// What the random steps seldom do: copy a table that is only in the log, and be killed then.
fn brief_steps(trial: &mut Trial, _stop: &mut dyn FnMut(&Trial) -> bool) -> Outcome {
    trial.open()?;
    trial.reopen()?;
    trial.take(&Step::Create("wide"))?;
    trial.take(&Step::Write("wide", Write::Put(1, Arc::from(*b"one"))))?;
    trial.copy(Way::Salvage)?;
    trial.copy(Way::Backup)?;
    trial.take(&Step::Write("wide", Write::Put(2, Arc::from(*b"two"))))?;
    trial.crash(Crash::Kill);
    trial.open()
}

/// Ends on a write that nothing syncs, and that must stay undone if it fails.
fn last_write(trial: &mut Trial, _stop: &mut dyn FnMut(&Trial) -> bool) -> Outcome {
    trial.open()?;
    while trial.contents().is_empty() {
        trial.take(&Step::Create("wide"))?;
    }
    trial.take(&Step::Sync)?;
    trial.take(&Step::Write("wide", Write::Put(1, Arc::from(*b"one"))))
}

/// Crashes both ways at each moment. After one in `again`, it crashes at each moment of the
/// recovery and of a few more steps. Returns how many moments there were.
fn crash_at_each(moments: &[Moment], seed: u64, again: u64) -> Outcome<usize> {
    let mut points = moments.len();
    for (at, moment) in (0..).zip(moments) {
        for crash in CRASHES {
            let seed = seed * 1_000_003 + at;
            let steps = (again > 0 && seed.is_multiple_of(again)).then_some(3);
            let later = moment.crash(crash, seed, steps);
            points += later
                .and_then(|later| crash_at_each(&later, seed % (1 << 32), 0))
                .map_err(|error| format!("{crash:?} at moment {at}: {error}"))?;
        }
    }
    Ok(points)
}

fn crash_everywhere(mut trial: Trial, workload: Workload, seed: u64, again: u64) -> Outcome<usize> {
    workload(&mut trial, &mut |_| false)?;
    crash_at_each(&trial.finish(), seed, again)
}

/// The verb and path of each operation of a workload.
fn operations(workload: Workload, seed: u64) -> Vec<(String, String)> {
    let (mut trial, seen) = (Trial::new(seed), Arc::new(Mutex::new(Vec::new())));
    let list = Arc::clone(&seen);
    let note = move |verb: &str, path: &str| list.lock().push((verb.into(), path.into()));
    trial.disk.machine().watcher = Some(Arc::new(note));
    workload(&mut trial, &mut |_| false).unwrap();
    std::mem::take(&mut seen.lock())
}

/// Lets the fault strike and goes on for a few steps. Then it crashes at the last moment, and at
/// some of those since the fault.
fn fail_once(mut trial: Trial, workload: Workload, fault: (u64, Fault)) -> Outcome {
    trial.disk.machine().fault = Some(fault);
    let (mut before, mut steps_since) = (0, 0);
    workload(&mut trial, &mut |trial| {
        match trial.disk.machine().failures {
            0 => before = trial.moments.len(),
            _ => steps_since += 1,
        }
        steps_since == 8
    })?;
    let mut rng = trial.rng.clone();
    let moments = trial.finish();
    let some = moments[before..].choose_multiple(&mut rng, 2);
    for moment in Vec::from_iter(some.chain(moments.last())) {
        moment.crash(Crash::PowerCut, rng.random::<u64>() ^ fault.0, None)?;
    }
    let last = moments.last().unwrap();
    last.crash(Crash::Kill, fault.0, None).map(drop)
}

/// Returns at how many operations the fault began.
fn fail_everywhere(
    workload: Workload,
    seed: u64,
    fault: Fault,
    taken_out: Option<Site>,
) -> Outcome<usize> {
    let mut points = 0;
    for (at, (verb, path)) in (0..).zip(operations(workload, seed)) {
        if matches!(
            (fault, &*verb),
            (Fault::Error(_), _) | (_, "write") | (Fault::FullDisk, "create")
        ) {
            let trial = Trial::new(seed);
            trial.disk.machine().taken_out = taken_out;
            fail_once(trial, workload, (at, fault))
                .map_err(|error| format!("{fault:?} at operation {at}, {verb} {path}: {error}"))?;
            points += 1;
        }
    }
    Ok(points)
}

fn for_each_seed(default: std::ops::Range<u64>, noun: &str, run: impl Fn(u64) -> Outcome<usize>) {
    let replay = |seed| run(seed).unwrap_or_else(|error| panic!("RANKSTORE_SEEDS={seed}: {error}"));
    println!("{} {noun}", seeds(default).map(replay).sum::<usize>());
}

#[test]
fn a_crash_at_every_operation() {
    for_each_seed(0..4, "crash points", |seed| {
        crash_everywhere(Trial::new(seed), random_steps::<80>, seed, 127)
    });
}

/// The threads make the order differ from run to run, so a seed replays only the steps.
fn with_threads(seed: u64) -> Trial {
    let mut trial = Trial::new(seed);
    trial.options = trial.options.clone().threads(true);
    trial.disk.machine().watcher = Some(Arc::new(|_, _| std::thread::yield_now()));
    trial
}

#[test]
fn a_crash_at_every_operation_of_background_threads() {
    for_each_seed(0..4, "crash points beside threads", |seed| {
        crash_everywhere(with_threads(seed), random_steps::<80>, seed, 0)
    });
}

#[test]
fn an_error_or_a_full_disk_among_background_threads() {
    for_each_seed(0..150, "faults beside threads", |seed| {
        let fault = [Fault::Error(1), Fault::Error(3), Fault::FullDisk][seed as usize % 3];
        fail_once(
            with_threads(seed),
            random_steps::<80>,
            (seed * 7 % 400, fault),
        )
        .map(|()| 1)
    });
}

#[test]
fn an_error_at_every_operation() {
    for_each_seed(0..1, "points of error", |seed| {
        let once = fail_everywhere(random_steps::<40>, seed, Fault::Error(1), None)?;
        Ok(once + fail_everywhere(random_steps::<40>, seed, Fault::Error(2 + seed % 3), None)?)
    });
}

#[test]
fn a_short_write_at_every_write() {
    for_each_seed(1..3, "short writes", |seed| {
        fail_everywhere(random_steps::<40>, seed, Fault::ShortWrite, None)
    });
}

#[test]
fn a_full_disk_at_every_write() {
    for_each_seed(2..4, "full disks", |seed| {
        fail_everywhere(random_steps::<40>, seed, Fault::FullDisk, None)
    });
}

#[test]
fn a_crash_at_every_operation_of_pruning_a_full_disk() {
    for_each_seed(0..4, "crash points on a full disk", |seed| {
        crash_everywhere(Trial::new(seed), pruning, seed, 0)
    });
}

#[test]
fn every_fault_among_entries_that_spill() {
    let spills = |(verb, path): &(String, String)| verb == "read" && path.ends_with(".6.tmp");
    assert!(operations(large_steps, 0).iter().any(spills));
    for_each_seed(0..1, "points among large entries", |seed| {
        Ok(crash_everywhere(Trial::new(seed), large_steps, seed, 0)?
            + fail_everywhere(large_steps, seed, Fault::Error(1), None)?
            + fail_everywhere(large_steps, seed, Fault::FullDisk, None)?)
    });
}

#[test]
fn every_fault_in_a_checkpoint() {
    for_each_seed(0..3, "points in checkpoints", |seed| {
        Ok(crash_everywhere(Trial::new(seed), checkpoints, seed, 0)?
            + fail_everywhere(checkpoints, seed, Fault::Error(1), None)?
            + fail_everywhere(checkpoints, seed, Fault::FullDisk, None)?)
    });
}

#[test]
fn every_fault_with_changes_kept_and_in_an_incremental_backup() {
    let operations = operations(keeping, 1);
    for (verb, ending) in [("remove", ".kept"), ("remove", "copy")] {
        assert!(
            operations
                .iter()
                .any(|it| it.0 == verb && it.1.contains(ending))
        );
    }
    for_each_seed(1..2, "points with changes kept", |seed| {
        Ok(crash_everywhere(Trial::new(seed), keeping, seed, 127)?
            + fail_everywhere(keeping, seed, Fault::Error(1), None)?)
    });
}

#[test]
fn the_workloads_reach_every_kind_of_work() {
    let operations = Vec::from_iter((0..4).flat_map(|seed| operations(random_steps::<80>, seed)));
    let kinds = [
        ("remove", ".log"),
        ("remove", ".run"),
        ("cut", ".log"),
        ("create", ".index"),
        ("window", ".log"),
        ("remove", ".base"),
    ];
    for (wanted, ending) in kinds {
        let found = operations
            .iter()
            .filter(|(verb, path)| verb == wanted && path.ends_with(ending));
        assert!(found.count() >= 4, "{wanted} {ending}");
    }
    assert!(operations.iter().any(|(_, path)| path.starts_with("/copy")));

    let mut reached = [false; 4];
    for seed in 0..4 {
        let mut note = |trial: &Trial| {
            for table in trial.db().stats().unwrap().tables {
                let has_parts = table
                    .runs
                    .iter()
                    .any(|run| run.parts.len() > 1 && run.hidden > 0);
                let work = [
                    has_parts.into(),
                    table.moves,
                    table.written_for.levels,
                    table.written_for.reclaims,
                ];
                (reached.iter_mut().zip(work)).for_each(|(reached, work)| *reached |= work > 0);
            }
            false
        };
        random_steps::<80>(&mut Trial::new(seed), &mut note).unwrap();
    }
    assert_eq!(reached, [true; 4]);
}

/// Looks for a broken promise on a disk where the sync at `site` does nothing.
fn search_without(site: Option<Site>) -> Outcome {
    let trial = |seed| {
        let trial = Trial::new(seed);
        trial.disk.machine().taken_out = site;
        trial
    };
    for seed in 0..64 {
        crash_everywhere(trial(seed), no_steps, seed, 0)?;
    }
    for seed in 0..8 {
        crash_everywhere(trial(seed), brief_steps, seed, 0)?;
        crash_everywhere(trial(seed), checkpoints, seed, 0)?;
    }
    for seed in 0..8 {
        crash_everywhere(trial(seed), random_steps::<40>, seed, 0)?;
        for seed in 8 * seed..8 * seed + 8 {
            fail_everywhere(last_write, seed, Fault::Error(1), site)?;
        }
    }
    Ok(())
}

#[test]
fn taking_out_any_sync_breaks_a_promise() {
    let mut sites = BTreeSet::new();
    for (seed, workload) in (0..).zip([
        brief_steps as Workload,
        random_steps::<80>,
        checkpoints,
        brief_steps,
    ]) {
        let mut trial = Trial::new(seed);
        workload(&mut trial, &mut |_| false).unwrap();
        sites.append(&mut trial.disk.machine().syncs);
    }
    // One sync follows only a failed append.
    let is_append = |(verb, path): &(String, String)| verb == "write" && path.ends_with(".log");
    let append = operations(last_write, 0)
        .iter()
        .rposition(is_append)
        .unwrap();
    let mut trial = Trial::new(0);
    trial.disk.machine().fault = Some((append as u64, Fault::ShortWrite));
    last_write(&mut trial, &mut |_| false).unwrap();
    sites.append(&mut trial.disk.machine().syncs);

    search_without(None).unwrap();
    for &site in &sites {
        match search_without(Some(site)) {
            Ok(()) => panic!("nothing needs the sync at {}", site.0),
            Err(loss) => println!("without {}: {loss}", site.0),
        }
    }
    assert_eq!(sites.len(), 24, "docs/durability.md gives this number");
}
