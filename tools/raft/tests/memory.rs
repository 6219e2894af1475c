//! A snapshot is built, sent and installed in far less memory than it holds.
//!
//! This test is a program of its own, since it measures the whole heap.

use std::error::Error;

use openraft::RaftSnapshotBuilder;
use openraft::storage::RaftStateMachine;
use peak_alloc::PeakAlloc;
use rankstore::{Db, Options, Table, Transaction};
use rankstore_raft::Application;

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

const VALUE_BYTES: usize = 16 << 10;
const VALUES: u64 = 4096;

openraft::declare_raft_types!(Types: D = u64, R = ());

struct Blobs(Table<u64>);

impl Application for Blobs {
    type Types = Types;

    fn open(db: &Db) -> rankstore::Result<Self> {
        db.table("blobs").map(Self)
    }

    fn apply(&self, tx: &mut Transaction<'_>, key: u64) -> rankstore::Result<()> {
        tx.insert(&self.0, key, blob(key))?;
        Ok(())
    }
}

fn blob(key: u64) -> Vec<u8> {
    key.to_le_bytes().repeat(VALUE_BYTES / 8)
}

#[tokio::test]
async fn a_snapshot_of_64_mib_takes_under_16_mib_of_heap() -> Result<(), Box<dyn Error>> {
    let (leader, follower) = (tempfile::tempdir()?, tempfile::tempdir()?);
    let (_, mut source) = rankstore_raft::open::<Blobs>(&leader, Options::new()).await?;
    let (_, mut target) = rankstore_raft::open::<Blobs>(&follower, Options::new()).await?;
    let blobs = (0..VALUES).map(|key| (key, blob(key)));
    source.reader().current().0.bulk_load(blobs)?;

    HEAP.reset_peak_usage();
    let built = source.get_snapshot_builder().await.build_snapshot().await?;
    let ((mut output, mut input), inbox) = (tokio::io::duplex(64 << 10), target.inbox());
    let ((), received) =
        tokio::try_join!(built.snapshot.send(&mut output), inbox.receive(&mut input))?;
    target
        .install_snapshot(&received.meta, received.snapshot)
        .await?;
    let peak = HEAP.peak_usage();

    assert!(peak < 16 << 20, "the heap reached {peak} bytes");
    let installed = target.reader().current();
    assert_eq!(installed.0.len()?, VALUES);
    assert_eq!(installed.0.get(4000)?.as_deref(), Some(&blob(4000)[..]));
    Ok(())
}
