//! The value types of tables, and their encodings. The encodings and the type names are part of the file format.

mod any_value;
mod codec;
#[cfg(feature = "serde")]
mod json;
#[cfg(feature = "serde")]
mod json_check;
mod value_type;

pub use any_value::AnyValue;
pub use codec::{Codec, CodecError, Decimal, decimal_text};
#[cfg(feature = "serde")]
pub use json::Json;
pub use value_type::ValueType;
