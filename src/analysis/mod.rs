//! Entropy accounting: what a lookup costs in bits, split into routing and repair.
//!
//! The definitions are those of Alpay and Sarioglu, "Residual-Entropy Accounting for Routed
//! Atom-Budgeted Learned Indexes". Logarithms are to base two. Masses may be given as counts, since
//! they are always divided by their sum; one that is not positive counts as no mass.
//!
//! ```
//! use rankstore::analysis;
//!
//! // Three queries in four go to a leaf of radius 1, and the rest to one of radius 4.
//! let bits = analysis::gap([(3.0, 1), (1.0, 4)]);
//! assert!((bits - 2.14176).abs() < 1e-5);
//! ```

mod entropy;
mod exact;
mod power_law;
mod spread;

pub use entropy::{entropy, gap};
pub use exact::{InstanceError, Optimum, exact};
pub use power_law::{PowerLaw, Region, closed_form, hard_mass};
pub use spread::RankSpread;
