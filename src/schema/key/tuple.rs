//! Tuples as keys: the parts, each packed, one after another.

use super::Key;
use super::packing::{Packed, PackedPrefix, Wide, Width};
use super::sealed::Sealed;

/// The start of some keys of type `K`, which all lie together in a table. This trait is sealed.
///
/// | Key type | Its prefixes |
/// |---|---|
/// | A tuple | Its leading parts, as a shorter tuple: `(7,)` or `(7, "roof")` for `(u32, String, i64)` |
/// | `String`, `Vec<u8>` | `&str` or `&String`; `&[u8]`, `&[u8; N]` or `&Vec<u8>` |
/// | A [`CustomKey`](crate::CustomKey) | Those of its base |
pub trait Prefix<K> {
    /// The bytes that those keys start with, as they are stored.
    #[doc(hidden)]
    fn packed(&self) -> PackedPrefix;
}

/// Makes a prefix of each start of a tuple but the whole.
macro_rules! prefixes {
    ([$($part:ident)*] [$($lead:tt)*] $last:ident $index:tt) => {};
    ([$($part:ident)*] [$($lead:ident $at:tt)*] $next:ident $index:tt $($rest:tt)+) => {
        impl<$($part: Key),*> Prefix<($($part),*)> for ($($lead::Ref<'_>,)* $next::Ref<'_>,) {
            fn packed(&self) -> PackedPrefix {
                let mut packed = Packed::new();
                $($lead::pack_into(self.$at, &mut packed);)*
                $next::pack_into(self.$index, &mut packed);
                PackedPrefix(packed)
            }
        }

        prefixes!([$($part)*] [$($lead $at)* $next $index] $($rest)+);
    };
}

macro_rules! tuple_key {
    ($($part:ident $index:tt),* => $raw:ty) => {
        impl<$($part: Key),*> Sealed for ($($part),*) {}

        impl<$($part: Key),*> Key for ($($part),*) {
            type Ref<'a> = ($($part::Ref<'a>),*);
            type Raw = $raw;
            type Width = Wide;

            #[inline]
            fn as_key(&self) -> Self::Ref<'_> {
                ($(self.$index.as_key()),*)
            }

            fn type_name() -> String {
                format!("({})", [$($part::type_name()),*].join(", "))
            }

            #[inline]
            fn pack_into(key: Self::Ref<'_>, out: &mut Packed) {
                $($part::pack_into(key.$index, out);)*
            }

            #[inline]
            fn unpack_from(bytes: &mut &[u8]) -> Option<Self> {
                Some(($($part::unpack_from(bytes)?),*))
            }
        }

        prefixes!([$($part)*] [] $($part $index)*);
    };
}

tuple_key!(A 0, B 1 => <A::Width as Width>::Before<B::Width>);
tuple_key!(A 0, B 1, C 2 => [u8]);
tuple_key!(A 0, B 1, C 2, D 3 => [u8]);
tuple_key!(A 0, B 1, C 2, D 3, E 4 => [u8]);
tuple_key!(A 0, B 1, C 2, D 3, E 4, F 5 => [u8]);
tuple_key!(A 0, B 1, C 2, D 3, E 4, F 5, G 6 => [u8]);
tuple_key!(A 0, B 1, C 2, D 3, E 4, F 5, G 6, H 7 => [u8]);
