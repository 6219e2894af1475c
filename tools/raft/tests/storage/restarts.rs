//! What a node finds when it opens its folder again.

use std::fs;
use std::path::Path;

use openraft::storage::{RaftLogStorage, RaftLogStorageExt, RaftStateMachine};
use openraft::testing::log_id;
use openraft::{RaftLogReader, Vote};
use tempfile::tempdir;

use crate::shop::*;

async fn error_of_opening(folder: &Path) -> String {
    try_open(folder).await.err().unwrap().to_string()
}

/// Copies the stores of a node that are named `prefix...`, as a crash would leave them.
fn copy_stores(from: &Path, to: &Path, prefix: &str) {
    for store in names(from).iter().filter(|name| name.starts_with(prefix)) {
        fs::create_dir(to.join(store)).unwrap();
        for file in names(from.join(store)) {
            fs::copy(from.join(store).join(&file), to.join(store).join(&file)).unwrap();
        }
    }
}

#[tokio::test]
async fn the_vote_and_both_ends_of_the_log_are_kept() {
    let folder = tempdir().unwrap();
    let (mut log, _) = open(folder.path().join("new/node")).await;
    log.save_vote(&Vote::new(7, 2)).await.unwrap();
    log.blocking_append((0..10).map(|index| sale(index, "tea")))
        .await
        .unwrap();
    log.truncate_after(Some(log_id::<Types>(1, 1, 6)))
        .await
        .unwrap();
    log.purge(log_id::<Types>(1, 1, 3)).await.unwrap();
    drop(log);

    let (mut log, _) = open(folder.path().join("new/node")).await;
    assert_eq!(log.read_vote().await.unwrap(), Some(Vote::new(7, 2)));
    let purged = log.get_log_state().await.unwrap().last_purged_log_id;
    assert_eq!(purged, Some(log_id::<Types>(1, 1, 3)));
    assert_eq!(
        log.try_get_log_entries(..).await.unwrap(),
        [4, 5, 6].map(|index| sale(index, "tea"))
    );
}

#[tokio::test]
async fn large_entries_are_sent_a_few_at_a_time() {
    let (folder, item) = (tempdir().unwrap(), "x".repeat(600_000));
    let (mut log, _) = open(&folder).await;
    log.blocking_append((0..3).map(|index| sale(index, &item)))
        .await
        .unwrap();
    assert_eq!(log.limited_get_log_entries(0, 3).await.unwrap().len(), 2);
    assert_eq!(log.try_get_log_entries(0..3).await.unwrap().len(), 3);
}

#[tokio::test]
async fn a_failed_apply_leaves_neither_effects_nor_progress() {
    let folder = tempdir().unwrap();
    let (_, mut machine) = open(&folder).await;
    sell(&mut machine, 0..2, "tea").await;
    let error = apply(&mut machine, vec![sale(2, "jam"), sale(3, "fail")])
        .await
        .unwrap_err();
    assert!(error.to_string().contains("the till is jammed"), "{error}");
    drop(machine);

    let (_, mut machine) = open(&folder).await;
    let shop = machine.reader().current();
    assert_eq!(ranking(&shop), ["tea 2"]);
    assert_eq!(
        (shop.names.len().unwrap(), applied(&mut machine).await),
        (2, Some(1))
    );
}

#[tokio::test]
async fn a_crash_during_an_install_leaves_the_old_state_or_the_new() {
    let [leader, follower, before, after] = [(); 4].map(|()| tempdir().unwrap());
    let (_, mut machine) = open(&leader).await;
    sell(&mut machine, 0..9, "tea").await;
    let bytes = snapshot_bytes(&mut machine).await;

    sell(&mut open(&follower).await.1, 0..2, "tea").await;
    copy_stores(follower.path(), before.path(), "");
    copy_stores(follower.path(), after.path(), "state");
    install(&mut open(&follower).await.1, &bytes).await;
    expect_folders(&follower, &["log", "state"]).await;
    copy_stores(follower.path(), before.path(), "state");
    copy_stores(follower.path(), after.path(), "");

    // Each has both states, and two stores that are half written. Only `after` has the commit that switches.
    for (node, sales) in [(before, 2), (after, 9)] {
        for torn in ["snapshot-0123456789abcdef", "state-0123456789abcdef"] {
            fs::create_dir(node.path().join(torn)).unwrap();
            fs::write(node.path().join(torn).join("MANIFEST"), "RKST").unwrap();
        }
        assert_eq!(names(&node).len(), 5);
        let (_, mut machine) = open(&node).await;
        assert_eq!(
            ranking(&machine.reader().current()),
            [format!("tea {sales}")]
        );
        assert_eq!(
            (applied(&mut machine).await, names(&node).len()),
            (Some(sales - 1), 2)
        );
    }
}

#[tokio::test]
async fn a_node_that_has_lost_a_store_does_not_start_afresh() {
    for (lost, message) in [(0, "its Raft log is lost"), (1, "state-")] {
        let folder = tempdir().unwrap();
        sell(&mut open(&folder).await.1, 0..2, "tea").await;
        let stores = names(&folder);
        fs::remove_dir_all(folder.path().join(&stores[lost])).unwrap();
        for _ in 0..2 {
            let error = error_of_opening(folder.path()).await;
            assert!(error.contains(message), "{error}");
        }
        assert!(folder.path().join(&stores[1 - lost]).exists());
    }
}

#[tokio::test]
async fn a_second_opening_is_refused_and_deletes_nothing() {
    let folder = tempdir().unwrap();
    let (_, mut machine) = open(&folder).await;
    snapshot_bytes(&mut machine).await;
    let error = try_open(folder.path()).await.err().unwrap();
    assert!(matches!(
        error.downcast(),
        Ok(rankstore::Error::Locked { .. })
    ));
    assert_eq!(names(&folder).len(), 3);
}

#[tokio::test]
async fn an_operators_copies_are_not_deleted() {
    let folder = tempdir().unwrap();
    drop(open(&folder).await);
    let state = names(&folder).pop().unwrap();
    for copy in [&format!("{state}.salvaged"), "snapshot-monday"] {
        fs::create_dir(folder.path().join(copy)).unwrap();
    }
    let before = names(&folder);
    drop(open(&folder).await);
    assert_eq!(names(&folder), before);
}

#[tokio::test]
async fn a_damaged_file_gives_an_error_or_the_right_answers() {
    let sound = tempdir().unwrap();
    let entries: Vec<_> = (0..50).map(|index| sale(index, "tea")).collect();
    let (mut log, mut machine) = open(&sound).await;
    log.save_vote(&Vote::new(7, 2)).await.unwrap();
    log.blocking_append(entries.clone()).await.unwrap();
    apply(&mut machine, entries.clone()).await.unwrap();
    drop((log, machine));

    let check = async |node: &Path| -> Result<(), Box<dyn std::error::Error>> {
        let (mut log, mut machine) = try_open(node).await?;
        assert_eq!(log.read_vote().await?, Some(Vote::new(7, 2)));
        assert_eq!(log.try_get_log_entries(..).await?, entries);
        assert_eq!(machine.applied_state().await?.0, Some(entries[49].log_id));
        assert_eq!(machine.reader().current().sales.score("tea")?, Some(50));
        Ok(())
    };
    for store in names(&sound) {
        let mut errors = 0;
        for file in names(sound.path().join(&store)) {
            let node = tempdir().unwrap();
            copy_stores(sound.path(), node.path(), "");
            let path = node.path().join(&store).join(file);
            let mut bytes = fs::read(&path).unwrap();
            bytes
                .iter_mut()
                .skip(100)
                .step_by(200)
                .for_each(|byte| *byte ^= 1);
            fs::write(&path, bytes).unwrap();
            errors += usize::from(check(node.path()).await.is_err());
            assert_eq!(names(&node), names(&sound));
        }
        assert!(errors > 0, "no damage to {store} was noticed");
    }
}
