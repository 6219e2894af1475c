//! Values of any type that serde knows.

use super::json_check::check;
use super::{Codec, CodecError, ValueType};

/// The codec that stores a `T` as JSON, by serde.
///
/// A write decodes what it has encoded, and so costs a read more. It is refused if the value:
///
/// - has a NaN or an infinity, for which JSON has no number;
/// - has lists and maps more than 127 deep;
/// - has a `Some` that would be read back as `None`, such as `Some(None)` or `Some(())`;
/// - does not decode for any other reason, such as a field that is skipped and has no default.
#[derive(Debug)]
pub struct Json<T>(std::marker::PhantomData<fn() -> T>);

impl<T: serde::Serialize + serde::de::DeserializeOwned + 'static> Codec for Json<T> {
    type In = T;
    type Out = T;

    fn value_type() -> ValueType {
        ValueType::Json
    }

    fn encode(value: &T, out: &mut Vec<u8>) -> Result<(), CodecError> {
        let (null_somes, start) = (check(value)?, out.len());
        serde_json::to_writer(&mut *out, value)?;
        let copy = Self::decode(&out[start..])
            .map_err(|cause| format!("it could not be read back: {cause}"))?;
        // A type may have its own way to read `null` as a `Some`, so only the copy can tell.
        if null_somes > 0 && check(&copy)? < null_somes {
            return Err("a `Some` is `null` in JSON, and would be read back as `None`".into());
        }
        Ok(())
    }

    fn decode(bytes: &[u8]) -> Result<T, CodecError> {
        Ok(serde_json::from_slice(bytes)?)
    }
}
