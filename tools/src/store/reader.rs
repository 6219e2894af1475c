//! The reads of a table, in the order of its keys or of one of its indexes.
//!
//! Nothing else writes through a command's handle, so two reads see the same table.

use std::borrow::Cow;
use std::ops::Bound::Included;

use anyhow::{Result, ensure};
use rankstore::collections::ExpiringTable;
use rankstore::dynamic::ValueType;
use rankstore::raw::{self, KeyBytes};
use rankstore::{IndexInfo, IndexSource, Value};

use super::catalog;
use super::table::{Table, bounds};
use crate::key::{Notation, Span};
use crate::value::{Kind, Values};

/// A packed key and its stored value.
pub type Entry = (KeyBytes, Value);

/// Some entries, in order.
pub type Entries = Box<dyn Iterator<Item = rankstore::Result<Entry>>>;

/// A view, with how its keys and values are written.
pub struct Reader<'t> {
    pub view: Cow<'t, raw::View>,
    pub notation: Cow<'t, Notation>,
    pub values: &'t Values,
    index: Option<&'t IndexInfo>,
}

impl<'t> Reader<'t> {
    /// Reads by `index`. With none, it leaves out the entries that have expired by now.
    pub fn new(table: &'t Table, index: Option<&str>) -> Result<Self> {
        let index = index.map(|name| catalog::index(table.raw.info(), name));
        let (index, mut notation) = (index.transpose()?, Cow::Borrowed(&table.notation));
        let view = match (index, table.values.kind()) {
            (Some(index), _) => {
                notation = Cow::Owned(
                    Notation::new(index.key_type.clone()).with_scales(scales(index, &table.values)),
                );
                Cow::Owned(table.raw.index(&index.name)?)
            }
            (None, Kind::Expiring) => {
                let db = table.raw.db();
                let all = ExpiringTable::<KeyBytes, Vec<u8>>::open(&db, table.raw.name())?;
                Cow::Owned(all.at(&db.snapshot())?.raw())
            }
            (None, _) => Cow::Borrowed(&*table.raw),
        };
        Ok(Self {
            view,
            notation,
            values: &table.values,
            index,
        })
    }

    /// The value of a key as someone typed it. In a unique index, the derived parts are enough.
    pub fn get(&self, typed: &[u8]) -> Result<Option<Value>> {
        if let Some(index) = self.index.filter(|index| index.on.is_unique)
            && self.notation.count_parts(typed)? == index.derived_parts().len()
        {
            let (start, end) = self.notation.matching(typed)?;
            let found = self.end(&(Included(start), end), false)?;
            return Ok(found.map(|(_, value)| value));
        }
        Ok(self.view.get(self.notation.parse(typed)?)?)
    }

    pub fn count(&self, span: &Span) -> Result<u64> {
        Ok(self.view.count(bounds(span))?)
    }

    /// The first entry of `span`, or its last.
    pub fn end(&self, span: &Span, is_last: bool) -> Result<Option<Entry>> {
        Ok(self.scan(span, 0, is_last)?.next().transpose()?)
    }

    /// The entries of `span`, after `skip` that cost no more than one.
    pub fn scan(&self, span: &Span, skip: u64, reverse: bool) -> Result<Entries> {
        let skip = usize::try_from(skip).unwrap_or(usize::MAX);
        let entries = self.view.range(bounds(span))?;
        Ok(match reverse {
            true => Box::new(entries.rev().skip(skip)),
            false => Box::new(entries.skip(skip)),
        })
    }

    /// The total amount in `span`, as it is printed.
    pub fn sum(&self, span: &Span) -> Result<String> {
        ensure!(
            self.index.is_none(),
            "an index has no sums; leave out --index"
        );
        ensure!(
            self.view.info().is_summed,
            "this table has no sums; `import --amount COL` makes a new one that has"
        );
        Ok(self.values.show_sum(self.view.sum(bounds(span))?))
    }
}

/// The scale of each part that `index` derives from a decimal.
fn scales(index: &IndexInfo, values: &Values) -> Vec<Option<u8>> {
    let parts = values.value_type().parts();
    let scale = |at: usize| match parts.get(at)? {
        ValueType::Decimal(scale) => Some(*scale),
        _ => None,
    };
    match &index.on.source {
        IndexSource::Value => (0..parts.len()).map(scale).collect(),
        IndexSource::Parts(chosen) => chosen.iter().copied().map(scale).collect(),
        _ => Vec::new(),
    }
}
