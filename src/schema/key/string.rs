//! Text and byte strings as keys.
//!
//! Alone, a string is stored as it is. Packed, it must show where it ends without changing the
//! order: each 0 byte is followed by 1, and the string by 0 0. An array needs neither.

use super::packing::{Form, Packed, PackedPrefix, take};
use super::sealed::Sealed;
use super::tuple::{EndsPrefix, StartsWith};
use super::{Key, Prefix, Start, Takes, takes_itself};

#[inline]
fn escape(string: &[u8], out: &mut Packed) {
    for piece in string.split_inclusive(|&byte| byte == 0) {
        out.extend_from_slice(piece);
        out.extend(piece.ends_with(&[0]).then_some(1));
    }
}

/// Takes the bytes before the first 0 off the front.
#[inline]
fn up_to_zero<'a>(bytes: &mut &'a [u8]) -> &'a [u8] {
    let len = memchr::memchr(0, bytes).unwrap_or(bytes.len());
    bytes.split_off(..len).unwrap_or_default()
}

impl Sealed for Vec<u8> {}

impl Key for Vec<u8> {
    type Ref<'a> = &'a [u8];
    const FORM: Form = Form::Bytes;

    #[inline]
    fn as_key(&self) -> &[u8] {
        self
    }

    fn type_name() -> String {
        "bytes".into()
    }

    #[inline]
    fn pack_into(key: &[u8], out: &mut Packed) {
        escape(key, out);
        out.extend_from_slice(&[0, 0]);
    }

    #[inline]
    fn unpack_from(bytes: &mut &[u8]) -> Option<Self> {
        let mut key = up_to_zero(bytes).to_vec();
        while take(bytes) == [0, 1] {
            key.push(0);
            key.extend_from_slice(up_to_zero(bytes));
        }
        Some(key)
    }

    #[inline]
    fn to_bytes(key: Self::Ref<'_>) -> impl AsRef<[u8]> {
        key
    }

    #[inline]
    fn from_bytes(bytes: &[u8]) -> Option<Self> {
        Some(bytes.to_vec())
    }

    #[inline]
    fn lend<'a>(bytes: &'a [u8], _: &'a mut Option<Self>) -> Option<&'a [u8]> {
        Some(bytes)
    }
}

impl Sealed for String {}

impl Key for String {
    type Ref<'a> = &'a str;
    const FORM: Form = Form::Bytes;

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
    fn to_bytes(key: Self::Ref<'_>) -> impl AsRef<[u8]> {
        key.as_bytes()
    }

    #[inline]
    fn from_bytes(bytes: &[u8]) -> Option<Self> {
        str::from_utf8(bytes).ok().map(Self::from)
    }

    #[inline]
    fn lend<'a>(bytes: &'a [u8], _: &'a mut Option<Self>) -> Option<&'a str> {
        str::from_utf8(bytes).ok()
    }
}

impl<const N: usize> Sealed for [u8; N] {}
takes_itself!([u8; N], N);

impl<const N: usize> Key for [u8; N] {
    type Ref<'a> = Self;
    const FORM: Form = Form::Bytes;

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
    fn to_bytes(key: Self::Ref<'_>) -> impl AsRef<[u8]> {
        key
    }
}

/// Lets a type of strings, and its starts, be given as anything that lends a `$lent`.
macro_rules! given_as {
    ($key:ty, $lent:ty) => {
        impl<Q: AsRef<$lent>> Takes<Q> for $key {
            #[inline]
            fn borrow_key(key: &Q) -> &$lent {
                key.as_ref()
            }
        }

        impl<Q: AsRef<$lent>> Prefix<$key> for Q {
            fn packed(&self) -> PackedPrefix {
                PackedPrefix(Packed::from_slice(self.as_ref().as_ref()))
            }
        }

        impl<Q: AsRef<$lent>> StartsWith<Q> for $key {
            fn pack_start(start: &Q, out: &mut Packed) {
                escape(start.as_ref().as_ref(), out);
            }
        }

        impl<Q: AsRef<$lent>> StartsWith<Start<Q>> for $key {
            fn pack_start(start: &Start<Q>, out: &mut Packed) {
                Self::pack_start(&start.0, out);
            }
        }

        impl<Q: AsRef<$lent>> EndsPrefix<Start<Q>> for $key {
            fn pack_end(start: &Start<Q>, out: &mut Packed) {
                Self::pack_start(&start.0, out);
            }
        }
    };
}

given_as!(String, str);
given_as!(Vec<u8>, [u8]);
