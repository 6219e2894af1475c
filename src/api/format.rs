//! The values of a handle: bytes, or those of a codec.

use std::borrow::Borrow;

use crate::db::binding::Binding;
use crate::db::read::{Answers, IndexedRows, Query};
use crate::schema::key::dynamic::decoded;
use crate::schema::key::{Packable, typed_for};
use crate::schema::value::{Codec, CodecError, ValueType};
use crate::version::any::AnyVersion;
use crate::{Error, Key, Result, Value};

/// What a handle takes a table's values for: [`Untyped`] bytes, or those of any [`Codec`]. This trait is sealed.
pub trait ValueFormat: sealed::Sealed + 'static {
    /// What a read gives.
    type Out;

    #[doc(hidden)]
    const IS_UNTYPED: bool;

    #[doc(hidden)]
    fn stated_type() -> ValueType;

    #[doc(hidden)]
    fn from_read(
        read: Result<Value>,
        undecodable: impl FnOnce(CodecError) -> Error,
    ) -> Result<Self::Out>;

    #[doc(hidden)]
    #[inline]
    fn from_found(
        found: Result<Option<Value>>,
        undecodable: impl FnOnce(CodecError) -> Error,
    ) -> Result<Option<Self::Out>> {
        (found
            .transpose()
            .map(|read| Self::from_read(read, undecodable)))
        .transpose()
    }

    /// `undecodable` is also given the place of the value.
    #[doc(hidden)]
    fn from_many(
        found: Vec<Option<Value>>,
        undecodable: impl Fn(usize, CodecError) -> Error,
    ) -> Result<Vec<Option<Self::Out>>> {
        let decode = |(at, found)| Self::from_found(Ok(found), |cause| undecodable(at, cause));
        found.into_iter().enumerate().map(decode).collect()
    }
}

/// Says that writes take a value of this format as a `T`: any bytes, or what the codec takes.
pub trait Encodes<T>: ValueFormat {
    #[doc(hidden)]
    fn to_value<'a>(value: &'a T, room: &'a mut Vec<u8>) -> Result<&'a [u8], CodecError>;
}

/// Values as bytes, which is the default. Any table opens so, and refuses a write that is not of its value type.
#[derive(Debug)]
pub enum Untyped {}

mod sealed {
    pub trait Sealed {}

    impl Sealed for super::Untyped {}
    impl<V: super::Codec> Sealed for V {}
}

impl ValueFormat for Untyped {
    type Out = Value;
    const IS_UNTYPED: bool = true;

    fn stated_type() -> ValueType {
        ValueType::Bytes
    }

    #[inline(always)]
    fn from_read(read: Result<Value>, _: impl FnOnce(CodecError) -> Error) -> Result<Value> {
        read
    }

    #[inline(always)]
    fn from_found(
        found: Result<Option<Value>>,
        _: impl FnOnce(CodecError) -> Error,
    ) -> Result<Option<Value>> {
        found
    }

    #[inline(always)]
    fn from_many(
        found: Vec<Option<Value>>,
        _: impl Fn(usize, CodecError) -> Error,
    ) -> Result<Vec<Option<Value>>> {
        Ok(found)
    }
}

impl<T: AsRef<[u8]>> Encodes<T> for Untyped {
    #[inline(always)]
    fn to_value<'a>(value: &'a T, _: &'a mut Vec<u8>) -> Result<&'a [u8], CodecError> {
        Ok(value.as_ref())
    }
}

impl<V: Codec> ValueFormat for V {
    type Out = V::Out;
    const IS_UNTYPED: bool = false;

    fn stated_type() -> ValueType {
        V::value_type()
    }

    #[inline]
    fn from_read(
        read: Result<Value>,
        undecodable: impl FnOnce(CodecError) -> Error,
    ) -> Result<V::Out> {
        V::decode(&read?).map_err(undecodable)
    }
}

impl<V: Codec, T: Borrow<V::In>> Encodes<T> for V {
    #[inline]
    fn to_value<'a>(value: &'a T, room: &'a mut Vec<u8>) -> Result<&'a [u8], CodecError> {
        room.clear();
        V::encode(value.borrow(), room).map(|()| &room[..])
    }
}

/// What the closure of an `update` returns: the new value or `None`, bare or in an `Ok`.
///
/// In a closure that returns a `Result`, `?` takes any error. The update then writes nothing, and fails with
/// [`Error::Aborted`], or with the error itself if that is an [`Error`].
pub trait Updated<T> {
    #[doc(hidden)]
    fn into_result(self) -> Result<Option<T>>;
}

impl<T> Updated<T> for Option<T> {
    #[inline]
    fn into_result(self) -> Result<Option<T>> {
        Ok(self)
    }
}

impl<T> Updated<T> for Result<Option<T>, CodecError> {
    #[inline]
    fn into_result(self) -> Result<Option<T>> {
        self.map_err(Error::aborted)
    }
}

impl Binding {
    #[inline(always)]
    pub(crate) fn encode<'a, V: Encodes<T>, T>(
        &self,
        key: &[u8],
        value: &'a T,
        room: &'a mut Vec<u8>,
    ) -> Result<&'a [u8]> {
        V::to_value(value, room).map_err(|cause| self.unencodable(key, cause))
    }

    #[inline(always)]
    pub(crate) fn decode<V: ValueFormat>(&self, key: &[u8], value: Value) -> Result<V::Out> {
        V::from_read(Ok(value), |cause| self.undecodable(key, cause))
    }

    #[inline(always)]
    pub(crate) fn decode_found<V: ValueFormat>(
        &self,
        key: &[u8],
        found: Result<Option<Value>>,
    ) -> Result<Option<V::Out>> {
        V::from_found(found, |cause| self.undecodable(key, cause))
    }

    /// The answer to a query of the table at `version`. An index takes its values from `rows`.
    #[inline(always)]
    pub(crate) fn answer<K: Key, V: ValueFormat>(
        &self,
        (version, rows): (&AnyVersion, Option<&IndexedRows>),
        query: Query<'_>,
    ) -> Result<Option<(K, V::Out)>> {
        typed_for!(K, version, version: R => {
            let Some((key, value)) = R::answer(version, query)? else {
                return Ok(None);
            };
            let key = R::to_packed(key.borrow());
            let value = match rows {
                Some(rows) if K::MAY_BE_INDEX => rows.value_of(key.as_ref())?,
                _ => value,
            };
            Ok(Some((decoded(key.as_ref())?, self.decode::<V>(key.as_ref(), value)?)))
        })
    }

    #[cold]
    fn unencodable(&self, key: &[u8], cause: CodecError) -> Error {
        let (table, key) = (&self.info.name, self.info.show(key));
        Error::invalid(format!(
            "in table {table:?}, the value for key {key} does not encode: {cause}"
        ))
    }

    #[cold]
    pub(crate) fn undecodable(&self, key: &[u8], cause: CodecError) -> Error {
        Error::Undecodable {
            table: self.info.name.clone(),
            key: self.info.show(key),
            cause,
        }
    }
}
