//! Deadlines as they are stored: nanoseconds since 1970, as the first 8 bytes of a value.

use std::marker::PhantomData;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use crate::collections::codec::decode;
use crate::collections::{Codec, CodecError};
use crate::{Key, Result};

/// It is later than any time, and stands for all from the year 2554 on.
pub const NEVER: u64 = u64::MAX;

pub fn nanos(time: SystemTime) -> u64 {
    let since = time.duration_since(UNIX_EPOCH).unwrap_or_default();
    since.as_nanos().try_into().unwrap_or(NEVER)
}

pub fn time_of(deadline: u64) -> Option<SystemTime> {
    (deadline != NEVER).then(|| UNIX_EPOCH + Duration::from_nanos(deadline))
}

/// The deadline that the stored value of `key` starts with.
#[inline]
pub fn deadline_in<K: Key>(table: &str, key: K::Ref<'_>, stored: &[u8]) -> Result<u64> {
    decode::<K, u64>(table, key, &stored[..stored.len().min(size_of::<u64>())])
}

/// Reads what follows the deadline.
pub struct AfterDeadline<V>(PhantomData<V>);

impl<V: Codec> Codec for AfterDeadline<V> {
    type In = V::In;
    type Out = V::Out;

    /// The deadline is in `out` already.
    fn encode(value: &V::In, out: &mut Vec<u8>) -> Result<(), CodecError> {
        V::encode(value, out)
    }

    fn decode(bytes: &[u8]) -> Result<V::Out, CodecError> {
        V::decode(bytes.get(size_of::<u64>()..).ok_or("it has no deadline")?)
    }
}
