//! Hiding a stretch of dead keys that reads would have to jump over, such as the head of a queue.
//!
//! This is a range removal between two neighbouring live keys. It changes no answer, so it is not
//! logged and needs no write lock, and it takes O(log n) where a merge would rewrite parts.

use std::borrow::Borrow;
use std::ops::Bound::{self, Excluded, Unbounded};

use crate::Result;
use crate::db::edit::{Edit, TableEdit};
use crate::db::engine::Engine;
use crate::db::state::State;
use crate::version::any::{TableKey, typed};
use crate::version::{Change, HeldBounds, Removal, Version};

/// The removal of the dead keys that have `gap` live keys below them, if there are enough.
fn removal_of<K: TableKey + ?Sized>(version: &Version<K>, gap: u64) -> Result<Option<Removal>> {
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
    version.removal(&bounds, span.windows).map(Some)
}

/// The gaps at a table's ends that an edit may have left.
#[inline]
fn dead_ends<K: TableKey + ?Sized>(version: &Version<K>, edit: &TableEdit<'_>) -> [Option<u64>; 2] {
    let mut suspects = [false; 2];
    match edit {
        TableEdit::Write(change) => {
            for key in change.deleted().map(K::lend) {
                suspects[0] |= version.may_end_with::<false>(key.borrow());
                suspects[1] |= version.may_end_with::<true>(key.borrow());
            }
            // Only a tombstone can be a dead end, and it lies over some older layer.
            let has_older = version.layers().nth(1).is_some();
            let has_ranges =
                change.removals().next().is_some() && change.deleted().next().is_some();
            suspects = suspects.map(|is_suspect| has_older && (is_suspect || has_ranges));
        }
        _ => suspects = [true; 2],
    }
    // Damage is for the reads that meet it to report.
    [
        (suspects[0] && version.ends_dead::<false>().unwrap_or(false)).then_some(0),
        (suspects[1] && version.ends_dead::<true>().unwrap_or(false)).then_some(version.len),
    ]
}

impl Engine {
    /// Hides each table's last gap that reads jumped over. Writes may have moved it since, which does
    /// no harm.
    pub(super) fn hide_jumped_gaps(&self, state: &mut State) {
        let gaps = state.catalog.tables().filter_map(|table| {
            let gap = typed!(&table.version, version => version.hints.take_last_gap().filter(|&gap| gap <= version.len));
            Some((table.info.id, gap?))
        });
        for (id, gap) in Vec::from_iter(gaps) {
            if self.hide_gap(state, id, gap) {
                state.scheduler.want_manifest(0);
            }
        }
    }

    /// Hides the dead keys that an edit has left at either end of a table, so that a queue keeps no tombstones.
    #[inline]
    pub(in crate::db) fn hide_dead_ends(&self, state: &mut State, id: u64, edit: &TableEdit<'_>) {
        if let TableEdit::Write(change) = edit
            && change.deleted().next().is_none()
        {
            return;
        }
        let gaps = (state.catalog.table(id))
            .map(|table| typed!(&table.version, version => dead_ends(version, edit)));
        for gap in gaps.into_iter().flatten().flatten() {
            self.hide_gap(state, id, gap);
        }
    }

    /// Says whether it hid anything.
    #[inline(never)]
    fn hide_gap(&self, state: &mut State, id: u64, gap: u64) -> bool {
        let may_hide = self.options.merging && self.options.dead_share < 1.0;
        let removal = (state.catalog.table(id).filter(|_| may_hide))
            .and_then(|table| typed!(&table.version, version => removal_of(version, gap)).ok()?);
        let edit = removal.map(|removal| Edit::of(id, TableEdit::Write(Change::hiding([removal]))));
        edit.inspect(|edit| self.apply(state, edit)).is_some()
    }
}
