//! Typed values, to and from bytes.

use std::borrow::Borrow;
use std::fmt;

use super::value_type::{ValueType, put_part, take_part};

/// Why a value could not be encoded or decoded.
pub type CodecError = Box<dyn std::error::Error + Send + Sync>;

/// A way to store values as bytes. A table that is created with one remembers its [type](Self::value_type).
///
/// | Codec | Takes | Stored as |
/// |---|---|---|
/// | Integers, `f32`, `f64` | `&u64` and so on | little-endian bytes |
/// | `bool`, `()` | `&bool`, `&()` | one byte; none |
/// | `String`, `Vec<u8>` | `&str`, `&[u8]` | the bytes |
/// | [`Decimal<2>`](Decimal) | a reference | its units, as an `i64` |
/// | Tuples of two to eight codecs | a reference to the tuple | [one part after another](ValueType::Tuple) |
/// | `Json<T>`, with the feature `serde` | `&T` | JSON |
///
/// ```
/// use rankstore::collections::{Codec, CodecError};
/// use rankstore::dynamic::ValueType;
///
/// struct Colour([u8; 3]);
///
/// impl Codec for Colour {
///     type In = Self;
///     type Out = Self;
///
///     fn value_type() -> ValueType {
///         ValueType::Named("colour".into())
///     }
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

    /// What a table with these values says that it holds, so that it opens as no other type. The default says nothing.
    fn value_type() -> ValueType {
        ValueType::Bytes
    }

    /// Appends the value's bytes to `out`.
    fn encode(value: &Self::In, out: &mut Vec<u8>) -> Result<(), CodecError>;

    /// The value that has all of `bytes`.
    fn decode(bytes: &[u8]) -> Result<Self::Out, CodecError>;
}

#[inline]
fn exactly<const N: usize>(bytes: &[u8], what: &str) -> Result<[u8; N], CodecError> {
    let misfit = |_| format!("it has {} bytes, and {what} has {N}", bytes.len()).into();
    bytes.try_into().map_err(misfit)
}

macro_rules! number_codecs {
    ($($number:ident $name:ident),*) => {$(
        impl Codec for $number {
            type In = Self;
            type Out = Self;

            fn value_type() -> ValueType {
                ValueType::$name
            }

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

number_codecs!(u8 U8, u16 U16, u32 U32, u64 U64, u128 U128, f32 F32);
number_codecs!(i8 I8, i16 I16, i32 I32, i64 I64, i128 I128, f64 F64);

impl Codec for bool {
    type In = Self;
    type Out = Self;

    fn value_type() -> ValueType {
        ValueType::Bool
    }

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

    fn value_type() -> ValueType {
        ValueType::Unit
    }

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

    fn value_type() -> ValueType {
        ValueType::Str
    }

    fn encode(value: &str, out: &mut Vec<u8>) -> Result<(), CodecError> {
        Vec::encode(value.as_bytes(), out)
    }

    fn decode(bytes: &[u8]) -> Result<Self, CodecError> {
        Ok(str::from_utf8(bytes)?.into())
    }
}

/// An exact decimal with `SCALE` digits after its point, as a count of its units: `Decimal::<2>(1335)` is 13.35.
///
/// It can be the amount of a summed table, whose sums are then in those units. The scale is at most 18.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Decimal<const SCALE: u8>(pub i64);

impl<const SCALE: u8> Codec for Decimal<SCALE> {
    type In = Self;
    type Out = Self;

    fn value_type() -> ValueType {
        ValueType::Decimal(SCALE)
    }

    fn encode(value: &Self, out: &mut Vec<u8>) -> Result<(), CodecError> {
        i64::encode(&value.0, out)
    }

    fn decode(bytes: &[u8]) -> Result<Self, CodecError> {
        i64::decode(bytes).map(Self)
    }
}

impl<const SCALE: u8> fmt::Display for Decimal<SCALE> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&decimal_text(self.0.into(), SCALE))
    }
}

/// So many `units` as a decimal with `scale` digits after its point, such as `-0.50`.
pub fn decimal_text(units: i128, scale: u8) -> String {
    let (sign, scale) = (if units < 0 { "-" } else { "" }, usize::from(scale));
    let mut text = format!("{sign}{:0>1$}", units.unsigned_abs(), scale + 1);
    if scale > 0 {
        text.insert(text.len() - scale, '.');
    }
    text
}

macro_rules! tuple_codec {
    ($($part:ident $index:tt),*; $last:ident $end:tt) => {
        impl<$($part: Codec,)* $last: Codec> Codec for ($($part,)* $last) {
            type In = Self::Out;
            type Out = ($($part::Out,)* $last::Out);

            fn value_type() -> ValueType {
                ValueType::Tuple(vec![$($part::value_type(),)* $last::value_type()])
            }

            fn encode(value: &Self::In, out: &mut Vec<u8>) -> Result<(), CodecError> {
                $(put_part(&$part::value_type(), out, |out| $part::encode(value.$index.borrow(), out))?;)*
                $last::encode(value.$end.borrow(), out)
            }

            fn decode(mut bytes: &[u8]) -> Result<Self::Out, CodecError> {
                Ok(($($part::decode(take_part(&$part::value_type(), &mut bytes)?)?,)* $last::decode(bytes)?))
            }
        }
    };
}

tuple_codec!(A 0; B 1);
tuple_codec!(A 0, B 1; C 2);
tuple_codec!(A 0, B 1, C 2; D 3);
tuple_codec!(A 0, B 1, C 2, D 3; E 4);
tuple_codec!(A 0, B 1, C 2, D 3, E 4; F 5);
tuple_codec!(A 0, B 1, C 2, D 3, E 4, F 5; G 6);
tuple_codec!(A 0, B 1, C 2, D 3, E 4, F 5, G 6; H 7);
