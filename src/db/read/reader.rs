//! The reads of one table, in its latest state or in a fixed one.
//!
//! These calls are not generic, so they are compiled once, in this crate. Those that give no [`Contents`] read
//! the table's own entries, which in an index have no values.

use std::sync::Arc;

use super::{AnyScan, Contents};
use crate::db::binding::Binding;
use crate::db::current::Current;
use crate::version::Span;
use crate::version::action::ByteBounds;
use crate::version::any::AnyVersion;
use crate::{Error, Result, Value};

#[derive(Clone)]
pub struct Reader {
    pub binding: Arc<Binding>,
    source: Source,
}

#[derive(Clone)]
enum Source {
    Latest(Arc<Current>),
    Fixed(Contents),
    /// A fixed state of a table whose values are not what the handle takes them for.
    Mistyped,
}

impl Reader {
    pub fn latest(binding: Binding, current: &Arc<Current>) -> Self {
        Self {
            binding: Arc::new(binding),
            source: Source::Latest(Arc::clone(current)),
        }
    }

    /// `binding` has the info that the table has in that state.
    pub fn fixed(binding: Arc<Binding>, contents: Contents) -> Self {
        let source = Source::Fixed(contents);
        Self { binding, source }
    }

    /// The same state of the same table, taken for something else.
    pub fn rebound(&self, binding: Binding) -> Self {
        let source = match &self.source {
            Source::Fixed(_) if binding.ensure_values().is_err() => Source::Mistyped,
            source => source.clone(),
        };
        let binding = Arc::new(binding);
        Self { binding, source }
    }

    #[cold]
    fn mistyped(&self) -> Error {
        let refusal = self.binding.ensure_values().err();
        refusal
            .unwrap_or_else(|| Error::invalid("the view was made from one of another value type"))
    }

    /// It must be short.
    #[inline(always)]
    pub fn read<T>(&self, read: impl FnOnce(&AnyVersion) -> Result<T>) -> Result<T> {
        let mut reading;
        read(match &self.source {
            Source::Latest(current) => {
                current.catch_up()?;
                reading = current.reading();
                reading.version(&self.binding)?
            }
            Source::Fixed(contents) => &contents.version,
            Source::Mistyped => return Err(self.mistyped()),
        })
    }

    pub fn contents(&self) -> Result<Contents> {
        match &self.source {
            Source::Latest(current) => {
                current.catch_up()?;
                let mut reading = current.reading();
                let mut now = reading.now();
                Contents::of(&self.binding, |table| now.version(table).cloned())
            }
            Source::Fixed(contents) => Ok(contents.clone()),
            Source::Mistyped => Err(self.mistyped()),
        }
    }

    pub fn get(&self, key: &[u8]) -> Result<Option<Value>> {
        self.read(|version| version.get(key))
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

    pub fn span(&self, bounds: ByteBounds<'_>) -> Result<(Contents, Span)> {
        let contents = self.contents()?;
        contents.version.span(bounds).map(|span| (contents, span))
    }

    pub fn range(&self, bounds: ByteBounds<'_>) -> Result<AnyScan> {
        self.read(|version| version.range(bounds))
    }

    pub fn trace(&self, key: &[u8]) -> Result<(usize, f64)> {
        self.read(|version| version.trace(key))
    }
}
