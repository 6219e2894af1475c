//! Secondary indexes: what one declares, and the keys that it derives from a row.

mod declaration;
mod derive;
mod members;

pub use declaration::{IndexInfo, IndexOn, IndexSource};
pub use derive::{DerivedKeys, IndexFunction, MOST_DERIVED_BYTES, TOO_MANY_KEYS};
