//! Hearing of the commits to a range of a table.

use std::sync::Arc;
use std::time::Duration;

use pyo3::prelude::*;
use rankstore::raw::KeyBytes;
use rankstore::watch::{self, Notice};
use rankstore_storage::sync::Mutex;

use crate::codec::Codec;
use crate::entries::Entries;
use crate::feed::change_fields;
use crate::gil::{self, Detached};
use crate::pulse::Pulse;

#[pyclass(frozen, module = "rankstore._native")]
pub struct Watcher {
    pub stored: Detached<Mutex<watch::Watcher<KeyBytes>>>,
    pub codec: Arc<Codec>,
}

#[pymethods]
impl Watcher {
    /// The next notice, if one comes within `timeout`: a commit's number and changes, or neither if it fell behind.
    fn take(&self, py: Python<'_>, timeout: Duration) -> Option<(Option<u64>, Option<Entries>)> {
        let Notice::Commit(changes) =
            gil::release(py, || self.stored.lock().next_timeout(timeout)).ok()?
        else {
            return Some((None, None));
        };
        let (commit, codec) = (changes.commit(), Arc::clone(&self.codec));
        let fields = move |py: Python<'_>, change| change_fields(py, &codec, change);
        Some((
            Some(commit),
            Some(Entries::new(Pulse::default(), changes, fields)),
        ))
    }

    #[getter]
    fn ending(&self, py: Python<'_>) -> Option<String> {
        gil::release(py, || self.stored.lock().ending().map(ToString::to_string))
    }
}
