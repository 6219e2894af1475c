//! The key types of tables, and their order-preserving encodings.
//!
//! Each is stored as a `u32`, a `u64` or a byte string. The encodings and the type names are part
//! of the file format.

mod custom;
pub mod dynamic;
mod number;
mod packing;
mod standard;
mod stored;
mod string;
mod tuple;

use std::borrow::Borrow;

pub use custom::CustomKey;
pub use packing::{Packable, above_prefix, take};
pub use stored::{decoded, kind_of, unknown};
pub use tuple::Prefix;

use self::packing::{Packed, Width};
use crate::{Error, Result};

/// A type that a table can have as its key. This trait is sealed: to add one, implement [`CustomKey`].
///
/// | Key type | Passed as | Order |
/// |---|---|---|
/// | `u8` to `u128`, `i8` to `i128`, `bool` | itself | numeric |
/// | `f32`, `f64` | itself | [`f64::total_cmp`]: −NaN, −∞, −0, 0, ∞, NaN |
/// | `String`, `Vec<u8>` | `&str`, `&[u8]` | by bytes |
/// | `[u8; N]`; `Uuid`, with the feature `uuid` | itself | by bytes |
/// | `Ipv4Addr`, `Ipv6Addr`, `IpAddr` | itself | numeric, with IPv4 first |
/// | `SystemTime` | itself | in time |
/// | tuples of two to eight keys | a tuple of the above | part by part |
/// | [`Reverse<K>`](std::cmp::Reverse) | `Reverse` of the above | descending |
///
/// Numbers and pairs that fit 64 bits are indexed as integers, which is quickest.
pub trait Key: sealed::Sealed + Sized + Send + Sync + 'static {
    /// The form in which calls take the key.
    type Ref<'a>: Copy;

    /// Borrows a key that a call returned, to pass it to another.
    fn as_key(&self) -> Self::Ref<'_>;

    /// The reverse: a key of its own, as a read would return it. It fails only for a [`CustomKey`] that
    /// refuses its own base.
    fn from_key(key: Self::Ref<'_>) -> Result<Self> {
        Self::from_raw(Self::to_raw(key).borrow()).ok_or_else(|| {
            let name = std::any::type_name::<Self>();
            Error::invalid(format!(
                "a key of type {name} is not made again from its own base"
            ))
        })
    }

    /// The name of the type in [`TableInfo`](crate::TableInfo) and in errors, such as `u64`, `str`,
    /// `bytes` or `(u32, str)`.
    fn type_name() -> String;

    #[doc(hidden)]
    type Raw: Packable + ?Sized;

    #[doc(hidden)]
    type Width: Width;

    /// Appends bytes that sort as the key does, and show where they end.
    #[doc(hidden)]
    fn pack_into(key: Self::Ref<'_>, out: &mut Packed);

    /// Takes a key off the front of `bytes`. `None` if they are those of no key.
    #[doc(hidden)]
    fn unpack_from(bytes: &mut &[u8]) -> Option<Self>;

    #[doc(hidden)]
    #[inline]
    fn to_raw(key: Self::Ref<'_>) -> impl Borrow<Self::Raw> {
        let mut packed = Packed::new();
        Self::pack_into(key, &mut packed);
        Self::Raw::from_packed(packed)
    }

    #[doc(hidden)]
    #[inline]
    fn from_raw(raw: &Self::Raw) -> Option<Self> {
        Self::unpack_from(&mut raw.to_packed().as_ref())
    }

    /// Borrows from `raw` if it can, and else decodes it into `room`.
    #[doc(hidden)]
    #[inline]
    fn lend<'a>(raw: &'a Self::Raw, room: &'a mut Option<Self>) -> Option<Self::Ref<'a>> {
        Some(room.insert(Self::from_raw(raw)?).as_key())
    }
}

/// A [`Key`] that can be a part of a tuple key. Every key can.
pub trait KeyPart: Key {}

impl<K: Key> KeyPart for K {}

mod sealed {
    pub trait Sealed {}
}
