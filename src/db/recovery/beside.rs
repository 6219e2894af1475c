//! Reading one state of a store whose writer may be running.
//!
//! An *attempt* reads the mark and the log's extent, then the manifest, and then the files that it
//! names. A writer deletes files only after it has replaced the manifest, so an attempt is right if the
//! manifest is still the same at its end.
//!
//! A busy writer may never allow that. So an attempt first *pins* its files, by opening them, and keeps
//! them for the next attempt, which then has only the newest to open. If the manifest has changed, two
//! things can still mislead it. A log file that was deleted before it was pinned passes for the log's
//! end. And a new writer may have cut off a torn tail, and put there the commits that follow a bulk load.
//! Neither can have happened if an earlier attempt had found whole records up to the same extent.

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};
use std::io;
use std::sync::atomic::Ordering::SeqCst;

use rankstore_storage::log::{self, Mark};
use rankstore_storage::{Folder, Name, Pins};

use super::folder::{hold, read_manifest};
use super::manifest::Manifest;
use super::records::PartRecord;
use crate::part::PartFile;
use crate::{Error, Result};

const MOST_ATTEMPTS: usize = 1000;

/// What an attempt starts from.
pub struct Attempt<'a> {
    /// It is held, and has the pinned files.
    pub folder: &'a Folder,
    pub manifest: Result<Vec<u8>>,
    pub mark: rankstore_storage::Result<Mark>,
    /// The log is to be read no further than this.
    pub extent: u64,
}

/// What an attempt has made of the store.
pub trait Outcome {
    /// How far it has read the log.
    fn log_end(&self) -> u64;
    /// The damage that it has gone on past.
    fn faults(&self) -> Vec<String>;
}

/// Makes attempts until one is known to be right. Only the parts that are `needed` are pinned.
pub fn read_beside_writer<T: Outcome>(
    folder: &Folder,
    pins: &Pins,
    is_needed: impl Fn(&PartRecord) -> bool,
    mut read: impl FnMut(Attempt<'_>) -> Result<T>,
) -> Result<T> {
    let mut pinned = PinnedParts::default();
    // The mark's opening and the extent, once an attempt has found whole records up to there.
    let (mut whole, mut earlier_faults) = (None, Vec::new());
    for _ in 0..MOST_ATTEMPTS {
        // A member of a shared store stays with its folder, and is told where the log's records end.
        let announced = folder.member().map(|it| it.header.tip.end.load(SeqCst));
        let held = if announced.is_some() {
            folder.for_reading()
        } else {
            hold(folder)?
        };
        let mark = Mark::read(&held);
        let opening = mark.as_ref().ok().and_then(|mark| mark.opening);
        // Another writer may be that of another store.
        whole = whole.filter(|&(earlier, _)| earlier == opening);
        let extent = (whole.map(|(_, extent)| extent).or(announced))
            .map_or_else(|| log::extent(&held), Ok)?;
        let (manifest, held) = (read_manifest(&held), held.pinning(pins));
        let before = (manifest.as_ref().ok().cloned(), mark.is_ok());
        let is_unchanged = || before == (read_manifest(folder).ok(), Mark::read(folder).is_ok());

        held.pin_logs()?;
        let parsed = (before.0.as_ref()).and_then(|file| Manifest::parse(file, &held).ok());
        let found_all = pinned.update(&held, pins, parsed.as_ref(), &is_needed);
        // A file that is missing from two manifests in a row is lost, and not just replaced.
        if !found_all && !pinned.is_missing_again && !is_unchanged() {
            continue;
        }
        let folder = &held;
        let outcome = read(Attempt {
            folder,
            manifest,
            mark,
            extent,
        });
        let faults = (outcome.as_ref()).map_or_else(|error| vec![error.to_string()], T::faults);
        let is_whole = (outcome.as_ref()).is_ok_and(|outcome| outcome.log_end() >= extent);
        // What a race causes is gone from the next manifest, and damage stays.
        let are_faults_real = faults.is_empty() || faults == earlier_faults;
        let is_one_state = outcome.is_err() || (is_whole && whole.is_some());
        if is_unchanged() || (are_faults_real && is_one_state) {
            return outcome;
        }
        if is_whole {
            whole = Some((opening, extent));
        }
        earlier_faults = faults;
    }
    Err(Error::Io {
        path: folder.path().into(),
        action: "read one state of",
        cause: io::Error::new(
            io::ErrorKind::ResourceBusy,
            format!("its writer changed it during each of {MOST_ATTEMPTS} attempts"),
        ),
    })
}

/// The parts whose files are pinned.
#[derive(Default)]
struct PinnedParts {
    /// By id: the digest, and the ids of the value files.
    parts: HashMap<u64, (u64, Vec<u64>)>,
    /// The ids of those that did not open the last time.
    missing: HashSet<u64>,
    is_missing_again: bool,
}

impl PinnedParts {
    /// Pins the files that `manifest` names, lets go of all others, and says whether it found them all.
    fn update(
        &mut self,
        folder: &Folder,
        pins: &Pins,
        manifest: Option<&Manifest>,
        is_needed: impl Fn(&PartRecord) -> bool,
    ) -> bool {
        let tables = manifest.iter().flat_map(|manifest| &manifest.tables);
        let records = tables.flat_map(|table| table.runs.iter().flatten());
        let (mut earlier, mut new) = (std::mem::take(&mut self.parts), Vec::new());
        for record in records.filter(|record| is_needed(record)) {
            match earlier.remove(&record.id) {
                Some(known) if known.0 == record.digest => {
                    drop(self.parts.insert(record.id, known))
                }
                _ => new.push(record),
            }
        }
        let values = HashSet::<u64>::from_iter(self.parts.values().flat_map(|part| part.1.clone()));
        pins.retain(|name| match name {
            Name::Part(id) | Name::Index(id) => self.parts.contains_key(&id),
            Name::Values(id) => values.contains(&id),
            _ => false,
        });
        // The newest are the first that a writer replaces.
        new.sort_unstable_by_key(|record| Reverse(record.id));
        let missing_before = std::mem::take(&mut self.missing);
        for record in new {
            match pin_part(folder, record.id, pins.are_suspect()) {
                Ok(known) => drop(self.parts.insert(record.id, known)),
                Err(_) => drop(self.missing.insert(record.id)),
            }
        }
        self.is_missing_again = !self.missing.is_disjoint(&missing_before);
        self.missing.is_empty()
    }
}

/// Returns the part's digest, and the ids of its value files.
fn pin_part(folder: &Folder, id: u64, with_index: bool) -> Result<(u64, Vec<u64>)> {
    let file = PartFile::open(folder, id, None, true)?;
    let values = Vec::from_iter(file.summary.shares.iter().map(|share| share.id));
    let index = (with_index && file.summary.has_index_file).then_some(Name::Index(id));
    for name in values.iter().map(|&id| Name::Values(id)).chain(index) {
        folder.map(name)?;
    }
    Ok((file.reader.digest(), values))
}
