//! Copying one state of a database to a new folder, as one run a table and no log.

use rankstore_storage::{Folder, Name, log::End, log::Log};

use super::any_version::typed;
use super::catalog::Catalog;
use super::creation::make_room;
use super::manifest::{Manifest, RunRecord, TableRecord};
use super::version::Version;
use super::{Options, TableInfo};
use crate::Result;
use crate::run::{RawKey, RunWriter, Unnamed};

/// The manifest is written last, so an unfinished copy does not open as a smaller database.
pub fn back_up(catalog: &Catalog, folder: &Folder, options: &Options) -> Result<()> {
    make_room(folder)?;
    let _lock = folder.lock()?;
    make_room(folder)?;
    let mut manifest = Manifest {
        next_table: catalog.next_table,
        ..Manifest::default()
    };
    let mut files = Vec::new();
    for table in &catalog.tables {
        let run =
            typed!(&table.version, version => copy(version, folder, manifest.next_run, options)?);
        let (record, unnamed) = run.unzip();
        manifest.next_run += 1;
        manifest.tables.push(TableRecord {
            info: TableInfo::clone(&table.info),
            flush_point: 0,
            runs: Vec::from_iter(record),
        });
        files.extend(unnamed);
    }
    let mark = Log::resume(
        folder,
        End {
            position: 0,
            files: Vec::new(),
        },
    )
    .and_then(|log| log.seal_mark());
    mark.map_err(Into::into)
        .and_then(|()| manifest.stage(folder))
        .inspect_err(|_| folder.discard(Name::Mark))?;
    files.into_iter().for_each(Unnamed::keep);
    Manifest::publish(folder)
}

fn copy<K: RawKey + ?Sized>(
    version: &Version<K>,
    folder: &Folder,
    id: u64,
    options: &Options,
) -> Result<Option<(RunRecord, Unnamed)>> {
    let mut writer = RunWriter::create(folder, id, false)?;
    version.write_merged(&mut writer, || false)?;
    Ok(writer
        .finish(&options.index_settings())?
        .map(|(run, files)| (RunRecord::of(&run), files)))
}
