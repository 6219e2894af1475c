//! Tables whose types are known only at run time, for tools and for bindings to other languages.
//!
//! Every handle turns its keys into the bytes that they sort as, and all else is done on those. The handles here are
//! the same ones, with keys that are left as [bytes](KeyBytes). So they have every call, and go with every batch,
//! transaction and snapshot. A write is checked against its table's [`Schema`], whose [types](crate::dynamic) make
//! and read the bytes.
//!
//! ```
//! use rankstore::dynamic::{AnyKey, AnyValue, KeyType, ValueType};
//! use rankstore::raw::{self, Schema};
//!
//! # let folder = tempfile::tempdir()?;
//! # let db = rankstore::Db::open(&folder)?;
//! let prices = db.raw_table("prices", &Schema::new("i32".parse()?, "f64".parse()?))?;
//! let key = KeyType::I32.encode(&AnyKey::Signed(-7))?;
//! prices.insert(&key, 1.5_f64.to_le_bytes())?;
//! assert!(prices.insert(&key, "no number").is_err());
//!
//! let prices: raw::Table = db.existing_table("prices")?; // whatever its types are
//! let Schema { key_type, value_type, .. } = prices.info().schema();
//! let (key, value) = prices.first()?.unwrap();
//! assert_eq!(key_type.decode(&key), Some(AnyKey::Signed(-7)));
//! assert_eq!(value_type.decode(&value).unwrap(), AnyValue::F64(1.5));
//! # Ok::<_, Box<dyn std::error::Error>>(())
//! ```

pub use crate::schema::Schema;
pub use crate::schema::key::KeyBytes;

/// A table of any types. [`Db::raw_table`](crate::Db::raw_table) creates one.
pub type Table = super::Table<KeyBytes>;

/// The reads of one, or of a secondary index.
pub type View = super::View<KeyBytes>;

/// A range of one.
pub type Slice = super::Slice<KeyBytes>;

/// Its entries, in key order.
pub type Iter = super::Iter<KeyBytes>;
