//! The log alone, with several unsynced files at once and records that all have one length.

use std::sync::Arc;

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use rankstore_storage::log::{self, Log, Stretch};
use rankstore_storage::{Error, Folder};

use crate::disk::Disk;
use crate::{DB, seeds};

fn resume(disk: &Disk) -> (Log, Vec<u64>) {
    let folder = Folder::new(Arc::new(disk.clone()), DB);
    folder.create_all().unwrap();
    let stretch = Stretch {
        from: 0,
        synced: log::read_mark(&folder).unwrap_or(0),
        limit: u64::MAX,
    };
    let mut records = Vec::new();
    let end = log::replay(&folder, stretch, |_, payload, _| {
        records.push(u64::from_le_bytes(payload.try_into().unwrap()));
        Ok::<_, Error>(())
    });
    (
        Log::resume(&folder, end.unwrap(), 256, u64::MAX).unwrap(),
        records,
    )
}

/// What an earlier crash dropped must not come back behind the records that took its place.
#[test]
fn a_crash_between_files_leaves_no_hole_and_revives_nothing() {
    for seed in seeds(0..200) {
        let (mut rng, mut disk) = (SmallRng::seed_from_u64(seed), Disk::empty());
        let (mut written, mut synced) = (Vec::new(), 0);
        for _ in 0..12 {
            let (log, found) = resume(&disk);
            let kept = written.starts_with(&found) && found.len() >= synced;
            assert!(kept, "RANKSTORE_SEEDS={seed}");
            (synced, written) = (found.len(), found);
            for _ in 0..rng.random_range(0..8) {
                match rng.random_range(0..10) {
                    0 => synced = log.sync().map(|()| written.len()).unwrap(),
                    1..4 => log.rotate(),
                    _ => {
                        written.push(rng.random::<u64>());
                        log.append(&written[written.len() - 1].to_le_bytes(), true)
                            .unwrap();
                    }
                }
            }
            let media = disk.machine().media.after_power_cut(&mut rng);
            disk = Disk::new(media, seed);
        }
    }
}
