//! The key of a table whose type is known only at run time.

use std::fmt;
use std::ops::Deref;

use super::packing::{Form, Packed, PackedPrefix};
use super::sealed::Sealed;
use super::{Key, Prefix, Takes};

/// A key of any type, as the bytes that it sorts as. Calls take it as any bytes.
///
/// A table of any key type opens with it. [`KeyType`](crate::dynamic::KeyType) makes the bytes and reads them.
/// A write of bytes that are no key of the table's type is refused. The ends of a range may be any bytes.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct KeyBytes(Packed);

impl Sealed for KeyBytes {}

impl Key for KeyBytes {
    type Ref<'a> = &'a [u8];
    const FORM: Form = Form::Any;
    const MAY_BE_INDEX: bool = true;

    #[inline]
    fn as_key(&self) -> &[u8] {
        self
    }

    fn type_name() -> String {
        Vec::type_name()
    }

    fn pack_into(key: &[u8], out: &mut Packed) {
        Vec::pack_into(key, out);
    }

    fn unpack_from(bytes: &mut &[u8]) -> Option<Self> {
        Self::from_bytes(&Vec::unpack_from(bytes)?)
    }

    #[inline]
    fn to_bytes(key: Self::Ref<'_>) -> impl AsRef<[u8]> {
        key
    }

    #[inline]
    fn from_bytes(bytes: &[u8]) -> Option<Self> {
        Some(Self(Packed::from_slice(bytes)))
    }

    #[inline]
    fn lend<'a>(bytes: &'a [u8], _: &'a mut Option<Self>) -> Option<&'a [u8]> {
        Some(bytes)
    }
}

impl<Q: AsRef<[u8]>> Takes<Q> for KeyBytes {
    #[inline]
    fn borrow_key(key: &Q) -> &[u8] {
        key.as_ref()
    }
}

impl<P: AsRef<[u8]>> Prefix<KeyBytes> for P {
    fn packed(&self) -> PackedPrefix {
        PackedPrefix(Packed::from_slice(self.as_ref()))
    }
}

impl Deref for KeyBytes {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.0
    }
}

impl AsRef<[u8]> for KeyBytes {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl fmt::Debug for KeyBytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "b\"{}\"", self.escape_ascii())
    }
}
