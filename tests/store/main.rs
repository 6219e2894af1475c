//! The whole store, through its public API.

#![allow(clippy::unwrap_used, clippy::panic)]

mod collections;
mod compression;
mod concurrency;
mod costs;
mod damaged_values;
mod feed;
mod first_tries;
mod incremental;
mod indexes;
mod keys;
mod large_values;
mod lifecycle;
mod model;
mod rebuilding;
mod samples;
mod semantics;
mod sled_oracle;
mod slices;
mod string_keys;
mod sums;
mod transactions;
mod value_types;
mod watching;
mod write_lock;

use std::collections::BTreeSet;
use std::path::PathBuf;

use rankstore::{Db, Key, Options, Table, TableStats, View};
use tempfile::TempDir;

/// A scratch folder, in memory where the system has such a place, since these tests sync often.
fn scratch() -> TempDir {
    tempfile::tempdir_in("/dev/shm")
        .or_else(|_| tempfile::tempdir())
        .unwrap()
}

/// A new database with one table.
fn open<K: Key>(options: Options) -> (TempDir, Db, Table<K>) {
    let folder = scratch();
    let db = options.open(&folder).unwrap();
    let table = db.table("t").unwrap();
    (folder, db, table)
}

/// Options under which runs change only when the test says so.
fn manual() -> Options {
    Options::new().threads(false).merging(false)
}

fn keys_of<K: Key>(view: &View<K>) -> Vec<K> {
    view.iter().unwrap().map(|entry| entry.unwrap().0).collect()
}

fn stats_of(db: &Db) -> TableStats {
    db.stats().unwrap().tables.remove(0)
}

/// The files whose names end so, in order.
fn files_of(folder: &TempDir, extension: &str) -> BTreeSet<PathBuf> {
    let paths = folder
        .path()
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    paths
        .filter(|path| path.extension().is_some_and(|own| own == extension))
        .collect()
}

/// Windows may list a deleted file for as long as it is mapped. The reserve is left out, since its
/// size depends on how full the disk is.
fn disk_use(folder: &TempDir) -> u64 {
    let entries = folder.path().read_dir().unwrap().map(Result::unwrap);
    entries
        .filter(|entry| entry.path().extension() != Some("deleted".as_ref()))
        .filter(|entry| entry.file_name() != "RESERVE")
        .map(|entry| entry.metadata().unwrap().len())
        .sum()
}
