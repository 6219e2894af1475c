//! Between a key type and what a table stores.

use super::dynamic::AnyKey;
use super::{Key, Packable};
use crate::part::RawKey;
use crate::schema::Kind;
use crate::{Error, Result};

pub fn kind_of<K: Key>(is_summed: bool) -> Kind {
    Kind {
        key_type: K::type_name(),
        key_width: K::Raw::WIDTH,
        is_summed,
    }
}

#[inline(always)]
pub fn decoded<K: Key>(raw: &K::Raw) -> Result<K> {
    K::from_raw(raw).ok_or_else(|| unknown::<K>(raw))
}

#[cold]
pub fn unknown<K: Key>(raw: &K::Raw) -> Error {
    Error::UnknownKey {
        key: AnyKey::stored(&K::type_name(), raw.to_packed().as_ref()).to_string(),
        rust_type: std::any::type_name::<K>(),
    }
}
