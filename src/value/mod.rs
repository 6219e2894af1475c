//! The bytes that a read returns.

mod arena;

use std::borrow::Borrow;
use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::sync::Arc;

use rankstore_storage::Mapping;

pub(crate) use self::arena::{Arena, Contents, Held, Pair, Room};
use crate::MAX_VALUE_LEN;
use crate::bytes::head_of;

/// Up to this length a copy is cheaper than a count on the mapping, which all threads share.
const COPY_LIMIT: usize = 256;

type Words = [u64; 2];

/// A stored value. It derefs to `[u8]`, is cheap to clone, and stays valid whatever is written later.
///
/// A large value is not copied: it points into the file that stores it, and holds on to that file's disk
/// space for as long as it lives.
#[derive(Clone)]
pub struct Value(Repr);

/// Every field is a whole word. A value is moved by words right after it is made, and a load that
/// spans several stores has to wait for them.
#[derive(Clone)]
enum Repr {
    Inline(InlineLen, Words),
    Own(Arc<[u8]>),
    Mapped(Mapping, Extent),
}

/// A word that leaves room for the tag.
#[derive(Clone, Copy)]
#[repr(u64)]
#[rustfmt::skip]
enum InlineLen { L0, L1, L2, L3, L4, L5, L6, L7, L8, L9, L10, L11, L12, L13, L14, L15, L16 }

#[rustfmt::skip]
const INLINE_LENS: [InlineLen; size_of::<Words>() + 1] = {
    use InlineLen::*;
    [L0, L1, L2, L3, L4, L5, L6, L7, L8, L9, L10, L11, L12, L13, L14, L15, L16]
};

/// An offset and a length.
#[derive(Clone, Copy)]
struct Extent(u64);

impl Extent {
    const LEN_BITS: u32 = MAX_VALUE_LEN.ilog2() + 1;

    #[inline(always)]
    fn new(offset: usize, len: usize) -> Option<Self> {
        let offset = (offset as u64).checked_mul(1 << Self::LEN_BITS)?;
        (len <= MAX_VALUE_LEN).then_some(Self(offset | len as u64))
    }

    #[inline(always)]
    fn of(self, bytes: &[u8]) -> &[u8] {
        &bytes[(self.0 >> Self::LEN_BITS) as usize..][..(self.0 % (1 << Self::LEN_BITS)) as usize]
    }
}

impl Value {
    /// The value whose verified `bytes` lie inside `mapping`.
    #[inline(always)]
    pub(crate) fn mapped(mapping: &Mapping, bytes: &[u8]) -> Self {
        if bytes.len() > COPY_LIMIT
            && let Some(extent) =
                Extent::new(bytes.as_ptr().addr() - mapping.as_ptr().addr(), bytes.len())
        {
            return Self(Repr::Mapped(mapping.clone(), extent));
        }
        bytes.into()
    }
}

/// Up to 8 bytes, and zeros after them.
#[inline(always)]
fn word_of(bytes: &[u8]) -> u64 {
    head_of(bytes).to_be()
}

impl From<&[u8]> for Value {
    #[inline(always)]
    fn from(bytes: &[u8]) -> Self {
        Self(match INLINE_LENS.get(bytes.len()) {
            Some(&len) => {
                let (low, high) = bytes.split_at(bytes.len().min(size_of::<u64>()));
                Repr::Inline(len, [word_of(low), word_of(high)])
            }
            None => Repr::Own(bytes.into()),
        })
    }
}

impl Default for Value {
    #[inline]
    fn default() -> Self {
        Self(Repr::Inline(InlineLen::L0, Words::default()))
    }
}

impl Deref for Value {
    type Target = [u8];

    #[inline(always)]
    fn deref(&self) -> &[u8] {
        match &self.0 {
            Repr::Inline(len, words) => &bytemuck::bytes_of(words)[..*len as usize],
            Repr::Own(bytes) => bytes,
            Repr::Mapped(mapping, extent) => extent.of(mapping),
        }
    }
}

impl AsRef<[u8]> for Value {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl Borrow<[u8]> for Value {
    #[inline]
    fn borrow(&self) -> &[u8] {
        self
    }
}

impl From<Value> for Vec<u8> {
    fn from(value: Value) -> Self {
        value.to_vec()
    }
}

impl<T: AsRef<[u8]> + ?Sized> PartialEq<T> for Value {
    fn eq(&self, other: &T) -> bool {
        **self == *other.as_ref()
    }
}

impl Eq for Value {}

impl PartialOrd for Value {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Value {
    fn cmp(&self, other: &Self) -> Ordering {
        (**self).cmp(other)
    }
}

impl Hash for Value {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (**self).hash(state);
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "b\"{}\"", self.escape_ascii())
    }
}
