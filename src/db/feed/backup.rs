//! Copying one state of a database to another folder, with no log.

use rankstore_storage::Folder;

use crate::db::Options;
use crate::db::catalog::Catalog;
use crate::db::recovery::draft::Draft;
use crate::db::recovery::folder::read_manifest;
use crate::part::Transfer;
use crate::version::any::typed;
use crate::{Error, Result};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum CopyKind {
    /// Each table is written as one run.
    Compacted,
    /// Its parts are linked, and its memtables are written as one more run.
    Linked,
    /// The same, but the parts are copied. The folder may hold an earlier copy, whose parts are not copied again.
    Incremental,
}

/// Copies `catalog`, whose files are in `source`. Returns the number of the copy's last commit.
pub fn copy(
    catalog: &Catalog,
    [source, folder]: [&Folder; 2],
    kind: CopyKind,
    options: &Options,
) -> Result<u64> {
    let mut draft = match (kind == CopyKind::Incremental).then(|| read_manifest(folder)) {
        None => Draft::begin(source, folder, options),
        Some(Ok(_)) => Draft::replacing(source, folder, options, |it| {
            ensure_earlier(it, catalog, folder)
        }),
        Some(Err(error))
            if matches!(error, Error::NoDatabase { .. }) || Draft::is_abandoned(folder) =>
        {
            Draft::begin_again(source, folder, options)
        }
        Some(Err(error)) => Err(error),
    }?;
    let commit = draft.descend_from(catalog)?;
    for table in catalog.tables() {
        let (info, packing) = (&table.info, table.packing());
        typed!(&table.version, version => match kind {
            CopyKind::Compacted => draft.add_table(info, packing, |writer| version.write_all(writer)),
            CopyKind::Linked => draft.transfer_table(info, packing, version, Transfer::Link(source)),
            CopyKind::Incremental => draft.transfer_table(info, packing, version, Transfer::Missing),
        })?;
    }
    draft.publish().map(|()| commit)
}

/// Fails unless the `copy` in `folder` has nothing that `source` never had.
fn ensure_earlier(copy: &Catalog, source: &Catalog, folder: &Folder) -> Result<()> {
    let fault = if copy.lineage != source.lineage || copy.lineage == 0 {
        "holds another store, and no backup of this one".into()
    } else if copy.epoch.is_own || copy.epoch.id == 0 {
        "has commits of its own, which a backup would undo".into()
    } else if copy.commit > source.commit {
        format!(
            "has commit {}, and this store only those up to {}",
            copy.commit, source.commit
        )
    } else if source.epoch.id != 0 && copy.commit > 0 && !source.epoch.has(copy.commit, copy.epoch)
    {
        "has commits that this store never had, since one of them went on from a copy".into()
    } else {
        return Ok(());
    };
    let reason = format!(
        "{} {fault}: back up to an empty folder",
        folder.path().display()
    );
    Err(Error::FeedMismatch { reason })
}
