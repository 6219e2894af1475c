//! Secondary indexes: what one declares, and the keys that it derives from a row.

mod declaration;
mod derive;
mod members;

pub use declaration::{IndexInfo, IndexOn, IndexSource};
pub use derive::{DerivedKeys, IndexFunction};
