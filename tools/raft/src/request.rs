//! Checking a request before it is proposed.
//!
//! openraft stops a node whose log refuses an entry. So a request that the log cannot hold must not get that far.

use std::io;

use rankstore::collections::{Codec, Json};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// Returns `request` if the log can hold it, and its JSON has at most `max_bytes`. Call it on what a client
/// has sent, before [`openraft::Raft::client_write`].
///
/// The log refuses what [`Json`] does, such as a NaN. Choose a `max_bytes` that your network can carry in
/// one message, and that is well under the store's limit of 1 GiB.
pub fn check_request<D>(request: D, max_bytes: usize) -> io::Result<D>
where
    D: Serialize + DeserializeOwned + 'static,
{
    let refuse = |cause: String| {
        let message = format!("the request is refused: {cause}");
        io::Error::new(io::ErrorKind::InvalidInput, message)
    };
    // An entry holds its request two levels down, and those count towards the limit on nesting.
    let (nested, mut json) = (((request,),), Vec::new());
    Json::encode(&nested, &mut json).map_err(|cause| refuse(cause.to_string()))?;
    match json.len() - "[[]]".len() {
        bytes if bytes <= max_bytes => Ok(nested.0.0),
        bytes => Err(refuse(format!(
            "it has {bytes} bytes, and the limit is {max_bytes}"
        ))),
    }
}
