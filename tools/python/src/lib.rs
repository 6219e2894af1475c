//! The native part of the Python package. It turns objects into keys and values, and calls the library
//! with the GIL released. Names, defaults and docs are in the Python files.

mod codec;
mod cuts;
mod entries;
mod error;
mod feed;
mod gil;
mod holder;
mod index;
mod keys;
mod owner;
mod per_process;
mod pulse;
mod session;
mod shutdown;
mod slice;
mod sorted_set;
mod table;
mod transaction;
mod values;
mod view;
mod watcher;
mod write_lock;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::{
        entries::Entries,
        feed::{Commit, Feed},
        index::Index,
        session::{Description, Moment, Session},
        slice::Slice,
        sorted_set::SortedSet,
        table::Table,
        transaction::Transaction,
        view::View,
        watcher::Watcher,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
