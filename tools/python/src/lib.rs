//! The native part of the Python package. It turns objects into keys and values, and calls the library
//! with the GIL released. Names, defaults and docs are in the Python files.

mod codec;
mod cuts;
mod entries;
mod error;
mod gil;
mod holder;
mod index;
mod keys;
mod owner;
mod pulse;
mod session;
mod shutdown;
mod slice;
mod sorted_set;
mod table;
mod transaction;
mod write_lock;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::{
        entries::Entries,
        index::Index,
        session::{Moment, Session},
        slice::Slice,
        sorted_set::SortedSet,
        table::Table,
        transaction::Transaction,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
