//! Typed values, to and from bytes.

use std::borrow::Borrow;

#[cfg(feature = "serde")]
use super::json_check::check;
use crate::dynamic::AnyKey;
use crate::{Error, Key, Result, Value};

/// Why a value could not be encoded or decoded.
pub type CodecError = Box<dyn std::error::Error + Send + Sync>;

/// A way to store values as bytes. A table does not remember which one it was written with.
///
/// | Codec | Takes | Stored as |
/// |---|---|---|
/// | Integers, `f32`, `f64` | `&u64` and so on | little-endian bytes |
/// | `bool`, `()` | `&bool`, `&()` | one byte; none |
/// | `String`, `Vec<u8>` | `&str`, `&[u8]` | the bytes |
/// | `(i64, V)` | a reference to the pair | the number, and then the rest: an amount with its value |
/// | `Json<T>`, with the feature `serde` | `&T` | JSON |
///
/// ```
/// use rankstore::collections::{Codec, CodecError};
///
/// struct Colour([u8; 3]);
///
/// impl Codec for Colour {
///     type In = Self;
///     type Out = Self;
///
///     fn encode(colour: &Self, out: &mut Vec<u8>) -> Result<(), CodecError> {
///         Ok(out.extend(colour.0))
///     }
///
///     fn decode(bytes: &[u8]) -> Result<Self, CodecError> {
///         Ok(Self(bytes.try_into()?))
///     }
/// }
/// ```
pub trait Codec: 'static {
    /// What a write takes a reference to.
    type In: ?Sized;
    /// What a read gives.
    type Out: Borrow<Self::In>;

    /// Appends the value's bytes to `out`.
    fn encode(value: &Self::In, out: &mut Vec<u8>) -> Result<(), CodecError>;

    /// The value that has all of `bytes`.
    fn decode(bytes: &[u8]) -> Result<Self::Out, CodecError>;
}

/// Appends the value of `key` to `bytes`.
pub(super) fn encode<K: Key, V: Codec>(
    table: &str,
    key: K::Ref<'_>,
    value: &V::In,
    mut bytes: Vec<u8>,
) -> Result<Vec<u8>> {
    let encoded = V::encode(value, &mut bytes);
    encoded.map(|()| bytes).map_err(|cause| {
        let key = AnyKey::of::<K>(key);
        let reason =
            format!("in table {table:?}, the value for key {key} does not encode: {cause}");
        Error::invalid(reason)
    })
}

#[inline]
pub(super) fn decode<K: Key, V: Codec>(
    table: &str,
    key: K::Ref<'_>,
    bytes: &[u8],
) -> Result<V::Out> {
    V::decode(bytes).map_err(|cause| Error::Undecodable {
        table: table.into(),
        key: AnyKey::of::<K>(key).to_string(),
        cause,
    })
}

pub(super) fn decode_entry<K: Key, V: Codec>(
    table: &str,
    (key, value): (K, Value),
) -> Result<(K, V::Out)> {
    let value = decode::<K, V>(table, key.as_key(), &value)?;
    Ok((key, value))
}

#[inline]
fn exactly<const N: usize>(bytes: &[u8], what: &str) -> Result<[u8; N], CodecError> {
    let misfit = |_| format!("it has {} bytes, and {what} has {N}", bytes.len()).into();
    bytes.try_into().map_err(misfit)
}

macro_rules! number_codecs {
    ($($number:ty),*) => {$(
        impl Codec for $number {
            type In = Self;
            type Out = Self;

            #[inline]
            fn encode(value: &Self, out: &mut Vec<u8>) -> Result<(), CodecError> {
                out.extend_from_slice(&value.to_le_bytes());
                Ok(())
            }

            #[inline]
            fn decode(bytes: &[u8]) -> Result<Self, CodecError> {
                exactly(bytes, stringify!($number)).map(Self::from_le_bytes)
            }
        }
    )*};
}

number_codecs!(u8, u16, u32, u64, u128, i8, i16, i32, i64, i128, f32, f64);

impl Codec for bool {
    type In = Self;
    type Out = Self;

    fn encode(value: &Self, out: &mut Vec<u8>) -> Result<(), CodecError> {
        u8::encode(&u8::from(*value), out)
    }

    fn decode(bytes: &[u8]) -> Result<Self, CodecError> {
        match exactly(bytes, "bool")? {
            [0] => Ok(false),
            [1] => Ok(true),
            [byte] => Err(format!("{byte} is neither 0 nor 1").into()),
        }
    }
}

impl Codec for () {
    type In = Self;
    type Out = Self;

    fn encode((): &Self, _: &mut Vec<u8>) -> Result<(), CodecError> {
        Ok(())
    }

    fn decode(bytes: &[u8]) -> Result<Self, CodecError> {
        exactly(bytes, "()").map(|[]| ())
    }
}

impl Codec for Vec<u8> {
    type In = [u8];
    type Out = Self;

    fn encode(value: &[u8], out: &mut Vec<u8>) -> Result<(), CodecError> {
        out.extend_from_slice(value);
        Ok(())
    }

    fn decode(bytes: &[u8]) -> Result<Self, CodecError> {
        Ok(bytes.into())
    }
}

impl Codec for String {
    type In = str;
    type Out = Self;

    fn encode(value: &str, out: &mut Vec<u8>) -> Result<(), CodecError> {
        Vec::encode(value.as_bytes(), out)
    }

    fn decode(bytes: &[u8]) -> Result<Self, CodecError> {
        Ok(str::from_utf8(bytes)?.into())
    }
}

impl<V: Codec> Codec for (i64, V) {
    type In = (i64, V::Out);
    type Out = (i64, V::Out);

    fn encode((amount, value): &Self::In, out: &mut Vec<u8>) -> Result<(), CodecError> {
        i64::encode(amount, out)?;
        V::encode(value.borrow(), out)
    }

    fn decode(bytes: &[u8]) -> Result<Self::Out, CodecError> {
        let (amount, value) = bytes.split_at(bytes.len().min(size_of::<i64>()));
        Ok((i64::decode(amount)?, V::decode(value)?))
    }
}

/// The codec that stores a `T` as JSON, by serde.
///
/// A write decodes what it has encoded, and so costs a read more. It is refused if the value:
///
/// - has a NaN or an infinity, for which JSON has no number;
/// - has lists and maps more than 127 deep;
/// - has a `Some` that would be read back as `None`, such as `Some(None)` or `Some(())`;
/// - does not decode for any other reason, such as a field that is skipped and has no default.
#[cfg(feature = "serde")]
#[derive(Debug)]
pub struct Json<T>(std::marker::PhantomData<fn() -> T>);

#[cfg(feature = "serde")]
impl<T: serde::Serialize + serde::de::DeserializeOwned + 'static> Codec for Json<T> {
    type In = T;
    type Out = T;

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
