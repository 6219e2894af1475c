//! Hiding a stretch of dead keys that reads would have to jump over, such as the head of a queue.
//!
//! This is a range removal between two neighbouring live keys. It changes no answer, so it is not
//! logged and needs no write lock, and it takes O(log n) where a merge would rewrite parts.

use std::borrow::Borrow;
use std::ops::Bound::{self, Excluded, Included, Unbounded};

use crate::Result;
use crate::db::catalog::Catalog;
use crate::db::edit::{Edit, TableEdit, TableEdits};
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

/// The removal of `key` with all beyond it, if no layer has a visible entry beyond it.
fn removal_of_end<K: TableKey + ?Sized>(
    version: &Version<K>,
    key: &[u8],
) -> Result<Option<Removal>> {
    if version.layers().nth(1).is_none() {
        return Ok(None);
    }
    let key = K::lend(key);
    let key: &K = key.borrow();
    let ends = [
        version
            .may_end_with::<false>(key)
            .then_some(((Unbounded, Excluded(key)), (Unbounded, Included(key)))),
        version
            .may_end_with::<true>(key)
            .then_some(((Excluded(key), Unbounded), (Included(key), Unbounded))),
    ];
    for (beyond, (start, end)) in ends.into_iter().flatten() {
        if !version.has_visible(&version.windows(beyond.0, beyond.1)?) {
            let bounds = HeldBounds(start.map(K::hold), end.map(K::hold));
            return version
                .removal(&bounds, version.windows(start, end)?)
                .map(Some);
        }
    }
    Ok(None)
}

/// The gaps at a table's ends that an edit may have left.
#[inline]
fn dead_ends<K: TableKey + ?Sized>(version: &Version<K>, edit: &TableEdit<'_>) -> [Option<u64>; 2] {
    let mut suspects = [true; 2];
    if let TableEdit::Write(change) = edit
        && change.removals().next().is_none()
    {
        suspects = [
            (change.deleted().map(K::lend)).any(|key| version.may_end_with::<false>(key.borrow())),
            (change.deleted().map(K::lend)).any(|key| version.may_end_with::<true>(key.borrow())),
        ];
    }
    // Only a tombstone can be a dead end, and it lies over some older layer.
    let [first, last] = suspects.map(|is_suspect| is_suspect && version.layers().nth(1).is_some());
    // Damage is for the reads that meet it to report.
    [
        (first && version.ends_dead::<false>().unwrap_or(false)).then_some(0),
        (last && version.ends_dead::<true>().unwrap_or(false)).then_some(version.len),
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

    fn may_hide(&self) -> bool {
        self.options.merging && self.options.dead_share < 1.0
    }

    /// Lets a lone delete at either end of a table hide its key at once, where it would write a tombstone and
    /// then have both hidden.
    #[inline]
    pub(in crate::db) fn skip_tombstone(&self, catalog: &Catalog, edits: &mut TableEdits<'_>) {
        if let [(id, TableEdit::Write(change))] = &mut edits[..]
            && let Some(key) = change.lone_tombstone().filter(|_| self.may_hide())
            && let Some(table) = catalog.table(*id)
            && let Ok(Some(removal)) =
                typed!(&table.version, version => removal_of_end(version, key))
        {
            change.replace_by(removal);
        }
    }

    /// Hides the dead keys that an edit has left at either end of a table, so that a queue keeps no tombstones.
    #[inline]
    pub(in crate::db) fn hide_dead_ends(&self, state: &mut State, id: u64, edit: &TableEdit<'_>) {
        if let TableEdit::Write(change) = edit
            && change.deleted().next().is_none()
            && change.removals().next().is_none()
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
        let removal = (state.catalog.table(id).filter(|_| self.may_hide()))
            .and_then(|table| typed!(&table.version, version => removal_of(version, gap)).ok()?);
        let edit = removal.map(|removal| Edit::of(id, TableEdit::Write(Change::hiding([removal]))));
        edit.inspect(|edit| self.apply(state, edit)).is_some()
    }
}
