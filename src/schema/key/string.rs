//! Text and byte strings as keys.
//!
//! Alone, a string is stored as it is. Packed, it must show where it ends without changing the
//! order: each 0 byte is followed by 1, and the string by 0 0. An array needs neither.

use std::borrow::Borrow;

use super::packing::{Packed, PackedPrefix, Wide, take};
use super::sealed::Sealed;
use super::{Key, Prefix};

impl Sealed for Vec<u8> {}

impl Key for Vec<u8> {
    type Ref<'a> = &'a [u8];
    type Raw = [u8];
    type Width = Wide;

    #[inline]
    fn as_key(&self) -> &[u8] {
        self
    }

    fn type_name() -> String {
        "bytes".into()
    }

    #[inline]
    fn pack_into(key: &[u8], out: &mut Packed) {
        for piece in key.split_inclusive(|&byte| byte == 0) {
            out.extend_from_slice(piece);
            out.extend(piece.ends_with(&[0]).then_some(1));
        }
        out.extend_from_slice(&[0, 0]);
    }

    #[inline]
    fn unpack_from(bytes: &mut &[u8]) -> Option<Self> {
        let mut key = Self::new();
        loop {
            let len = bytes.iter().take_while(|&&byte| byte != 0).count();
            key.extend_from_slice(bytes.split_off(..len)?);
            if take(bytes) != [0, 1] {
                return Some(key);
            }
            key.push(0);
        }
    }

    #[inline]
    fn to_raw(key: Self::Ref<'_>) -> impl Borrow<[u8]> {
        key
    }

    #[inline]
    fn from_raw(raw: &[u8]) -> Option<Self> {
        Some(raw.to_vec())
    }

    #[inline]
    fn lend<'a>(raw: &'a [u8], _: &'a mut Option<Self>) -> Option<&'a [u8]> {
        Some(raw)
    }
}

impl Sealed for String {}

impl Key for String {
    type Ref<'a> = &'a str;
    type Raw = [u8];
    type Width = Wide;

    #[inline]
    fn as_key(&self) -> &str {
        self
    }

    fn type_name() -> String {
        "str".into()
    }

    #[inline]
    fn pack_into(key: &str, out: &mut Packed) {
        Vec::pack_into(key.as_bytes(), out);
    }

    #[inline]
    fn unpack_from(bytes: &mut &[u8]) -> Option<Self> {
        Self::from_utf8(Vec::unpack_from(bytes)?).ok()
    }

    #[inline]
    fn to_raw(key: Self::Ref<'_>) -> impl Borrow<[u8]> {
        key.as_bytes()
    }

    #[inline]
    fn from_raw(raw: &[u8]) -> Option<Self> {
        str::from_utf8(raw).ok().map(Self::from)
    }

    #[inline]
    fn lend<'a>(raw: &'a [u8], _: &'a mut Option<Self>) -> Option<&'a str> {
        str::from_utf8(raw).ok()
    }
}

impl<const N: usize> Sealed for [u8; N] {}

impl<const N: usize> Key for [u8; N] {
    type Ref<'a> = Self;
    type Raw = [u8];
    type Width = Wide;

    #[inline]
    fn as_key(&self) -> Self {
        *self
    }

    fn type_name() -> String {
        format!("[u8; {N}]")
    }

    #[inline]
    fn pack_into(key: Self, out: &mut Packed) {
        out.extend_from_slice(&key);
    }

    #[inline]
    fn unpack_from(bytes: &mut &[u8]) -> Option<Self> {
        Some(take(bytes))
    }

    #[inline]
    fn to_raw(key: Self::Ref<'_>) -> impl Borrow<[u8]> {
        key
    }
}

macro_rules! string_prefix {
    ($key:ty, $prefix:ty $(, $len:ident)?) => {
        impl$(<const $len: usize>)? Prefix<$key> for $prefix {
            fn packed(&self) -> PackedPrefix {
                PackedPrefix(Packed::from_slice(AsRef::<[u8]>::as_ref(self)))
            }
        }
    };
}

string_prefix!(String, &str);
string_prefix!(String, &String);
string_prefix!(Vec<u8>, &[u8]);
string_prefix!(Vec<u8>, &Vec<u8>);
string_prefix!(Vec<u8>, &[u8; N], N);
