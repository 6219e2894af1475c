//! The three forms in which keys are stored: `u32`, `u64` and byte strings.

use std::borrow::Borrow;
use std::fmt::Debug;
use std::ops::Range;

use rankstore_storage::sections::Reader;

use super::buffer::KeyBuf;
use super::index::{IntegerIndex, KeyIndex};
use super::string_index::StringIndex;
use super::strings::Strings;
use super::{Place, StoredKeys};
use crate::bytes::head_of;
use crate::part::column::Column;
use crate::part::filter;
use crate::{Result, Value, index};

/// A stored key.
pub trait RawKey: Ord + Debug + Send + Sync + 'static {
    /// A key that is kept in memory.
    type Held: Borrow<Self> + Clone + Debug + Ord + Send + Sync;
    /// A key that has been read, and will not be kept long.
    type Buf: Borrow<Self> + Clone + Default + Send + Sync;
    /// Sorted keys, in a part or in a memtable's leaf.
    type Keys<'a>: Copy + Send + Sync;
    /// What a node of a memtable keeps of a key.
    type Head: index::IndexKey + Default;
    /// What a part finds them with.
    type Index: for<'a> KeyIndex<Self, Keys<'a> = Self::Keys<'a>>;
    /// The length of every key, if the type fixes it.
    const WIDTH: Option<usize>;

    /// The key as the log stores it.
    fn bytes(&self) -> &[u8];
    /// The reverse of [`bytes`](Self::bytes).
    fn parse(bytes: &[u8]) -> Option<Self::Held>;
    /// The same with no allocation, for bytes that [`bytes`](Self::bytes) gave.
    fn lend(bytes: &[u8]) -> impl Borrow<Self>;
    fn hold(&self) -> Self::Held;
    /// A number that sorts as the key does, among keys that agree on their first `skip` bytes. Byte
    /// strings may tie.
    fn head(&self, skip: usize) -> u64;
    /// The same as a node keeps it.
    fn node_head(&self, skip: usize) -> Self::Head;

    /// Keys of a memtable, given their heads and the keys `whole`.
    fn held_keys<'a>(heads: &'a [Self::Head], whole: Column<'a>) -> Self::Keys<'a>;
    fn read_keys<'a>(
        keys: &'a StoredKeys,
        file: &'a Reader,
        range: Range<usize>,
    ) -> Result<Self::Keys<'a>>;
    /// All of a part's keys, unchecked, if they are numbers.
    fn peek_keys<'a>(keys: &'a StoredKeys, file: &'a Reader) -> Option<Self::Keys<'a>>;
    /// All of `keys` back to back, if they are numbers.
    fn numbers<'a>(keys: &Self::Keys<'a>) -> Option<&'a [u8]>;
    fn load(keys: &Self::Keys<'_>, index: usize, key: &mut Self::Buf);
    /// The same, if `key` is the one before.
    fn load_next(keys: &Self::Keys<'_>, index: usize, key: &mut Self::Buf);
    fn place(&self, keys: Self::Keys<'_>) -> Place;

    #[inline]
    fn at(keys: &Self::Keys<'_>, index: usize) -> Self::Buf {
        let mut key = Self::Buf::default();
        Self::load(keys, index, &mut key);
        key
    }

    #[inline]
    fn filter_hash(&self) -> u64 {
        filter::hash(self.bytes())
    }
}

macro_rules! integer_raw_key {
    ($integer:ty) => {
        impl RawKey for $integer {
            type Held = Self;
            type Buf = Self;
            type Keys<'a> = &'a [Self];
            type Head = Self;
            type Index = IntegerIndex<Self>;
            const WIDTH: Option<usize> = Some(size_of::<Self>());

            #[inline]
            fn bytes(&self) -> &[u8] {
                bytemuck::bytes_of(self)
            }

            #[inline]
            fn parse(bytes: &[u8]) -> Option<Self> {
                bytes.try_into().ok().map(Self::from_le_bytes)
            }

            #[inline]
            fn lend(bytes: &[u8]) -> impl Borrow<Self> {
                Self::parse(bytes).unwrap_or_default()
            }

            #[inline]
            fn hold(&self) -> Self {
                *self
            }

            #[inline]
            fn head(&self, _skip: usize) -> u64 {
                u64::from(*self)
            }

            #[inline]
            fn node_head(&self, _skip: usize) -> Self {
                *self
            }

            #[inline]
            fn held_keys<'a>(heads: &'a [Self], _: Column<'a>) -> &'a [Self] {
                heads
            }

            #[inline(always)]
            fn read_keys<'a>(
                keys: &'a StoredKeys,
                file: &'a Reader,
                range: Range<usize>,
            ) -> Result<&'a [Self]> {
                keys.numbers(file, range)
            }

            #[inline]
            fn peek_keys<'a>(keys: &'a StoredKeys, file: &'a Reader) -> Option<&'a [Self]> {
                Some(keys.peek_numbers(file))
            }

            #[inline]
            fn numbers<'a>(keys: &Self::Keys<'a>) -> Option<&'a [u8]> {
                Some(bytemuck::cast_slice(keys))
            }

            #[inline]
            fn load(keys: &&[Self], index: usize, key: &mut Self) {
                *key = keys[index];
            }

            #[inline]
            fn load_next(keys: &&[Self], index: usize, key: &mut Self) {
                *key = keys[index];
            }

            #[inline]
            fn place(&self, keys: &[Self]) -> Place {
                let position = index::count_below(keys, *self);
                let found = keys.get(position) == Some(self);
                Place { position, found }
            }
        }
    };
}

integer_raw_key!(u32);
integer_raw_key!(u64);

impl RawKey for [u8] {
    type Held = Value;
    type Buf = KeyBuf;
    type Keys<'a> = Strings<'a>;
    type Head = u64;
    type Index = StringIndex;
    const WIDTH: Option<usize> = None;

    #[inline]
    fn bytes(&self) -> &[u8] {
        self
    }

    #[inline]
    fn parse(bytes: &[u8]) -> Option<Value> {
        Some(bytes.into())
    }

    #[inline]
    fn lend(bytes: &[u8]) -> impl Borrow<Self> {
        bytes
    }

    #[inline]
    fn hold(&self) -> Value {
        self.into()
    }

    #[inline]
    fn head(&self, skip: usize) -> u64 {
        head_of(self.get(skip..).unwrap_or_default())
    }

    #[inline]
    fn node_head(&self, skip: usize) -> u64 {
        self.head(skip)
    }

    #[inline]
    fn held_keys<'a>(_: &'a [u64], whole: Column<'a>) -> Strings<'a> {
        Strings::Whole(whole)
    }

    #[inline(always)]
    fn read_keys<'a>(
        keys: &'a StoredKeys,
        file: &'a Reader,
        range: Range<usize>,
    ) -> Result<Strings<'a>> {
        keys.strings(file, range)
    }

    #[inline]
    fn peek_keys<'a>(_: &'a StoredKeys, _: &'a Reader) -> Option<Strings<'a>> {
        None
    }

    #[inline]
    fn numbers<'a>(_: &Self::Keys<'a>) -> Option<&'a [u8]> {
        None
    }

    #[inline]
    fn load(keys: &Strings<'_>, index: usize, key: &mut KeyBuf) {
        keys.load(index, key);
    }

    #[inline(always)]
    fn load_next(keys: &Strings<'_>, index: usize, key: &mut KeyBuf) {
        keys.load_next(index, key);
    }

    #[inline(always)]
    fn place(&self, keys: Strings<'_>) -> Place {
        keys.place(self)
    }
}
