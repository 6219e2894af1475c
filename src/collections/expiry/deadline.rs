//! Deadlines. They are stored as nanoseconds since 1970, in the first 8 bytes of a value.

use std::marker::PhantomData;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use crate::Result;
use crate::schema::value::{Codec, CodecError, ValueType};

/// It is later than any time, and stands for all from the year 2554 on.
pub const NEVER: u64 = u64::MAX;

pub fn nanos(time: SystemTime) -> u64 {
    let since = time.duration_since(UNIX_EPOCH).unwrap_or_default();
    since.as_nanos().try_into().unwrap_or(NEVER)
}

/// When an entry expires. A `SystemTime` converts to one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Deadline {
    /// At this time. One before 1970 is kept as 1970, and one from the year 2554 on as `Never`.
    At(SystemTime),
    /// It stays until it is deleted.
    Never,
}

impl From<SystemTime> for Deadline {
    fn from(time: SystemTime) -> Self {
        Self::At(time)
    }
}

impl Deadline {
    pub(super) fn from_stored(stored: u64) -> Self {
        match stored {
            NEVER => Self::Never,
            nanos => Self::At(UNIX_EPOCH + Duration::from_nanos(nanos)),
        }
    }

    pub(super) fn to_stored(self) -> u64 {
        match self {
            Self::At(time) => nanos(time),
            Self::Never => NEVER,
        }
    }
}

impl Codec for Deadline {
    type In = Self;
    type Out = Self;

    fn value_type() -> ValueType {
        ValueType::Deadline
    }

    fn encode(deadline: &Self, out: &mut Vec<u8>) -> Result<(), CodecError> {
        u64::encode(&deadline.to_stored(), out)
    }

    fn decode(bytes: &[u8]) -> Result<Self, CodecError> {
        u64::decode(bytes).map(Self::from_stored)
    }
}

/// The deadline that a stored value starts with, and the rest.
#[inline]
pub fn split(stored: &[u8]) -> Result<(u64, &[u8]), CodecError> {
    let (deadline, rest) = stored.split_first_chunk().ok_or("it has no deadline")?;
    Ok((u64::from_le_bytes(*deadline), rest))
}

/// The codec that reads the values of an expiring table without their deadlines. What it writes never expires.
#[derive(Debug)]
pub struct AfterDeadline<V>(PhantomData<V>);

impl<V: Codec> Codec for AfterDeadline<V> {
    type In = V::In;
    type Out = V::Out;

    fn value_type() -> ValueType {
        <(Deadline, V)>::value_type()
    }

    fn encode(value: &V::In, out: &mut Vec<u8>) -> Result<(), CodecError> {
        Deadline::encode(&Deadline::Never, out)?;
        V::encode(value, out)
    }

    #[inline]
    fn decode(bytes: &[u8]) -> Result<V::Out, CodecError> {
        V::decode(split(bytes)?.1)
    }
}
