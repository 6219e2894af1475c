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
    let is_new = kind != CopyKind::Incremental
        || matches!(read_manifest(folder), Err(Error::NoDatabase { .. }));
    let mut draft = match is_new {
        true => Draft::begin(source, folder, options)?,
        false => Draft::replacing(source, folder, options, |earlier| {
            ensure_earlier(earlier, catalog, folder)
        })?,
    };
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
    } else {
        return Ok(());
    };
    let reason = format!(
        "{} {fault}: back up to an empty folder",
        folder.path().display()
    );
    Err(Error::FeedMismatch { reason })
}
