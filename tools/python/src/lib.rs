//! The native part of the Python package. It turns objects into keys and values, and calls the library
//! with the GIL released. Names, defaults and docs are in the Python files.

mod codec;
mod cuts;
mod entries;
mod error;
mod index;
mod keys;
mod session;
mod slice;
mod sorted_set;
mod table;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::{
        entries::Entries,
        index::Index,
        session::{Moment, Session, Transaction},
        slice::Slice,
        sorted_set::SortedSet,
        table::Table,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
