//! Merging layers into one run. A key that several hold comes once, with its newest entry and the
//! sums of its weights and effects.

use super::lane::{LONG_CHUNK, Lane};
use super::lanes::Lanes;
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
        let mut lanes = Lanes::new(&sources, windows);
        lanes.open::<false>(LONG_CHUNK, false)?;
        let mut effects = Effects::default();
        while let Some(lane) = lanes.first() {
            if cancelled() {
                return Ok(false);
            }
            if let Some(count) = lane.stretch_before(lanes.after(lane).map(Lane::head)) {
                let effects = match self.is_summed {
                    true => &effects.ahead(&lanes, lane)?[..count],
                    false => &[],
                };
                let indexes = lane.left.start..lane.left.start + count;
                writer.push_stretch(&lane.chunk, indexes, effects)?;
                lanes.pass::<false>(count)?;
                continue;
            }
            let newest = lane.weight::<false>();
            let sum = match lane.is_tied {
                true => (lanes.leaders())
                    .fold(0, |sum: i8, lane| (sum + lane.weight::<false>()).signum()),
                false => newest,
            };
            // A tombstone that has met its put has nothing older left to cancel.
            if newest != TOMBSTONE || sum != 0 {
                let mut effect = 0;
                if self.is_summed {
                    for lane in lanes.leaders() {
                        effect += effects.ahead(&lanes, lane)?[0];
                    }
                }
                writer.push(lane.head(), lane.value::<false>(), sum, effect)?;
            }
            lanes.pass::<false>(1)?;
        }
        Ok(true)
    }
}
