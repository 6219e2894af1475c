//! Which requests may be proposed.

use std::io::ErrorKind;

use openraft::entry::RaftEntry;
use openraft::storage::RaftLogStorageExt;
use openraft::testing::log_id;
use rankstore::{Db, Options, Result, Transaction};
use rankstore_raft::{Application, check_request};
use serde_json::{Value, json};

openraft::declare_raft_types!(Types: D = Value, R = Value);

struct Echo;

impl Application for Echo {
    type Types = Types;

    fn open(_: &Db) -> Result<Self> {
        Ok(Self)
    }

    fn apply(&self, _: &mut Transaction<'_>, request: Value) -> Result<Value> {
        Ok(request)
    }
}

#[test]
fn a_request_that_is_too_long_or_has_no_json_is_refused() {
    assert_eq!(check_request(12345, 5).unwrap(), 12345);
    let error = check_request(123456, 5).unwrap_err();
    assert!(error.to_string().contains("it has 6 bytes"), "{error}");
    let error = check_request(f64::NAN, 100).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidInput);
}

#[tokio::test]
async fn the_check_allows_just_the_nesting_that_the_log_does() {
    let folder = tempfile::tempdir().unwrap();
    let opened = rankstore_raft::open::<Echo>(&folder, Options::new()).await;
    let (mut log, _) = opened.unwrap();
    for (depth, fits) in [(125, true), (126, false)] {
        let request = (0..depth).fold(json!(0), |inner, _| json!([inner]));
        assert_eq!(check_request(request.clone(), 1000).is_ok(), fits);
        let entry = RaftEntry::new_normal(log_id::<Types>(1, 1, 0), request);
        assert_eq!(log.blocking_append([entry]).await.is_ok(), fits);
    }
}
