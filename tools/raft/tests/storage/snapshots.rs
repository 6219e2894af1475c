//! Building, sending and installing snapshots.

use openraft::RaftSnapshotBuilder;
use openraft::storage::RaftStateMachine;
use openraft::testing::log_id;
use rankstore::collections::TypedTable;
use tempfile::tempdir;

use crate::shop::*;

/// A stream in the format of a snapshot.
fn stream_of(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut bytes = b"RKSTSNP1".to_vec();
    for (name, contents) in files {
        bytes.push(name.len().try_into().unwrap());
        bytes.extend(name.as_bytes());
        bytes.extend((contents.len() as u64).to_le_bytes());
        bytes.extend(*contents);
    }
    bytes.push(0);
    bytes
}

async fn refusal(machine: &Machine, mut bytes: &[u8]) -> String {
    machine
        .inbox()
        .receive(&mut bytes)
        .await
        .unwrap_err()
        .to_string()
}

#[tokio::test]
async fn a_snapshot_carries_types_sums_and_indexes() {
    let (leader, follower) = (tempdir().unwrap(), tempdir().unwrap());
    let ((_, mut source), (_, mut target)) = (open(&leader).await, open(&follower).await);
    let (long, sent) = ("x".repeat(50_000), source.reader().current());
    sell(&mut source, 0..500, "tea").await;
    sell(&mut source, 500..510, &long).await;
    sent.db().flush().unwrap();
    sell(&mut source, 510..530, "cocoa").await;

    // The pipe is far smaller than the snapshot, and stays open after it.
    let snapshot = source
        .get_snapshot_builder()
        .await
        .build_snapshot()
        .await
        .unwrap();
    let ((mut output, mut input), inbox) = (tokio::io::duplex(4096), target.inbox());
    let ((), received) = tokio::try_join!(
        snapshot.snapshot.send(&mut output),
        inbox.receive(&mut input)
    )
    .unwrap();
    assert_eq!(received.meta, snapshot.meta);
    target
        .install_snapshot(&received.meta, received.snapshot)
        .await
        .unwrap();
    sell(&mut target, 530..531, "cocoa").await;
    drop(target);

    let (_, mut target) = open(&follower).await;
    let shop = target.reader().current();
    assert_eq!(applied(&mut target).await, Some(530));
    assert_eq!(shop.db().tables(), sent.db().tables());
    assert!(TypedTable::<u64, f64>::open(shop.db(), "names").is_err());
    assert_eq!(
        ranking(&shop),
        [&format!("{long} 10"), "cocoa 21", "tea 500"]
    );
    assert_eq!(
        shop.lengths.sum(..).unwrap(),
        500 * 3 + 10 * 50_000 + 21 * 5
    );
    let by_length = shop
        .db()
        .snapshot()
        .table::<(u64, u64)>("names/by_length")
        .unwrap();
    assert_eq!(by_length.prefix((5,)).unwrap().len(), 21);
}

#[tokio::test]
async fn a_reader_keeps_its_state_across_an_install() {
    let (leader, follower) = (tempdir().unwrap(), tempdir().unwrap());
    let ((_, mut source), (_, mut target)) = (open(&leader).await, open(&follower).await);
    sell(&mut source, 0..5, "tea").await;
    let reader = target.reader();
    let old = reader.current();
    sell(&mut target, 0..2, "tea").await;
    old.db().flush().unwrap();
    let watcher = old.names.watch(.., 8).unwrap();

    install(&mut target, &snapshot_bytes(&mut source).await).await;
    sell(&mut target, 5..6, "jam").await;
    assert_eq!(ranking(&old), ["tea 2"]);
    assert_eq!(ranking(&reader.current()), ["jam 1", "tea 5"]);
    assert_eq!(watcher.count(), 0);

    expect_folders(&follower, &["log", "snapshot", "state", "state"]).await;
    drop(old);
    expect_folders(&follower, &["log", "snapshot", "state"]).await;
}

#[tokio::test]
async fn a_snapshot_stays_as_it_was_for_as_long_as_it_is_held() {
    let (leader, follower) = (tempdir().unwrap(), tempdir().unwrap());
    let ((_, mut source), (_, mut target)) = (open(&leader).await, open(&follower).await);
    sell(&mut source, 0..3, "tea").await;
    let mut builder = source.get_snapshot_builder().await;
    sell(&mut source, 3..9, "tea").await;
    let first = builder.build_snapshot().await.unwrap();
    snapshot_bytes(&mut source).await;

    let mut bytes = Vec::new();
    first.snapshot.send(&mut bytes).await.unwrap();
    install(&mut target, &bytes).await;
    assert_eq!(ranking(&target.reader().current()), ["tea 3"]);
    drop((builder, first));
    expect_folders(&leader, &["log", "snapshot", "state"]).await;
}

#[tokio::test]
async fn a_cut_or_damaged_snapshot_is_refused() {
    let (leader, follower) = (tempdir().unwrap(), tempdir().unwrap());
    let ((_, mut source), (_, target)) = (open(&leader).await, open(&follower).await);
    sell(&mut source, 0..50, "marmalade").await;
    let bytes = snapshot_bytes(&mut source).await;

    for length in (0..bytes.len())
        .step_by(bytes.len() / 20)
        .chain([bytes.len() - 1])
    {
        let error = target
            .inbox()
            .receive(&mut &bytes[..length])
            .await
            .unwrap_err();
        assert_eq!(error.kind(), std::io::ErrorKind::UnexpectedEof, "{error}");
    }
    let mut damaged = bytes.clone();
    let value = bytes.windows(9).position(|bytes| bytes == b"marmalade");
    damaged[value.unwrap()] ^= 1;
    let error = refusal(&target, &damaged).await;
    assert!(
        error.contains("damaged") && error.contains(".run"),
        "{error}"
    );

    assert!(
        refusal(&target, b"not a snapshot")
            .await
            .contains("does not start as")
    );
    assert!(
        refusal(&target, &stream_of(&[]))
            .await
            .contains("snapshot-")
    );
    assert!(
        refusal(&target, &stream_of(&[("SPARE", b"a"), ("SPARE", b"b")]))
            .await
            .contains("SPARE")
    );
    expect_folders(&follower, &["log", "state"]).await;
}

#[tokio::test]
async fn a_file_name_cannot_leave_its_folder() {
    let folder = tempdir().unwrap();
    let node = folder.path().join("node");
    let (_, machine) = open(&node).await;
    let absolute = folder.path().join("x");
    for name in [
        "..",
        ".",
        "../x",
        "../../x",
        absolute.to_str().unwrap(),
        "a/b",
        "..\\x",
        "C:x",
        "a\0",
        "nul.run",
        "COM1",
    ] {
        let error = refusal(&machine, &stream_of(&[(name, b"contents")])).await;
        assert!(
            error.contains("is not the name of a store's file"),
            "{error}"
        );
    }
    assert_eq!(names(&folder), ["node"]);
    expect_folders(&node, &["log", "state"]).await;
}

#[tokio::test]
async fn a_snapshot_that_is_not_what_it_is_said_to_be_changes_nothing() {
    let (leader, follower) = (tempdir().unwrap(), tempdir().unwrap());
    let ((_, mut source), (_, mut target)) = (open(&leader).await, open(&follower).await);
    sell(&mut source, 0..5, "tea").await;
    sell(&mut target, 0..2, "tea").await;
    let mut snapshot = source
        .get_snapshot_builder()
        .await
        .build_snapshot()
        .await
        .unwrap();
    snapshot.meta.last_log_id = Some(log_id::<Types>(1, 1, 99));

    let error = target
        .install_snapshot(&snapshot.meta, snapshot.snapshot)
        .await
        .unwrap_err();
    assert!(error.to_string().contains("was said to hold"), "{error}");
    assert_eq!(ranking(&target.reader().current()), ["tea 2"]);
    expect_folders(&follower, &["log", "state"]).await;
}
