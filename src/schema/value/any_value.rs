//! Values whose type is known only at run time.

use serde::de::IgnoredAny;

use super::codec::{Codec, CodecError};
use super::value_type::{ValueType, put_part};
use crate::{Error, Result};

/// A value of any [`ValueType`]. It borrows its strings.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum AnyValue<'v> {
    /// Of bytes, or of a program's own codec.
    Bytes(&'v [u8]),
    Str(&'v str),
    /// Its text, which only a write to a table checks.
    Json(&'v str),
    Unit,
    Bool(bool),
    /// Any type of integer takes this or `Signed`, if the number is in its range.
    Unsigned(u128),
    Signed(i128),
    F32(f32),
    F64(f64),
    /// Its units, and its scale.
    Decimal(i64, u8),
    /// Nanoseconds since 1970, or `u64::MAX` for never.
    Deadline(u64),
    Tuple(Vec<AnyValue<'v>>),
}

impl ValueType {
    /// The value that has these bytes. It fails if there is none, and says why.
    pub fn decode<'v>(&self, bytes: &'v [u8]) -> Result<AnyValue<'v>, CodecError> {
        macro_rules! decode {
            ($codec:ty, $variant:ident) => {
                AnyValue::$variant(<$codec>::decode(bytes)?.into())
            };
        }
        Ok(match self {
            Self::Bytes | Self::Named(_) => AnyValue::Bytes(bytes),
            Self::Str => AnyValue::Str(str::from_utf8(bytes)?),
            Self::Json => AnyValue::Json(str::from_utf8(bytes)?),
            Self::Unit => <()>::decode(bytes).map(|()| AnyValue::Unit)?,
            Self::Bool => decode!(bool, Bool),
            Self::U8 => decode!(u8, Unsigned),
            Self::U16 => decode!(u16, Unsigned),
            Self::U32 => decode!(u32, Unsigned),
            Self::U64 => decode!(u64, Unsigned),
            Self::U128 => decode!(u128, Unsigned),
            Self::I8 => decode!(i8, Signed),
            Self::I16 => decode!(i16, Signed),
            Self::I32 => decode!(i32, Signed),
            Self::I64 => decode!(i64, Signed),
            Self::I128 => decode!(i128, Signed),
            Self::F32 => decode!(f32, F32),
            Self::F64 => decode!(f64, F64),
            Self::Decimal(scale) => AnyValue::Decimal(i64::decode(bytes)?, *scale),
            Self::Deadline => decode!(u64, Deadline),
            Self::Tuple(_) => {
                let parts = self.split(bytes);
                let parts = parts.map(|part| part.map(|(own, bytes)| own.decode(bytes))?);
                AnyValue::Tuple(parts.collect::<Result<_, _>>()?)
            }
        })
    }

    /// Appends the bytes of `value` to `out`. It fails if the value is not of this type.
    pub fn encode(&self, value: &AnyValue<'_>, out: &mut Vec<u8>) -> Result<()> {
        let misfit = || Error::invalid(format!("{value:?} is no value of type {self}"));
        macro_rules! integer {
            ($integer:ty) => {{
                let number = match *value {
                    AnyValue::Unsigned(number) => <$integer>::try_from(number).ok(),
                    AnyValue::Signed(number) => <$integer>::try_from(number).ok(),
                    _ => None,
                };
                out.extend(number.ok_or_else(misfit)?.to_le_bytes())
            }};
        }
        match (self, value) {
            (Self::U8, _) => integer!(u8),
            (Self::U16, _) => integer!(u16),
            (Self::U32, _) => integer!(u32),
            (Self::U64, _) => integer!(u64),
            (Self::U128, _) => integer!(u128),
            (Self::I8, _) => integer!(i8),
            (Self::I16, _) => integer!(i16),
            (Self::I32, _) => integer!(i32),
            (Self::I64, _) => integer!(i64),
            (Self::I128, _) => integer!(i128),
            (Self::Bytes | Self::Named(_), AnyValue::Bytes(bytes)) => out.extend_from_slice(bytes),
            (Self::Str, AnyValue::Str(text)) | (Self::Json, AnyValue::Json(text)) => {
                out.extend_from_slice(text.as_bytes())
            }
            (Self::Unit, AnyValue::Unit) => {}
            (Self::Bool, &AnyValue::Bool(value)) => out.push(value.into()),
            (Self::F32, AnyValue::F32(value)) => out.extend(value.to_le_bytes()),
            (Self::F64, AnyValue::F64(value)) => out.extend(value.to_le_bytes()),
            (Self::Decimal(own), AnyValue::Decimal(units, scale)) if own == scale => {
                out.extend(units.to_le_bytes())
            }
            (Self::Deadline, AnyValue::Deadline(nanos)) => out.extend(nanos.to_le_bytes()),
            (Self::Tuple(types), AnyValue::Tuple(parts)) if types.len() == parts.len() => {
                for (at, (own, part)) in types.iter().zip(parts).enumerate() {
                    match at + 1 == types.len() {
                        true => own.encode(part, out)?,
                        false => put_part(own, out, |out| own.encode(part, out))?,
                    }
                }
            }
            _ => return Err(misfit()),
        }
        Ok(())
    }

    /// Fails, and says why, unless `bytes` are a value of this type. A table checks each write of bytes in this way.
    pub fn check(&self, bytes: &[u8]) -> Result<(), CodecError> {
        match self {
            Self::Json => Ok(serde_json::from_str::<IgnoredAny>(str::from_utf8(bytes)?).map(drop)?),
            Self::Tuple(_) => (self.split(bytes))
                .try_for_each(|part| part.map(|(own, bytes)| own.check(bytes))?),
            _ => self.decode(bytes).map(drop),
        }
    }
}
