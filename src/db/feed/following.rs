//! Telling the watchers of a read-only database what a refresh has found.

use rankstore_storage::Folder;

use super::reader::Reader;
use super::watchers::{Ending, Watchers};
use crate::Result;
use crate::db::Options;
use crate::db::current::Current;
use crate::db::op::Commit;
use crate::db::recovery::folder::hold;
use crate::db::recovery::follow::Follower;
use crate::db::recovery::history::Point;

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
    let tell = |end: Point| {
        let history = follower
            .history()
            .filter(|_| catalog.identity == store && start.epoch != 0)?;
        let mut reader = Reader::new(hold(folder).ok()?.of_store(store), start, options);
        reader.learn(history);
        reader.allow(end.position);
        while reader.at.commit < end.commit {
            let read = reader.next().ok()??;
            let added = Vec::from_iter(read.runs.iter().map(|(info, run)| (info.id, run)));
            let writes = Commit::parse(&read.record)?.writes;
            watchers.tell(reader.at.commit, &read.schema, &writes, &added);
        }
        (reader.at == end).then_some(())
    };
    // A store in format 1 has no lineage until it is upgraded.
    if lineage != 0 && lineage != catalog.lineage {
        watchers.end_all(&Ending::Replaced);
    } else if tell(follower.point(catalog)).is_none() {
        watchers.skip_to(catalog);
    }
    Ok(true)
}
