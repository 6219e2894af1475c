//! Reading a database beside its writer, and catching up with it at the price of what is new.

use std::collections::HashSet;

use rankstore_storage::log::{Mark, Tip};
use rankstore_storage::{FORMAT_VERSION, Folder, Name, Pins};

use super::beside::{Outcome, read_beside_writer};
use super::commits::Replay;
use super::folder::hold;
use super::history::{History, Point};
use super::manifest::END_BYTES;
use super::records::PartRecord;
use super::replay::{Known, LastCommit, Recovered, recover_from};
use crate::Result;
use crate::db::Options;
use crate::db::catalog::Catalog;
use crate::db::current::Current;
use crate::version::any::typed;

/// What a read-only handle has last read.
struct Seen {
    manifest_ends: Vec<u8>,
    /// That of the mark.
    opening: Option<u64>,
    tip: Tip,
    /// Whether the store is in an earlier format, whose records may create tables that have to be declared.
    is_earlier: bool,
    /// The position at which its log starts.
    log_start: u64,
    history: History,
}

#[derive(Default)]
pub struct Follower {
    seen: Option<Seen>,
    last: Option<LastCommit>,
}

impl Follower {
    /// The length of the log that it has read.
    pub fn log_bytes(&self) -> u64 {
        (self.seen.as_ref()).map_or(0, |seen| seen.tip.position - seen.log_start)
    }

    /// Where it stands, having read `catalog`.
    pub fn point(&self, catalog: &Catalog) -> Point {
        Point::of(
            catalog,
            self.seen.as_ref().map_or(0, |seen| seen.tip.position),
        )
    }

    /// That of the manifest that it has read, unless that is of an earlier format.
    pub fn history(&self) -> Option<&History> {
        (self.seen.as_ref()).and_then(|seen| (!seen.is_earlier).then_some(&seen.history))
    }

    /// Brings `current`, which is as the last call left it, up to date. Says whether it has found any commit.
    pub fn catch_up(
        &mut self,
        folder: &Folder,
        options: &Options,
        current: &Current,
    ) -> Result<bool> {
        let before = self.state(current);
        let published = current.published();
        let held = hold(folder)?.of_store(published.catalog.identity);
        if self
            .read_on(&held, options, current, &published.catalog)
            .is_none()
        {
            self.read_anew(folder, options, current, &published.catalog)?;
        }
        drop(published);
        current.release_stale();
        Ok(self.state(current) != before)
    }

    /// Changes with each commit. In an earlier format, only the manifest tells of a large one.
    fn state(&self, current: &Current) -> impl PartialEq + use<> {
        let (catalog, seen) = (&current.published().catalog, self.seen.as_ref());
        let manifest = (seen.filter(|seen| seen.is_earlier)).map(|seen| seen.manifest_ends.clone());
        (catalog.identity, self.point(catalog), manifest)
    }

    /// Applies what the log has gained, if nothing else has changed. It leaves all doubt, and all errors, to
    /// [`read_anew`](Self::read_anew).
    fn read_on(
        &mut self,
        folder: &Folder,
        options: &Options,
        current: &Current,
        catalog: &Catalog,
    ) -> Option<()> {
        let (seen, mark) = (
            self.seen.as_mut().filter(|seen| !seen.is_earlier)?,
            Mark::read(folder).ok(),
        );
        let synced = mark.map_or(Ok(0), |mark| mark.position_in(folder)).ok()?;
        (mark.and_then(|mark| mark.opening) == seen.opening).then_some(())?;
        let (tip, records) = seen.tip.read_on(folder)?;
        // The manifest comes last. It changes before a log file is deleted, and before any record that follows a load.
        let manifest_ends = folder.read_ends(Name::Manifest, END_BYTES).ok()?;
        (tip.position >= synced && manifest_ends == seen.manifest_ends).then_some(())?;
        if tip.position > seen.tip.position {
            let mut replay = Replay::after(catalog, options);
            for records in &records {
                (records.iter())
                    .try_for_each(|(at, payload)| replay.commit(at, payload, &records.path))
                    .ok()?;
            }
            current.publish(replay.finish().ok()?);
            let last = records.iter().flat_map(|records| records.iter()).last();
            self.last =
                last.map(|(position, payload)| LastCommit::new(seen.opening, position, payload));
        }
        seen.tip = tip;
        Some(())
    }

    fn read_anew(
        &mut self,
        folder: &Folder,
        options: &Options,
        current: &Current,
        catalog: &Catalog,
    ) -> Result<()> {
        let last = self.last;
        let recovered = recover_beside_writer(folder, options, Known { catalog, last })?;
        current.publish(recovered.catalog);
        let (file, log) = (&recovered.file, &recovered.log_end);
        let end = file.len().min(END_BYTES);
        self.seen = Some(Seen {
            manifest_ends: [&file[..end], &file[file.len() - end..]].concat(),
            opening: recovered.opening,
            tip: Tip::at(log),
            is_earlier: recovered.manifest.format < FORMAT_VERSION,
            log_start: log.start(),
            history: recovered.manifest.history,
        });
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
