//! The application's own types as keys.

use super::packing::{Form, Packed, PackedPrefix};
use super::sealed::Sealed;
use super::{Key, Prefix, Takes};

/// Makes a type a [`Key`], by a mapping to one that is. It is passed by reference.
///
/// It sorts, and is stored and named, as its base. So the same table opens with either type.
///
/// ```
/// #[derive(Debug, PartialEq)]
/// struct Seat {
///     hall: String,
///     number: u16,
/// }
///
/// impl rankstore::CustomKey for Seat {
///     type Base = (String, u16);
///
///     fn to_base(&self) -> (&str, u16) {
///         (&self.hall, self.number)
///     }
///
///     fn from_base((hall, number): (String, u16)) -> Option<Self> {
///         Some(Self { hall, number })
///     }
/// }
///
/// # let folder = tempfile::tempdir()?;
/// let sold = rankstore::Db::open(&folder)?.table::<Seat>("sold")?;
/// let seat = Seat { hall: "east".into(), number: 12 };
/// sold.insert(&seat, "ada")?;
/// assert_eq!(sold.prefix(("east",))?.first()?.unwrap().0, seat);
/// # Ok::<_, Box<dyn std::error::Error>>(())
/// ```
pub trait CustomKey: Sized + Send + Sync + 'static {
    /// The key type that it is stored as.
    type Base: Key;

    /// Keys that differ must have bases that differ.
    fn to_base(&self) -> <Self::Base as Key>::Ref<'_>;

    /// The reverse. `None` makes the read fail with [`Error::UnknownKey`](crate::Error::UnknownKey),
    /// as it should for a variant that only a later version of the program knows. The same
    /// follows unless [`to_base`](Self::to_base) of the result is `base` again.
    fn from_base(base: Self::Base) -> Option<Self>;
}

impl<K: CustomKey> Sealed for K {}

impl<K: CustomKey> Key for K {
    type Ref<'a> = &'a Self;
    const FORM: Form = K::Base::FORM;
    const MAY_BE_INDEX: bool = K::Base::MAY_BE_INDEX;

    #[inline]
    fn as_key(&self) -> &Self {
        self
    }

    fn type_name() -> String {
        K::Base::type_name()
    }

    #[inline]
    fn pack_into(key: &Self, out: &mut Packed) {
        K::Base::pack_into(key.to_base(), out);
    }

    #[inline]
    fn unpack_from(bytes: &mut &[u8]) -> Option<Self> {
        let (all, mut again) = (*bytes, Packed::new());
        let key = Self::from_base(K::Base::unpack_from(bytes)?)?;
        Self::pack_into(&key, &mut again);
        (again[..] == all[..all.len() - bytes.len()]).then_some(key)
    }

    #[inline]
    fn to_bytes(key: Self::Ref<'_>) -> impl AsRef<[u8]> {
        K::Base::to_bytes(key.to_base())
    }

    #[inline]
    fn from_bytes(bytes: &[u8]) -> Option<Self> {
        Self::from_base(K::Base::from_bytes(bytes)?)
            .filter(|key| Self::to_bytes(key).as_ref() == bytes)
    }
}

impl<K: CustomKey> Takes<K> for K {
    #[inline]
    fn borrow_key(key: &K) -> &K {
        key
    }
}

impl<'k, K: CustomKey> Takes<&'k K> for K {
    #[inline]
    fn borrow_key<'a>(key: &'a &'k K) -> &'a K {
        key
    }
}

impl<K: CustomKey, P: Prefix<K::Base>> Prefix<K> for P {
    fn packed(&self) -> PackedPrefix {
        Prefix::<K::Base>::packed(self)
    }
}
