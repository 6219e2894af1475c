//! What a database holds, as plain maps. There is a table for each stored key type, and each key
//! stands for a number.

use std::collections::BTreeMap;
use std::sync::Arc;

use rankstore::{Db, Key, View};

use crate::Outcome;

pub const TABLES: [&str; 3] = ["narrow", "wide", "text"];

/// Text keys from this number on are so long that forty of them make a run's writer spill.
pub const LONG_KEYS: u32 = 100_000;

pub type Entries = BTreeMap<u32, Arc<[u8]>>;
pub type Contents = BTreeMap<&'static str, Arc<Entries>>;

/// A key type whose keys stand for numbers, in the same order.
pub trait Numbered: Key {
    fn of(number: u32) -> Self;
    fn number(&self) -> u32;
}

impl Numbered for u32 {
    fn of(number: u32) -> Self {
        number
    }

    fn number(&self) -> u32 {
        *self
    }
}

impl Numbered for u64 {
    fn of(number: u32) -> Self {
        Self::from(number).pow(2)
    }

    fn number(&self) -> u32 {
        self.isqrt() as u32
    }
}

impl Numbered for String {
    fn of(number: u32) -> Self {
        let padding = if number < LONG_KEYS { 0 } else { 30_000 };
        format!("{number:06}") + &"-".repeat(padding)
    }

    fn number(&self) -> u32 {
        self[..6].parse().unwrap()
    }
}

/// Evaluates an expression with `$K` as the key type of the table `$name`.
macro_rules! keyed {
    ($name:expr, $K:ident => $body:expr) => {
        match $name {
            "narrow" => {
                type $K = u32;
                $body
            }
            "wide" => {
                type $K = u64;
                $body
            }
            _ => {
                type $K = String;
                $body
            }
        }
    };
}

pub(crate) use keyed;

/// All that `db` holds.
pub fn read(db: &Db) -> Outcome<Contents> {
    let mut contents = Contents::new();
    for table in db.tables() {
        let known = TABLES.into_iter().find(|&name| name == table.name);
        let name = known.ok_or_else(|| format!("there is a table {}", table.name))?;
        let entries = keyed!(name, K => read_view(&*db.existing_table::<K>(name)?)?);
        contents.insert(name, Arc::new(entries));
    }
    Ok(contents)
}

/// All that a scan gives, once lookups, ranks and counts are seen to agree with it.
pub fn read_view<K: Numbered>(view: &View<K>) -> Outcome<Entries> {
    let scanned = view.iter()?.collect::<Result<Vec<_>, _>>()?;
    let mut exact = view.len()? == scanned.len() as u64;
    for (rank, (key, value)) in (0..).zip(&scanned).step_by(scanned.len() / 8 + 1) {
        exact &= view.rank(key.as_key())? == rank + 1
            && view.count(key.as_key()..)? == scanned.len() as u64 - rank
            && view.select(rank)?.map(|(key, _)| key.number()) == Some(key.number())
            && view.get(key.as_key())?.as_ref() == Some(value);
    }
    if !exact {
        return Err(format!("the reads of {} disagree with each other", view.name()).into());
    }
    let numbered = |(key, value): &(K, rankstore::Value)| (key.number(), Arc::from(&**value));
    Ok(scanned.iter().map(numbered).collect())
}
