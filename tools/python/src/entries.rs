//! An iterator that reads with the GIL released, a few entries at a time.

use std::collections::VecDeque;

use pyo3::prelude::*;

use crate::error::Failure;
use crate::gil::Detached;
use crate::pulse::Pulse;
use crate::shutdown::protect_thread;

/// Each reading takes twice as many as the last, from the first of these up to the second.
const CHUNK: [usize; 2] = [8, 512];

type Item = Box<dyn FnOnce(Python<'_>) -> PyResult<Py<PyAny>> + Send + Sync>;

#[pyclass(module = "rankstore._native")]
pub struct Entries {
    rest: Detached<Box<dyn Iterator<Item = Item> + Send + Sync>>,
    ready: VecDeque<Item>,
    /// How many the next reading takes, and any at most.
    chunk: [usize; 2],
    /// That of the transaction which it was made in.
    pulse: Pulse,
}

impl Entries {
    pub fn new<T: Send + Sync + 'static>(
        pulse: Pulse,
        entries: impl Iterator<Item = rankstore::Result<T>> + Send + Sync + 'static,
        object: impl Fn(Python<'_>, T) -> PyResult<Py<PyAny>> + Clone + Send + Sync + 'static,
    ) -> Self {
        let item = move |entry: rankstore::Result<T>| -> Item {
            let (entry, object) = (entry.map_err(Failure::from), object.clone());
            Box::new(move |py| object(py, entry?))
        };
        Self {
            rest: Detached::new(Box::new(entries.map(item))),
            ready: VecDeque::new(),
            chunk: CHUNK,
            pulse,
        }
    }

    /// For entries that are large.
    pub fn one_at_a_time(self) -> Self {
        let chunk = [1; 2];
        Self { chunk, ..self }
    }
}

#[pymethods]
impl Entries {
    fn __iter__(this: Py<Self>) -> Py<Self> {
        this
    }

    fn __next__(&mut self, py: Python<'_>) -> PyResult<Option<Py<PyAny>>> {
        protect_thread();
        self.pulse.beat();
        if self.ready.is_empty() {
            // `list(table)` runs no bytecode, and so would never see Ctrl-C.
            py.check_signals()?;
            self.pulse.release(py, || {
                self.ready.extend(self.rest.by_ref().take(self.chunk[0]))
            });
            self.chunk[0] = self.chunk[1].min(2 * self.chunk[0]);
        }
        self.ready.pop_front().map(|item| item(py)).transpose()
    }
}

/// The entries from `start` up to `stop` of an iterator that skips in O(log n), or those in reverse.
pub fn between<I>(
    entries: I,
    start: usize,
    stop: usize,
    reverse: bool,
) -> Box<dyn Iterator<Item = I::Item> + Send + Sync>
where
    I: DoubleEndedIterator + ExactSizeIterator + Send + Sync + 'static,
{
    let (len, stop) = (entries.len(), stop.min(entries.len()));
    let count = stop.saturating_sub(start);
    match reverse {
        true => Box::new(entries.rev().skip(len - stop).take(count)),
        false => Box::new(entries.skip(start).take(count)),
    }
}
