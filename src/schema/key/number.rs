//! Numbers as keys: each maps to an unsigned number of the same order.

use super::packing::{Form, Packed, take};
use super::sealed::Sealed;
use super::{Key, takes_itself};

/// A number's place among all of its type.
trait Ordinal {
    type Unsigned;
    fn to_ordinal(self) -> Self::Unsigned;
    fn from_ordinal(ordinal: Self::Unsigned) -> Self;
}

macro_rules! integer_ordinals {
    ($($number:ty => $unsigned:ty),*) => {$(
        impl Ordinal for $number {
            type Unsigned = $unsigned;

            #[inline]
            fn to_ordinal(self) -> $unsigned {
                self.abs_diff(<$number>::MIN).into()
            }

            #[inline]
            fn from_ordinal(ordinal: $unsigned) -> Self {
                (ordinal as $number).wrapping_add(<$number>::MIN)
            }
        }
    )*};
}

integer_ordinals!(u8 => u32, u16 => u32, u32 => u32, u64 => u64, u128 => u128);
integer_ordinals!(i8 => u32, i16 => u32, i32 => u32, i64 => u64, i128 => u128);

macro_rules! float_ordinals {
    ($($number:ty => $unsigned:ty),*) => {$(
        impl Ordinal for $number {
            type Unsigned = $unsigned;

            #[inline]
            fn to_ordinal(self) -> $unsigned {
                match self.is_sign_negative() {
                    true => !self.to_bits(),
                    false => (-self).to_bits(),
                }
            }

            #[inline]
            fn from_ordinal(ordinal: $unsigned) -> Self {
                match Self::from_bits(ordinal) {
                    flipped if flipped.is_sign_negative() => -flipped,
                    _ => Self::from_bits(!ordinal),
                }
            }
        }
    )*};
}

float_ordinals!(f32 => u32, f64 => u64);

macro_rules! number_keys {
    ($($number:ident),* => $unsigned:ty, $form:ident) => {$(
        impl Sealed for $number {}
        takes_itself!($number);

        impl Key for $number {
            type Ref<'a> = Self;
            const FORM: Form = Form::$form;

            #[inline]
            fn as_key(&self) -> Self {
                *self
            }

            fn type_name() -> String {
                stringify!($number).into()
            }

            #[inline]
            fn to_bytes(key: Self::Ref<'_>) -> impl AsRef<[u8]> {
                key.to_ordinal().to_be_bytes()
            }

            #[inline]
            fn pack_into(key: Self, out: &mut Packed) {
                out.extend_from_slice(&key.to_ordinal().to_be_bytes());
            }

            #[inline]
            fn unpack_from(bytes: &mut &[u8]) -> Option<Self> {
                Some(Self::from_ordinal(<$unsigned>::from_be_bytes(take(bytes))))
            }
        }
    )*};
}

number_keys!(u8, u16, u32, i8, i16, i32, f32 => u32, U32);
number_keys!(u64, i64, f64 => u64, U64);
number_keys!(u128, i128 => u128, Bytes);
