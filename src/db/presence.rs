//! Noticing that someone has deleted a file of an open store.
//!
//! The process can still read such a file, but the next one to open the store cannot. So the loss is
//! reported while a backup can still save the data.

use std::time::{Duration, Instant};

use rankstore_storage::shared::Member;
use rankstore_storage::sync::Mutex;
use rankstore_storage::{Folder, Name, Stamp};

use super::current::Current;
use crate::{Error, Result};

/// Two changes within one step of a file system's clock may leave a folder the same stamp. So the folder
/// is listed again after each of these: the step of most file systems, and that of FAT.
const CLOCK_STEPS: [Duration; 2] = [Duration::from_millis(20), Duration::from_millis(2020)];

/// The stamp that the folder had when all its files were last found.
struct Listing {
    stamp: Stamp,
    first_seen: Instant,
    /// How many of the clock's steps had passed since then when they were found.
    steps: usize,
}

#[derive(Default)]
pub struct Presence {
    listing: Mutex<Option<Listing>>,
    /// The id of the manifest's base.
    base: Mutex<Option<u64>>,
}

impl Presence {
    pub fn expect_base(&self, id: Option<u64>) {
        *self.base.lock() = id;
    }

    /// The same as [`check`](Self::check), but it lists the folder in any case.
    pub fn check_anew(&self, folder: &Folder, current: &Current) -> Result<()> {
        *self.listing.lock() = None;
        self.check(folder, current)
    }

    /// Fails if a part, a value file or the base of the manifest is missing. It lists the folder only if that has changed.
    pub fn check(&self, folder: &Folder, current: &Current) -> Result<()> {
        let listing = &mut *self.listing.lock();
        let needed = || {
            let mut names = current.published().catalog.data_files();
            names.extend(self.base.lock().map(Name::Base));
            names
        };
        // A look that fails, as for want of a descriptor, tells of no loss.
        let Ok(stamp) = folder.entries_stamp() else {
            return Ok(());
        };
        let earlier = listing.take().filter(|earlier| earlier.stamp == stamp);
        let first_seen = earlier
            .as_ref()
            .map_or_else(Instant::now, |it| it.first_seen);
        let steps = CLOCK_STEPS.partition_point(|&step| step < first_seen.elapsed());
        if steps == 0 || earlier.is_none_or(|earlier| earlier.steps < steps) {
            // A file that is needed both before and after the listing was there throughout.
            let mut missing = needed();
            let Ok(names) = folder.names() else {
                return Ok(());
            };
            missing.retain(|name| names.binary_search(name).is_err());
            // Another member's manifest lets files go. This process shows its catalog before it says that it has that.
            if !missing.is_empty()
                && !folder.member().is_some_and(Member::may_lack_manifest)
                && let Some(&name) = missing.intersection(&needed()).next()
                && !folder.member().is_some_and(Member::may_lack_manifest)
            {
                let reason = "it has been deleted, and only this process can still read it: make a backup now";
                return Err(Error::damaged(folder.path_of(name), reason));
            }
        }
        *listing = Some(Listing {
            stamp,
            first_seen,
            steps,
        });
        Ok(())
    }
}
