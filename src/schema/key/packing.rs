//! Keys packed into bytes that sort as they do, and the stored types that hold those bytes.
//!
//! A key of up to 32 bits packs into four bytes, so a pair of those is stored as a `u64`.

use std::borrow::Borrow;

use smallvec::SmallVec;

use crate::version::any::TableKey;

pub type Packed = SmallVec<[u8; 32]>;

/// The bytes that some keys start with. No other crate can name it, which seals `Prefix`.
pub struct PackedPrefix(pub Packed);

/// Picks the stored type of a pair from the widths of its parts.
pub trait Width {
    type Before<Second: Width>: Packable + ?Sized;
    type AfterNarrow: Packable + ?Sized;
}

/// At most 32 bits.
pub enum Narrow {}

/// More than 32 bits, or of any length.
pub enum Wide {}

impl Width for Narrow {
    type Before<Second: Width> = Second::AfterNarrow;
    type AfterNarrow = u64;
}

impl Width for Wide {
    type Before<Second: Width> = [u8];
    type AfterNarrow = [u8];
}

/// A stored type, to and from packed bytes.
pub trait Packable: TableKey {
    /// A number takes zeros for the bytes that are missing.
    fn from_packed(packed: Packed) -> impl Borrow<Self>;
    fn to_packed(&self) -> impl AsRef<[u8]>;
}

/// Takes `N` bytes off the front, with zeros for those that are missing.
#[inline]
pub fn take<const N: usize>(bytes: &mut &[u8]) -> [u8; N] {
    if let Some((&taken, rest)) = bytes.split_first_chunk() {
        *bytes = rest;
        return taken;
    }
    let rest = std::mem::take(bytes);
    std::array::from_fn(|at| rest.get(at).copied().unwrap_or(0))
}

/// The least string above all that start with `prefix`. There is none if it is all 0xFF.
pub fn above_prefix(prefix: &[u8]) -> Option<Vec<u8>> {
    let at = prefix.iter().rposition(|&byte| byte < u8::MAX)?;
    Some([&prefix[..at], &[prefix[at] + 1]].concat())
}

macro_rules! number_packing {
    ($($number:ty),*) => {$(
        impl Packable for $number {
            #[inline]
            fn from_packed(packed: Packed) -> impl Borrow<Self> {
                Self::from_be_bytes(take(&mut packed.as_slice()))
            }

            #[inline]
            fn to_packed(&self) -> impl AsRef<[u8]> {
                self.to_be_bytes()
            }
        }
    )*};
}

number_packing!(u32, u64);

impl Packable for [u8] {
    #[inline]
    fn from_packed(packed: Packed) -> impl Borrow<Self> {
        packed
    }

    #[inline]
    fn to_packed(&self) -> impl AsRef<[u8]> {
        self
    }
}
