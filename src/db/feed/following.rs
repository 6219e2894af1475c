//! Telling the watchers of a read-only database what a refresh has found.

use rankstore_storage::Folder;

use super::reader::Reader;
use super::watchers::{Ending, Watchers};
use crate::Result;
use crate::db::Options;
use crate::db::catalog::Catalog;
use crate::db::current::Current;
use crate::db::op::Commit;
use crate::db::recovery::folder::hold;
use crate::db::recovery::follow::Follower;
use crate::db::recovery::history::{History, Point};

/// [Catches up](Follower::catch_up), and then reads the commits that this has passed over once more, for the `watchers`.
pub fn refresh(
    follower: &mut Follower,
    (folder, options): (&Folder, &Options),
    current: &Current,
    watchers: &Watchers,
) -> Result<bool> {
    let before = current.published();
    let (start, lineage) = (follower.point(&before.catalog), before.catalog.lineage);
    let store = before.catalog.identity;
    drop(before);
    let has_news = follower.catch_up(folder, options, current)?;
    if !has_news || !watchers.has_any() {
        return Ok(has_news);
    }
    let catalog = &current.published().catalog;
    let history = (follower.history()).filter(|_| catalog.identity == store && start.epoch != 0);
    // A store in format 1 has no lineage until it is upgraded.
    if lineage != 0 && lineage != catalog.lineage {
        watchers.end_all(&Ending::Replaced);
    } else if let (Some(history), Ok(folder)) = (history, hold(folder)) {
        let reader = Reader::new(folder.of_store(store), start, options);
        tell(
            reader,
            history,
            (catalog, follower.point(catalog)),
            watchers,
        );
    } else {
        watchers.skip_to(catalog);
    }
    Ok(true)
}

/// Tells `watchers` of the commits from where `reader` is to the `end` of `catalog`, or else that they have missed some.
pub fn tell(
    mut reader: Reader,
    history: &History,
    (catalog, end): (&Catalog, Point),
    watchers: &Watchers,
) {
    reader.learn(history);
    reader.allow(end.position);
    while reader.at.commit < end.commit
        && let Ok(Some(read)) = reader.next()
        && let Some(commit) = Commit::parse(&read.record)
    {
        let added = Vec::from_iter(read.runs.iter().map(|(info, run)| (info.id, run)));
        watchers.tell(reader.at.commit, &read.schema, &commit.writes, &added);
        if reader.at == end {
            return;
        }
    }
    watchers.skip_to(catalog);
}
