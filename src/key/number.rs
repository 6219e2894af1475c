//! Numbers as keys: each maps to an unsigned number of the same order.

use std::borrow::Borrow;
use std::convert::identity;

use super::sealed::Sealed;
use super::tuple::{Narrow, Packed, Wide};
use super::{Key, KeyPart};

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

const SIGN: u64 = 1 << 63;

impl Ordinal for f64 {
    type Unsigned = u64;

    #[inline]
    fn to_ordinal(self) -> u64 {
        if self.is_sign_negative() {
            !self.to_bits()
        } else {
            self.to_bits() | SIGN
        }
    }

    #[inline]
    fn from_ordinal(ordinal: u64) -> Self {
        Self::from_bits(if ordinal & SIGN == 0 {
            !ordinal
        } else {
            ordinal ^ SIGN
        })
    }
}

macro_rules! number_keys {
    ($($number:ident),* => $unsigned:ty, $width:ty, $raw:ty, $encode:expr, $decode:expr) => {$(
        impl Sealed for $number {}

        impl Key for $number {
            type Ref<'a> = Self;
            type Raw = $raw;

            #[inline]
            fn as_key(&self) -> Self {
                *self
            }

            fn type_name() -> String {
                stringify!($number).into()
            }

            #[inline]
            fn encode(key: Self::Ref<'_>) -> impl Borrow<$raw> {
                $encode(key.to_ordinal())
            }

            #[inline]
            fn decode(raw: &$raw) -> Self {
                Self::from_ordinal($decode(raw))
            }
        }

        impl KeyPart for $number {
            type Width = $width;

            #[inline]
            fn pack(part: Self, out: &mut Packed) {
                out.extend_from_slice(&part.to_ordinal().to_be_bytes());
            }

            #[inline]
            fn unpack(bytes: &mut &[u8]) -> Self {
                let (part, rest) = bytes.split_first_chunk().unwrap_or((&[0; _], &[]));
                *bytes = rest;
                Self::from_ordinal(<$unsigned>::from_be_bytes(*part))
            }
        }
    )*};
}

fn decode_u128(mut raw: &[u8]) -> u128 {
    u128::unpack(&mut raw)
}

number_keys!(u8, u16, u32, i8, i16, i32 => u32, Narrow, u32, identity, u32::clone);
number_keys!(u64, i64, f64 => u64, Wide, u64, identity, u64::clone);
number_keys!(u128, i128 => u128, Wide, [u8], u128::to_be_bytes, decode_u128);
