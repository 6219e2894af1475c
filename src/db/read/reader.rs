//! The reads of one table, in its latest state or in a fixed one.
//!
//! These calls are not generic, so they are compiled once, in this crate.

use std::sync::Arc;

use super::{AnyScan, Contents, Entry, IndexedRows};
use crate::db::binding::Binding;
use crate::db::current::Current;
use crate::version::Span;
use crate::version::action::ByteBounds;
use crate::version::any::AnyVersion;
use crate::{Result, Value};

#[derive(Clone)]
pub struct Reader {
    pub binding: Arc<Binding>,
    source: Source,
}

#[derive(Clone)]
enum Source {
    Latest(Arc<Current>),
    Fixed(Contents),
}

impl Reader {
    pub fn latest(binding: Binding, current: &Arc<Current>) -> Self {
        Self {
            binding: Arc::new(binding),
            source: Source::Latest(Arc::clone(current)),
        }
    }

    pub fn fixed(binding: Arc<Binding>, contents: Contents) -> Self {
        let source = Source::Fixed(contents);
        Self { binding, source }
    }

    /// The same state of the same table, taken for something else.
    pub fn rebound(&self, binding: Binding) -> Self {
        Self {
            binding: Arc::new(binding),
            source: self.source.clone(),
        }
    }

    /// A short read of the table's own entries. Those of an index have no values.
    #[inline(always)]
    pub fn read<T>(&self, read: impl FnOnce(&AnyVersion) -> Result<T>) -> Result<T> {
        let mut reading;
        read(match &self.source {
            Source::Latest(current) => {
                reading = current.reading();
                reading.version(&self.binding)?
            }
            Source::Fixed(contents) => &contents.version,
        })
    }

    pub fn contents(&self) -> Result<Contents> {
        match &self.source {
            Source::Latest(current) => {
                let mut reading = current.reading();
                let mut now = reading.now();
                Contents::of(&self.binding, |table| now.version(table).cloned())
            }
            Source::Fixed(contents) => Ok(contents.clone()),
        }
    }

    pub fn get(&self, key: &[u8]) -> Result<Option<Value>> {
        match self.binding.rows {
            None => self.read(|version| version.get(key)),
            Some(_) => self.contents()?.get(key),
        }
    }

    pub fn contains(&self, key: &[u8]) -> Result<bool> {
        self.read(|version| version.contains(key))
    }

    pub fn len(&self) -> Result<u64> {
        self.read(|version| Ok(version.len()))
    }

    pub fn rank(&self, key: &[u8]) -> Result<u64> {
        self.read(|version| version.rank(key))
    }

    pub fn count(&self, bounds: ByteBounds<'_>) -> Result<u64> {
        self.read(|version| version.count(bounds))
    }

    pub fn sum(&self, bounds: ByteBounds<'_>) -> Result<i128> {
        self.binding.info.ensure_summed()?;
        self.read(|version| version.sum(bounds))
    }

    /// The entry that `find` finds.
    pub fn entry(
        &self,
        find: &dyn Fn(&AnyVersion) -> Result<Option<Entry>>,
    ) -> Result<Option<Entry>> {
        if self.binding.rows.is_none() {
            return self.read(find);
        }
        let contents = self.contents()?;
        contents.joined(find(&contents.version)?)
    }

    pub fn span(&self, bounds: ByteBounds<'_>) -> Result<(Contents, Span)> {
        let contents = self.contents()?;
        contents.version.span(bounds).map(|span| (contents, span))
    }

    /// The entries between the bounds, and the rows that those of an index point to.
    pub fn scan(&self, bounds: ByteBounds<'_>) -> Result<(AnyScan, Option<Arc<IndexedRows>>)> {
        let (Contents { version, rows }, span) = self.span(bounds)?;
        Ok((version.scan(span), rows))
    }

    pub fn trace(&self, key: &[u8]) -> Result<(usize, f64)> {
        self.read(|version| version.trace(key))
    }
}
