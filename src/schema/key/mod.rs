//! The key types of tables, and their order-preserving encodings.
//!
//! Each is stored as a `u32`, a `u64` or a byte string. The encodings and the type names are part
//! of the file format.

mod bytes;
mod custom;
pub mod dynamic;
mod layout;
mod number;
mod packing;
pub mod range;
mod standard;
mod string;
mod tuple;

pub use bytes::KeyBytes;
pub use custom::CustomKey;
pub(crate) use packing::typed_for;
pub use packing::{Form, Packable, Packed, Turned, above_prefix, ensure_width, take, with_turned};
pub use standard::pack_inverted;
pub use tuple::{Prefix, Start, Tuple};

use crate::{Error, Result};

/// A type that a table can have as its key. This trait is sealed: to add one, implement [`CustomKey`].
///
/// | Key type | Passed as | Order |
/// |---|---|---|
/// | `u8` to `u128`, `i8` to `i128`, `usize`, `isize`, `bool` | itself | numeric |
/// | `f32`, `f64` | itself | [`f64::total_cmp`]: −NaN, −∞, −0, 0, ∞, NaN |
/// | `String`, `Vec<u8>` | `&str`, `&[u8]` | by bytes |
/// | `[u8; N]`; `Uuid`, with the feature `uuid` | itself | by bytes |
/// | `Ipv4Addr`, `Ipv6Addr`, `IpAddr` | itself | numeric, with IPv4 first |
/// | `SystemTime`, `Duration` | itself | in time |
/// | tuples of two to eight keys | a tuple of the above | part by part |
/// | [`Reverse<K>`](std::cmp::Reverse) | `Reverse` of the above | descending |
/// | `Option<K>` | an `Option` of the above | `None` first |
///
/// Calls also [take](Takes) a key as a read returned it. Numbers and pairs that fit 64 bits are indexed as integers, which is quickest.
pub trait Key:
    sealed::Sealed + for<'a> Takes<<Self as Key>::Ref<'a>> + Sized + Send + Sync + 'static
{
    /// The form in which calls take the key.
    type Ref<'a>: Copy;

    /// Borrows a key that a call returned, to pass it to another.
    fn as_key(&self) -> Self::Ref<'_>;

    /// The reverse: a key of its own, as a read would return it. It fails only for a [`CustomKey`] that
    /// refuses its own base.
    fn from_key(key: Self::Ref<'_>) -> Result<Self> {
        Self::from_bytes(Self::to_bytes(key).as_ref()).ok_or_else(|| {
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
    const FORM: Form;

    /// Whether a secondary index can have such keys. Reads of all others need not ask whether theirs is one.
    #[doc(hidden)]
    const MAY_BE_INDEX: bool = false;

    /// Appends bytes that sort as the key does, and show where they end.
    #[doc(hidden)]
    fn pack_into(key: Self::Ref<'_>, out: &mut Packed);

    /// Takes a key off the front of `bytes`. `None` if they are those of no key.
    #[doc(hidden)]
    fn unpack_from(bytes: &mut &[u8]) -> Option<Self>;

    /// The bytes that it sorts as alone, where nothing has to show their end.
    #[doc(hidden)]
    #[inline]
    fn to_bytes(key: Self::Ref<'_>) -> impl AsRef<[u8]> {
        let mut packed = Packed::new();
        Self::pack_into(key, &mut packed);
        packed
    }

    #[doc(hidden)]
    #[inline]
    fn from_bytes(mut bytes: &[u8]) -> Option<Self> {
        Self::unpack_from(&mut bytes)
    }

    /// Borrows from `bytes` if it can, and else decodes them into `room`.
    #[doc(hidden)]
    #[inline]
    fn lend<'a>(bytes: &'a [u8], room: &'a mut Option<Self>) -> Option<Self::Ref<'a>> {
        Some(room.insert(Self::from_bytes(bytes)?).as_key())
    }
}

/// Says that calls take a key of this type as a `Q`.
///
/// That is the form that it is [passed in](Key), and the key itself as a read returned it. A key that is not `Copy`
/// can also be lent, as `&key`. An `Option` of one has to be. `K` is always `Self`.
#[diagnostic::on_unimplemented(message = "a key of type `{Self}` cannot be given as `{Q}`")]
pub trait Takes<Q, K: Key = Self> {
    #[doc(hidden)]
    fn borrow_key(key: &Q) -> K::Ref<'_>;
}

/// The bytes that a key sorts as.
#[inline]
pub fn bytes_of<K: Key + Takes<Q>, Q>(key: &Q) -> impl AsRef<[u8]> {
    K::to_bytes(<K as Takes<Q>>::borrow_key(key))
}

/// For a key that is passed as itself. With only one `Q`, the compiler can infer that from the table.
macro_rules! takes_itself {
    ($key:ty $(, $len:ident)?) => {
        impl$(<const $len: usize>)? $crate::schema::key::Takes<Self> for $key {
            #[inline]
            fn borrow_key(key: &Self) -> Self {
                *key
            }
        }
    };
}

use takes_itself;

/// A [`Key`] that can be a part of a tuple key. Every key can.
pub trait KeyPart: Key {}

impl<K: Key> KeyPart for K {}

mod sealed {
    pub trait Sealed {}
}
