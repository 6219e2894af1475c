//! openraft's own tests of a storage.

use std::io;

use openraft::StorageError;
use openraft::testing::log::{ApplicationStoreBuilder, ApplicationSuite, StoreBuilder, Suite};
use openraft::testing::{blank_ent, membership_ent};
use openraft::type_config::alias::EntryOf;
use rankstore_raft::LogStore;
use tempfile::TempDir;

use crate::shop::{Machine, Types, open, ranking, sale};

struct Builder;

impl StoreBuilder<Types, LogStore<Types>, Machine, TempDir> for Builder {
    async fn build(&self) -> Result<(TempDir, LogStore<Types>, Machine), StorageError<Types>> {
        let folder = tempfile::tempdir().unwrap();
        let (log, machine) = open(&folder).await;
        Ok((folder, log, machine))
    }
}

impl ApplicationStoreBuilder<Types, LogStore<Types>, Machine, TempDir> for Builder {
    type State = Vec<String>;

    fn entries(&self) -> Vec<EntryOf<Types>> {
        vec![
            membership_ent::<Types>(1, 1, 0, vec![[1].into()]),
            sale(1, "tea"),
            blank_ent::<Types>(1, 1, 2),
            sale(3, "jam"),
            membership_ent::<Types>(1, 1, 4, vec![[1, 2].into()]),
            sale(5, "tea"),
            sale(6, "tea"),
        ]
    }

    fn expected_responses(&self) -> Vec<u64> {
        vec![0, 1, 0, 1, 0, 2, 3]
    }

    fn expected_state(&self) -> Vec<String> {
        vec!["jam 1".into(), "tea 3".into()]
    }

    async fn read_state(&self, machine: &mut Machine) -> io::Result<Vec<String>> {
        Ok(ranking(&machine.reader().current()))
    }
}

#[tokio::test]
async fn it_passes_the_storage_suite() {
    Suite::test_all(Builder).await.unwrap();
}

#[tokio::test]
async fn it_passes_the_application_suite() {
    ApplicationSuite::test_all(&Builder).await.unwrap();
}
