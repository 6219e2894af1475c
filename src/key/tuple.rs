//! Tuples as keys: the parts, each packed into bytes that sort as it does, one after another.
//!
//! A part of up to 32 bits packs into four bytes, so a pair of those is stored as a `u64`.

use std::borrow::Borrow;

use smallvec::SmallVec;

use super::Key;
use super::sealed::Sealed;
use crate::store::TableKey;

/// The bytes of a tuple.
pub type Packed = SmallVec<[u8; 32]>;

/// A [`Key`] that can be a part of a tuple key: any but a tuple. This trait is sealed.
pub trait KeyPart: Key {
    #[doc(hidden)]
    type Width: Width;

    #[doc(hidden)]
    fn pack(part: Self::Ref<'_>, out: &mut Packed);

    #[doc(hidden)]
    fn unpack(bytes: &mut &[u8]) -> Self;
}

/// Picks the stored type of a pair from the widths of its parts.
pub trait Width {
    type Before<Second: Width>: Packing + ?Sized;
    type AfterNarrow: Packing + ?Sized;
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

/// A stored type that holds packed parts.
pub trait Packing: TableKey {
    fn from_packed(packed: Packed) -> impl Borrow<Self>;
    fn to_packed(&self) -> impl AsRef<[u8]>;
}

impl Packing for u64 {
    #[inline]
    fn from_packed(packed: Packed) -> impl Borrow<Self> {
        Self::unpack(&mut packed.as_slice())
    }

    #[inline]
    fn to_packed(&self) -> impl AsRef<[u8]> {
        self.to_be_bytes()
    }
}

impl Packing for [u8] {
    #[inline]
    fn from_packed(packed: Packed) -> impl Borrow<Self> {
        packed
    }

    #[inline]
    fn to_packed(&self) -> impl AsRef<[u8]> {
        self
    }
}

macro_rules! tuple_key {
    ($($part:ident $index:tt),* => $raw:ty) => {
        impl<$($part: KeyPart),*> Sealed for ($($part),*) {}

        impl<$($part: KeyPart),*> Key for ($($part),*) {
            type Ref<'a> = ($($part::Ref<'a>),*);
            type Raw = $raw;

            #[inline]
            fn as_key(&self) -> Self::Ref<'_> {
                ($(self.$index.as_key()),*)
            }

            fn type_name() -> String {
                format!("({})", [$($part::type_name()),*].join(", "))
            }

            #[inline]
            fn encode(key: Self::Ref<'_>) -> impl Borrow<Self::Raw> {
                let mut packed = Packed::new();
                $($part::pack(key.$index, &mut packed);)*
                Self::Raw::from_packed(packed)
            }

            #[inline]
            fn decode(raw: &Self::Raw) -> Self {
                let packed = raw.to_packed();
                let mut bytes = packed.as_ref();
                ($($part::unpack(&mut bytes)),*)
            }
        }
    };
}

tuple_key!(A 0, B 1 => <A::Width as Width>::Before<B::Width>);
tuple_key!(A 0, B 1, C 2 => [u8]);
