//! A routed learned index over a sorted slice of integers.
//!
//! A lookup has three stages. A *directory* routes the query to a *leaf*, an interval of the key
//! type. The leaf's *atom*, a line segment, predicts a position, and its *radius* turns that into a
//! *window* that is certain to hold the answer. *Repair* then counts the keys of the window that
//! are below the query. Radii are measured for every value of the key type, so answers are exact
//! and no lookup needs a fallback.
//!
//! ```
//! use rankstore::index::Index;
//!
//! let keys = [10u64, 20, 20, 30];
//! let index = Index::new(&keys)?;
//! assert_eq!(index.lower_bound(20), 1);
//! assert_eq!(index.rank(20), 3);
//! assert_eq!(index.pred(29), Some(20));
//! # Ok::<_, rankstore::index::BuildError>(())
//! ```
//!
//! [`IndexOptions`] sets a budget and spends it where a [`Workload`] goes.

mod allocation;
mod borrowed;
mod build;
mod encoding;
mod error;
mod key;
mod lookup;
mod memory;
mod model;
mod number;
mod options;
mod owned;
mod predict;
mod repair;
mod report;
mod route;
mod sorted;
mod trace;

pub use allocation::{CostModel, Precision, ProfilePoint, Workload, profile};
pub use borrowed::Index;
pub use error::BuildError;
pub use key::IndexKey;
pub use number::Number;
pub use options::{Budget, Directory, IndexOptions, Repair};
pub use owned::OwnedIndex;
pub use repair::vector::VectorPath;
pub use report::{AllocationReport, IndexReport, LeafReport};
pub use trace::Trace;

pub(crate) use allocation::FLOOR_MASS;
pub(crate) use model::Model;
pub(crate) use repair::{search::count_below, vector::prefetch, vector::prefetch_at};
