//! Carrying the feed's [history](History) from each manifest to the next.

use std::sync::Arc;

use crate::db::catalog::Catalog;
use crate::db::recovery::history::{History, LargeCommit, Point, Span};
use crate::db::recovery::manifest::Manifest;
use crate::schema::TableInfo;

/// What the last manifest said.
pub struct Past {
    pub history: History,
    point: Point,
    /// Those of its tables, if it keeps any history.
    infos: Vec<Arc<TableInfo>>,
}

/// How much the next manifest is to keep.
#[derive(Clone, Copy, Default)]
pub struct Keeping {
    pub bytes: u64,
    /// Whether the disk is so full that it starts anew.
    pub forgets: bool,
}

impl Past {
    /// That of a manifest which has been read.
    pub fn of(manifest: &Manifest) -> Self {
        let infos = manifest.tables.iter().map(|it| Arc::new(it.info.clone()));
        Self::new(manifest.history.clone(), manifest.point(), infos)
    }

    fn new(history: History, point: Point, infos: impl Iterator<Item = Arc<TableInfo>>) -> Self {
        Self {
            infos: Vec::from_iter(infos.take_while(|_| history.kept_bytes > 0)),
            history,
            point,
        }
    }

    /// That of the next manifest, which has `catalog` at `end`. It may be the manifest of a `large` commit.
    pub fn next(
        &self,
        (catalog, end): (&Catalog, Point),
        large: Option<LargeCommit>,
        keeping: Keeping,
    ) -> Self {
        let is_changed =
            |info: &&Arc<TableInfo>| catalog.table(info.id).is_none_or(|now| now.info != **info);
        let mut history = self.history.clone();
        if end.commit > self.point.commit {
            history.extend(Span {
                start: self.point,
                former: self.infos.iter().filter(is_changed).cloned().collect(),
                large: large.map(Arc::new),
            });
        }
        // While nothing was kept, no one noted what the tables declared.
        let forgets = keeping.forgets || history.kept_bytes == 0;
        history.kept_bytes = keeping.bytes;
        history.shorten(if forgets { 0 } else { keeping.bytes }, end.position);
        Self::new(
            history,
            end,
            catalog.tables().map(|it| Arc::clone(&it.info)),
        )
    }
}
