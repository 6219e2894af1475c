//! Merging layers into one run. A key that several hold comes once, with its newest entry and the
//! sums of its weights and effects.

use super::layer::LONG_CHUNK;
use super::merging::MergingIter;
use super::source::Source;
use super::sums::Effects;
use super::{Version, Windows};
use crate::Result;
use crate::part::{RawKey, TOMBSTONE};
use crate::run::RunWriter;

impl<K: RawKey + ?Sized> Version<K> {
    /// Writes all its entries as those of one run.
    pub fn write_all(&self, writer: &mut RunWriter<'_, K>) -> Result<()> {
        (self.write_merged(self.whole().windows, writer, || false)).map(drop)
    }

    /// Writes the entries in `windows` as those of one run. Returns false if `cancelled` said to stop first.
    ///
    /// They get new checksums, so each block is checked as it is copied, whenever it was last read.
    pub fn write_merged(
        &self,
        windows: Windows,
        writer: &mut RunWriter<'_, K>,
        cancelled: impl Fn() -> bool,
    ) -> Result<bool> {
        let mut sources = self.clone();
        for (run, window) in sources
            .runs
            .iter_mut()
            .zip(&windows[self.memtables.len()..])
        {
            *run = run.rechecked(window)?;
        }
        let mut merging = MergingIter::new(&sources, windows);
        merging.open::<false>(LONG_CHUNK, false)?;
        let mut effects = Effects::default();
        while let Some(source) = merging.first() {
            if cancelled() {
                return Ok(false);
            }
            if let Some(count) = source.stretch_before(merging.after(source).map(Source::head)) {
                let effects = match self.is_summed {
                    true => &effects.ahead(&merging, source)?[..count],
                    false => &[],
                };
                let indexes = source.left.start..source.left.start + count;
                writer.push_stretch(&source.chunk, indexes, effects)?;
                merging.pass::<false>(count)?;
                continue;
            }
            let newest = source.weight::<false>();
            let sum = match source.is_tied {
                true => (merging.leaders()).fold(0, |sum: i8, source| {
                    (sum + source.weight::<false>()).signum()
                }),
                false => newest,
            };
            // A tombstone that has met its put has nothing older left to cancel.
            if newest != TOMBSTONE || sum != 0 {
                let mut effect = 0;
                if self.is_summed {
                    for source in merging.leaders() {
                        effect += effects.ahead(&merging, source)?[0];
                    }
                }
                writer.push(source.head(), source.value::<false>(), sum, effect)?;
            }
            merging.pass::<false>(1)?;
        }
        Ok(true)
    }
}
