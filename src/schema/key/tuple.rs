//! Tuples as keys: the parts, each packed, one after another.

use super::packing::{Form, Packed, PackedPrefix};
use super::sealed::Sealed;
use super::{Key, Takes};

/// The start of some keys of type `K`, which all lie together in a table. This trait is sealed.
///
/// | Key type | Its prefixes |
/// |---|---|
/// | `String`, `Vec<u8>` | A string; bytes |
/// | A tuple | Its leading parts, as a shorter tuple: `(7,)` or `(7, "roof")` for `(u32, String, i64)` |
/// | | The same, ending with the [`Start`] of a string: `(7, Start("ro"))` |
/// | | All its parts, if the last is a string. That one is then a start: `(7, "ro")` for `(u32, String)` |
/// | A [`CustomKey`](crate::CustomKey) | Those of its base |
pub trait Prefix<K> {
    /// The bytes that those keys start with, as they are stored.
    #[doc(hidden)]
    fn packed(&self) -> PackedPrefix;
}

/// At the end of a tuple's [`Prefix`], it stands for all the strings that start with this one.
#[derive(Clone, Copy, Debug)]
pub struct Start<S>(pub S);

/// A key type whose part of a tuple can be given as `Q` at the end of a shorter tuple.
pub trait EndsPrefix<Q> {
    fn pack_end(part: &Q, out: &mut Packed);
}

impl<K: Key + Takes<Q>, Q> EndsPrefix<Q> for K {
    #[inline]
    fn pack_end(part: &Q, out: &mut Packed) {
        K::pack_into(<K as Takes<Q>>::borrow_key(part), out);
    }
}

/// A type of strings, whose start can be given as `Q`.
pub trait StartsWith<Q> {
    fn pack_start(start: &Q, out: &mut Packed);
}

/// A tuple of two to eight keys. This trait is sealed.
pub trait Tuple: Key {
    /// Its first part.
    type First: Key;
    /// All its parts but the last: a tuple of them, unless there is one.
    type Leading: Key;
    /// Its last part.
    type Last: Key;
}

/// Makes a prefix of each start of a tuple. Each part comes with the type that it is given as, and its index.
macro_rules! prefixes {
    ($all:tt $lead:tt $last:ident $given:ident $index:tt) => {
        prefixes!(@ $all $lead $last $given $index, StartsWith, pack_start);
    };
    ($all:tt [$($lead:tt)*] $next:ident $given:ident $index:tt $($rest:tt)+) => {
        prefixes!(@ $all [$($lead)*] $next $given $index, EndsPrefix, pack_end);
        prefixes!($all [$($lead)* $next $given $index] $($rest)+);
    };
    (@ [$($part:ident)*] [$($lead:ident $led:ident $at:tt)*] $end:ident $given:ident $index:tt, $how:ident, $pack:ident) => {
        impl<$($part: Key,)* $($led,)* $given> Prefix<($($part),*)> for ($($led,)* $given,)
        where
            $($lead: Takes<$led>,)*
            $end: $how<$given>,
        {
            fn packed(&self) -> PackedPrefix {
                let mut packed = Packed::new();
                $($lead::pack_into(<$lead as Takes<$led>>::borrow_key(&self.$at), &mut packed);)*
                <$end as $how<$given>>::$pack(&self.$index, &mut packed);
                PackedPrefix(packed)
            }
        }
    };
}

macro_rules! tuple_key {
    ($($part:ident $given:ident $index:tt),* => $leading:ty, $last:ty) => {
        impl<$($part: Key),*> Sealed for ($($part),*) {}

        impl<$($part: Key),*> Key for ($($part),*) {
            type Ref<'a> = ($($part::Ref<'a>),*);
            const FORM: Form = Form::of_tuple(&[$($part::FORM),*]);
            const MAY_BE_INDEX: bool = true;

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

        impl<$($part: Key + Takes<$given>, $given),*> Takes<($($given),*)> for ($($part),*) {
            #[inline]
            fn borrow_key(key: &($($given),*)) -> <Self as Key>::Ref<'_> {
                ($(<$part as Takes<$given>>::borrow_key(&key.$index)),*)
            }
        }

        impl<'k, $($part: Key),*> Takes<&'k Self> for ($($part),*) {
            #[inline]
            fn borrow_key<'a>(key: &'a &'k Self) -> <Self as Key>::Ref<'a> {
                key.as_key()
            }
        }

        impl<$($part: Key),*> Tuple for ($($part),*) {
            type First = A;
            type Leading = $leading;
            type Last = $last;
        }

        prefixes!([$($part)*] [] $($part $given $index)*);
    };
}

tuple_key!(A P 0, B Q 1 => A, B);
tuple_key!(A P 0, B Q 1, C R 2 => (A, B), C);
tuple_key!(A P 0, B Q 1, C R 2, D S 3 => (A, B, C), D);
tuple_key!(A P 0, B Q 1, C R 2, D S 3, E T 4 => (A, B, C, D), E);
tuple_key!(A P 0, B Q 1, C R 2, D S 3, E T 4, F U 5 => (A, B, C, D, E), F);
tuple_key!(A P 0, B Q 1, C R 2, D S 3, E T 4, F U 5, G V 6 => (A, B, C, D, E, F), G);
tuple_key!(A P 0, B Q 1, C R 2, D S 3, E T 4, F U 5, G V 6, H W 7 => (A, B, C, D, E, F, G), H);
