//! The promise of docs/durability.md, against crashes, failing disks and damaged files.

#![allow(clippy::unwrap_used, clippy::panic)]

mod bases;
mod collections;
mod commits;
mod contents;
mod copies;
mod crashes;
mod crowds;
mod damage;
mod disk;
mod failures;
mod following;
mod forged;
mod forgery;
#[cfg(unix)]
mod forks;
mod format_1;
mod format_2;
mod heap;
mod indexes;
mod keys_alone;
mod log;
mod mapped_log;
mod overtaking;
mod pauses;
#[cfg(unix)]
mod permissions;
mod processes;
mod quirks;
#[cfg(unix)]
mod rot;
#[cfg(unix)]
mod shared_processes;
mod sharing;
#[cfg(unix)]
mod small_disk;
mod soak;
mod step;
mod strangers;
#[cfg(unix)]
mod surroundings;
mod threads;
mod trial;
mod upgrade;
mod veto;

use std::ops::Range;
use std::path::Path;
use std::process::Command;
use std::{env, fs, thread};

use tempfile::TempDir;

#[global_allocator]
static HEAP: peak_alloc::PeakAlloc = peak_alloc::PeakAlloc;

/// Where the database is on a simulated disk.
const DB: &str = "/db";

/// A broken promise, or an error of the store, in words.
type Outcome<T = ()> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// A number from the environment, which makes a quick test a long one.
fn setting(name: &str, default: u64) -> u64 {
    env::var(name).map_or(default, |text| text.parse().unwrap())
}

/// The seeds in `RANKSTORE_SEEDS`, which is one number or a range such as `5..100`.
fn seeds(default: Range<u64>) -> Range<u64> {
    let Ok(text) = env::var("RANKSTORE_SEEDS") else {
        return default;
    };
    let number = |text: &str| text.parse::<u64>().unwrap();
    match text.split_once("..") {
        Some((start, end)) => number(start)..number(end),
        None => number(&text)..number(&text) + 1,
    }
}

/// A scratch folder, in memory where the system has such a place, since these tests sync often.
fn scratch() -> TempDir {
    tempfile::tempdir_in("/dev/shm")
        .or_else(|_| tempfile::tempdir())
        .unwrap()
}

/// Copies the files of one folder to another.
fn copy_files(from: &Path, to: &Path) {
    for entry in from.read_dir().unwrap().map(Result::unwrap) {
        fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
    }
}

/// A command that runs the calling test again, in a process of its own.
fn this_test() -> Command {
    let mut command = Command::new(env::current_exe().unwrap());
    command.args(["--exact", "--nocapture", thread::current().name().unwrap()]);
    command
}

/// Runs `body` in a process where no other test uses the heap.
fn alone(body: impl FnOnce()) {
    if env::var_os("RANKSTORE_ALONE").is_some() {
        return body();
    }
    // Each of glibc's arenas keeps its own peak resident, and their sum creeps up as a leak does.
    let settings = [("RANKSTORE_ALONE", "1"), ("MALLOC_ARENA_MAX", "1")];
    let output = this_test().envs(settings).output().unwrap();
    let report = String::from_utf8_lossy(&output.stdout);
    println!("{}", String::from_utf8_lossy(&output.stderr));
    assert!(output.status.success() && report.contains("1 passed"));
}

/// The most heap that `work` had in use, beyond what was in use before.
fn peak_heap(work: impl FnOnce()) -> usize {
    HEAP.reset_peak_usage();
    let before = HEAP.current_usage();
    work();
    HEAP.peak_usage().saturating_sub(before)
}
