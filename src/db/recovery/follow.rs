//! Reading a database beside its writer, and catching up with it at the price of what is new.

use std::collections::HashSet;
use std::sync::Arc;

use rankstore_storage::log::{Mark, Tip};
use rankstore_storage::{Folder, Pins};

use super::beside::{Outcome, read_beside_writer};
use super::folder::{hold, read_manifest};
use super::manifest::PartRecord;
use super::replay::{Known, LastCommit, Recovered, recover_from};
use crate::Result;
use crate::db::Options;
use crate::db::current::Current;
use crate::version::any::typed;

/// How far a read-only handle has read.
#[derive(Default)]
pub struct Follower {
    /// The bytes of the manifest, the end of the log, and the opening in the mark.
    seen: Option<(Vec<u8>, Tip, Option<u64>)>,
    last: Option<LastCommit>,
    /// The length of the log that it has read.
    pub log_bytes: u64,
}

impl Follower {
    /// Brings `current`, which is as the last call left it, up to date.
    pub fn catch_up(
        &mut self,
        folder: &Folder,
        options: &Options,
        current: &Current,
    ) -> Result<()> {
        let held = hold(folder)?;
        // The manifest comes second: it changes before a log file that was missed is deleted.
        if let Some((file, tip, opening)) = &self.seen
            && Mark::read(&held).ok().and_then(|mark| mark.opening) == *opening
            && tip.is_the_end(&held)
            && read_manifest(&held)? == *file
        {
            return Ok(());
        }
        let catalog = Arc::clone(&*current.try_read()?);
        let known = Known {
            catalog: &catalog,
            last: self.last,
        };
        let recovered = recover_beside_writer(folder, options, known)?;
        drop(catalog);
        current.replace(recovered.catalog)?;
        let tip = Tip::at(&recovered.log_end, &held);
        let log = &recovered.log_end;
        self.log_bytes = log.files.first().map_or(0, |start| log.position - start);
        self.seen = Some((recovered.file, tip, recovered.opening));
        self.last = recovered.last;
        Ok(())
    }
}

/// Recovers whatever database is at the folder's path now. Its writer may be running.
pub fn recover_beside_writer(
    folder: &Folder,
    options: &Options,
    known: Known<'_>,
) -> Result<Recovered> {
    let mut open = HashSet::new();
    for table in known.catalog.tables() {
        typed!(&table.version, version => {
            open.extend(version.parts().map(|part| (part.file.id, part.file.reader.digest())));
        });
    }
    let is_needed = |part: &PartRecord| !open.contains(&(part.id, part.digest));
    read_beside_writer(folder, &Pins::default(), is_needed, |attempt| {
        let progress = (attempt.mark.ok(), attempt.extent);
        recover_from(
            attempt.manifest?,
            progress,
            [attempt.folder, folder],
            options,
            known,
        )
    })
}

impl Outcome for Recovered {
    fn log_end(&self) -> u64 {
        self.log_end.position
    }

    fn faults(&self) -> Vec<String> {
        Vec::new()
    }
}
