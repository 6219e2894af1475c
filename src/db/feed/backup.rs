//! Copying one state of a database to a new folder, with no log.

use rankstore_storage::Folder;

use crate::Result;
use crate::db::Options;
use crate::db::catalog::Catalog;
use crate::db::recovery::draft::Draft;
use crate::db::recovery::label::Label;
use crate::version::any::typed;

/// Writes each table as one run.
pub fn back_up(
    catalog: &Catalog,
    source: &Folder,
    folder: &Folder,
    options: &Options,
) -> Result<()> {
    let mut draft = Draft::begin(source, folder, options)?;
    for table in catalog.tables() {
        typed!(&table.version, version => draft.add_table(&table.info, table.packing(), |writer| {
            version.write_all(writer)
        })?);
    }
    draft.publish()
}

/// Links each table's parts, which are in `source`, and writes its memtables as one more run.
pub fn link_up(
    catalog: &Catalog,
    source: &Folder,
    folder: &Folder,
    options: &Options,
) -> Result<()> {
    let mut draft = Draft::begin(source, folder, options)?;
    for table in catalog.tables() {
        typed!(&table.version, version => for part in version.parts() {
            draft.reserve(part.file.id.max(Label::of(&part.file).map_or(0, |label| label.age)));
        });
    }
    for table in catalog.tables() {
        typed!(&table.version, version => draft.link_table(&table.info, table.packing(), version, source)?);
    }
    draft.publish()
}
