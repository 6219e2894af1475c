//! An application with each kind of table, and helpers for the tests.

use std::ops::Range;
use std::path::Path;
use std::time::{Duration, Instant};
use std::{fs, io};

use openraft::RaftSnapshotBuilder;
use openraft::entry::RaftEntry;
use openraft::storage::RaftStateMachine;
use openraft::testing::log_id;
use openraft::type_config::alias::EntryOf;
use rankstore::collections::{SortedSet, TypedTable};
use rankstore::{Db, Error, IndexOn, Options, Result, Transaction};
use rankstore_raft::{Application, LogStore, StateMachine};

openraft::declare_raft_types!(pub Types: D = String, R = u64);

/// A request is the name of an item that was sold. The response says how often it has been.
pub struct Shop {
    pub sales: SortedSet<String, u64>,
    /// The length of each sale's name, summed.
    pub lengths: TypedTable<u64, i64>,
    /// Each sale's name, with an index on a function.
    pub names: TypedTable<u64, String>,
}

impl Application for Shop {
    type Types = Types;

    fn open(db: &Db) -> Result<Self> {
        let names = TypedTable::<u64, String>::open(db, "names")?;
        let on = IndexOn::function("length");
        names.create_index_with::<(u64, u64)>("by_length", on, |_, name, keys| {
            keys.add(name.len() as u64);
        })?;
        Ok(Self {
            sales: SortedSet::open(db, "sales")?,
            lengths: TypedTable::open_summed(db, "lengths")?,
            names,
        })
    }

    fn apply(&self, tx: &mut Transaction<'_>, item: String) -> Result<u64> {
        let number = tx.view(&self.names)?.len()?;
        self.names.within(tx).insert(number, &item)?;
        self.lengths
            .within(tx)
            .insert(number, &(item.len() as i64))?;
        if item == "fail" {
            return Err(Error::aborted("the till is jammed"));
        }
        self.sales.within(tx).increment(item, 1)
    }
}

pub type Machine = StateMachine<Shop>;

pub async fn try_open(folder: &Path) -> io::Result<(LogStore<Types>, Machine)> {
    rankstore_raft::open(folder, Options::new()).await
}

pub async fn open(folder: impl AsRef<Path>) -> (LogStore<Types>, Machine) {
    try_open(folder.as_ref()).await.unwrap()
}

pub fn sale(index: u64, item: &str) -> EntryOf<Types> {
    RaftEntry::new_normal(log_id::<Types>(1, 1, index), item.to_owned())
}

pub async fn apply(machine: &mut Machine, entries: Vec<EntryOf<Types>>) -> io::Result<()> {
    let entries = entries.into_iter().map(|entry| Ok((entry, None)));
    machine.apply(futures_util::stream::iter(entries)).await
}

/// Applies a sale of `item` at each of the log's `indexes`.
pub async fn sell(machine: &mut Machine, indexes: Range<u64>, item: &str) {
    apply(machine, indexes.map(|index| sale(index, item)).collect())
        .await
        .unwrap();
}

pub async fn applied(machine: &mut Machine) -> Option<u64> {
    machine.applied_state().await.unwrap().0.map(|id| id.index)
}

/// The items with their sales, from the least sold.
pub fn ranking(shop: &Shop) -> Vec<String> {
    let page = shop.sales.page(..).unwrap();
    page.iter()
        .map(|(item, sales)| format!("{item} {sales}"))
        .collect()
}

/// Builds a snapshot, and returns it as it is sent.
pub async fn snapshot_bytes(machine: &mut Machine) -> Vec<u8> {
    let snapshot = machine
        .get_snapshot_builder()
        .await
        .build_snapshot()
        .await
        .unwrap();
    let mut bytes = Vec::new();
    snapshot.snapshot.send(&mut bytes).await.unwrap();
    bytes
}

pub async fn install(machine: &mut Machine, mut bytes: &[u8]) {
    let snapshot = machine.inbox().receive(&mut bytes).await.unwrap();
    machine
        .install_snapshot(&snapshot.meta, snapshot.snapshot)
        .await
        .unwrap();
}

/// The names in a folder, in order.
pub fn names(folder: impl AsRef<Path>) -> Vec<String> {
    let entries = fs::read_dir(folder).unwrap();
    let mut names: Vec<_> = entries
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect();
    names.sort();
    names
}

/// Waits until a node has only the folders `kinds`, since others are deleted in the background.
pub async fn expect_folders(node: impl AsRef<Path>, kinds: &[&str]) {
    let start = Instant::now();
    loop {
        let names = names(&node);
        if names
            .iter()
            .map(|name| name.split('-').next().unwrap())
            .eq(kinds.iter().copied())
        {
            return;
        }
        assert!(
            start.elapsed() < Duration::from_secs(60),
            "{names:?} are not {kinds:?}"
        );
        tokio::time::sleep(Duration::from_millis(5)).await;
    }
}
