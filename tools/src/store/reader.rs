//! The reads of a table at one time.
//!
//! A reader cannot delete the entries that have expired, so it lists their indexes and counts around
//! them. Nothing else writes through a command's handle, so two reads see the same table.

use std::ops::Bound::{Included, Unbounded};
use std::ops::Range;
use std::time::{SystemTime, UNIX_EPOCH};

use anyhow::{Context, Result, ensure};
use rankstore::Value;
use rankstore::collections::Expired;
use rankstore::dynamic::{AnyKey, StoredKey};

use super::table::{Table, bounds, stored};
use crate::key::{EVERY_KEY, Span};
use crate::kind::Kind;

/// A packed key and its stored value.
pub type Entry = (Vec<u8>, Value);

/// Some entries, in order.
pub type Entries<'r> = Box<dyn Iterator<Item = Result<Entry>> + 'r>;

/// A table without the entries that had expired when this was made.
pub struct Reader<'t> {
    pub table: &'t Table,
    expired: Expired,
}

impl<'t> Reader<'t> {
    pub fn new(table: &'t Table) -> Result<Self> {
        let mut reader = Self {
            table,
            expired: Expired::default(),
        };
        let Some(deadlines) = table
            .companion
            .as_ref()
            .filter(|_| table.kind == Kind::Expiring)
        else {
            return Ok(reader);
        };
        let now = SystemTime::now()
            .duration_since(UNIX_EPOCH)
            .unwrap_or_default();
        let later = u64::try_from(now.as_nanos() + 1)
            .unwrap_or(u64::MAX)
            .to_be_bytes();
        let mut expired = Vec::new();
        for place in deadlines.table.range(..&later[..])?.keys() {
            let key = match deadlines.key_type.decode(&place?) {
                Some(AnyKey::Tuple(mut parts)) => parts.pop(),
                _ => None,
            };
            let key = table
                .notation
                .key_type()
                .encode(&key.context("a deadline has no key")?)?;
            let indexes = reader.indexes(&(Included(key.clone()), Included(key)))?;
            expired.extend(indexes);
        }
        reader.expired = Expired::new(expired);
        Ok(reader)
    }

    /// The indexes of the stored entries in `span`.
    fn indexes(&self, span: &Span) -> Result<Range<u64>> {
        Ok(stored!(&self.table.stored, |table: K| table
            .slice(bounds::<K>(span))?
            .indexes()))
    }

    pub fn get(&self, key: &[u8]) -> Result<Option<Value>> {
        if self.expired.is_empty() {
            return Ok(stored!(&self.table.stored, |table: K| table.get(K::from_bytes(key)))?);
        }
        let only = Included(key.to_vec());
        Ok(self
            .end(&(only.clone(), only), false)?
            .map(|(_, value)| value))
    }

    pub fn count(&self, span: &Span) -> Result<u64> {
        if self.expired.is_empty() {
            return Ok(stored!(&self.table.stored, |table: K| table
                .count(bounds::<K>(span)))?);
        }
        Ok(self.expired.scan(self.indexes(span)?).entries())
    }

    pub fn len(&self) -> Result<u64> {
        self.count(&EVERY_KEY)
    }

    /// The entry that has `index` smaller keys.
    pub fn select(&self, index: u64) -> Result<Option<Entry>> {
        let index = self.expired.stored_index(index);
        Ok(stored!(&self.table.stored, |table| table
            .select(index)?
            .map(packed)))
    }

    /// The first entry of `span`, or its last.
    pub fn end(&self, span: &Span, is_last: bool) -> Result<Option<Entry>> {
        // A neighbour costs one lookup, where a scan starts with two ranks.
        stored!(
            &self.table.stored,
            |table: K| match (span, is_last, self.expired.is_empty()) {
                ((Unbounded, Included(key)), true, true) =>
                    Ok(table.pred(K::from_bytes(key))?.map(packed)),
                ((Included(key), Unbounded), false, true) =>
                    Ok(table.succ(K::from_bytes(key))?.map(packed)),
                _ => self.scan(span, 0, is_last)?.next().transpose(),
            }
        )
    }

    /// The entries of `span`, after `skip` that cost no more than one.
    pub fn scan(&self, span: &Span, skip: u64, reverse: bool) -> Result<Entries<'_>> {
        let mut rest = self.expired.scan(self.indexes(span)?);
        let mut skip = usize::try_from(skip).unwrap_or(usize::MAX);
        stored!(&self.table.stored, |table: K| {
            let mut entries = table.range(bounds::<K>(span))?;
            Ok(Box::new(std::iter::from_fn(move || {
                let entry = rest.take_after(&mut entries, std::mem::take(&mut skip), reverse);
                Some(entry?.map(packed).map_err(Into::into))
            })))
        })
    }

    /// The total amount in `span`.
    pub fn sum(&self, span: &Span) -> Result<i128> {
        ensure!(
            self.table.kind == Kind::Summed,
            "this table has no sums; `import --amount COL` makes a new one that has"
        );
        Ok(stored!(&self.table.stored, |table: K| table.sum(bounds::<K>(span)))?)
    }
}

fn packed<K: StoredKey>((key, value): (K, Value)) -> Entry {
    (key.into_bytes(), value)
}
