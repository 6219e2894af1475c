//! Hiding a stretch of dead keys that reads would have to jump over, such as the head of a queue.
//!
//! This is a range removal between two neighbouring live keys. It changes no answer, so it is not
//! logged and needs no write lock, and it takes O(log n) where a merge would rewrite parts.

use std::borrow::Borrow;
use std::ops::Bound::{self, Excluded, Unbounded};

use crate::Result;
use crate::db::engine::Engine;
use crate::db::state::State;
use crate::version::any::{TableKey, typed};
use crate::version::{HeldBounds, Removal, Version};

/// The removal of the dead keys that have `gap` live keys below them, if there are enough.
fn removal_of<K: TableKey + ?Sized>(version: &Version<K>, gap: u64) -> Result<Option<Removal<K>>> {
    let bound = |rank: Option<u64>| -> Result<Bound<K::Held>> {
        let key = rank.map_or(Ok(None), |rank| version.select_key(rank))?;
        Ok(key.map_or(Unbounded, |key| Excluded(key.borrow().hold())))
    };
    let bounds = HeldBounds::<K>(bound(gap.checked_sub(1))?, bound(Some(gap))?);
    let (start, end) = bounds.borrowed();
    // An old snapshot may tell of a gap that is gone. And this removal must never take a live key.
    let span = version.span(start, end)?;
    if !span.ranks.is_empty()
        || !version.has_visible(&span.windows)
        || !version.is_worth_hiding(&bounds, &span.windows, 0)
    {
        return Ok(None);
    }
    version.removal(bounds, span.windows).map(Some)
}

impl Engine {
    /// Hides each table's last gap that reads jumped over. Writes may have moved it since, which does
    /// no harm.
    pub(super) fn hide_jumped_gaps(&self, state: &mut State) {
        for id in Vec::from_iter(state.tables.keys().copied()) {
            let catalog = self.current.read();
            let gap = catalog.table(id).and_then(|table| {
                typed!(&table.version, version => version.hints.take_last_gap().filter(|&gap| gap <= version.len))
            });
            drop(catalog);
            if gap.is_some_and(|gap| self.hide_gap(state, id, gap)) {
                state.manifest_stale = true;
            }
        }
    }

    /// Hides the dead keys at both ends of a table, so that a queue leaves no tombstones.
    pub(in crate::db) fn hide_dead_ends(&self, state: &mut State, id: u64) {
        let catalog = self.current.read();
        let Some(table) = catalog.table(id) else {
            return;
        };
        // Damage is for the reads that meet it to report.
        let gaps = typed!(&table.version, version => [
            version.ends_dead::<false>().unwrap_or(false).then_some(0),
            version.ends_dead::<true>().unwrap_or(false).then_some(version.len),
        ]);
        drop(catalog);
        for gap in gaps.into_iter().flatten() {
            self.hide_gap(state, id, gap);
        }
    }

    /// Says whether it hid anything.
    fn hide_gap(&self, state: &mut State, id: u64, gap: u64) -> bool {
        let catalog = self.current.read();
        let Some(table) = catalog
            .table(id)
            .filter(|_| self.options.merging && self.options.dead_share < 1.0)
        else {
            return false;
        };
        typed!(&table.version, version => {
            let Ok(Some(removal)) = removal_of(version, gap) else { return false };
            drop(catalog);
            self.hide(state, id, removal);
        });
        true
    }

    fn hide<K: TableKey + ?Sized>(&self, state: &mut State, id: u64, removal: Removal<K>) {
        let bounds = removal.bounds.to_bytes();
        self.current.change(|catalog| {
            if let Some(version) = catalog.version_mut::<K>(id) {
                version.apply_removals(&[removal], &mut state.garbage);
            }
        });
        self.note_removals(state, id, &[bounds]);
    }
}
