//! A walk through a value that looks for what JSON cannot hold.
//!
//! `serde_json` writes NaN, infinity and `Some(None)` as `null`, so its output does not show them.

use serde::ser::{self, Error as _, Serialize, Serializer};
use serde_json::{Error, Result};

/// `serde_json` reads lists and maps up to this depth. It writes deeper ones until the stack overflows.
const MAX_DEPTH: usize = 127;

/// Fails for a float that is not finite, and for deep nesting. Otherwise it returns how many times
/// the value has a `Some` whose content is written as `null`.
pub fn check(value: &impl Serialize) -> Result<usize> {
    let mut checker = Checker::default();
    value.serialize(&mut checker)?;
    Ok(checker.null_somes)
}

/// A serializer that writes nothing. For each value it returns whether JSON has `null` for it.
#[derive(Default)]
struct Checker {
    depth: usize,
    null_somes: usize,
}

/// Defines methods of a serializer whose result does not depend on their arguments.
macro_rules! constant {
    ($is_null:literal: $($method:ident($($argument:ty),*)),*) => {$(
        fn $method(self, $(_: $argument),*) -> Result<bool> {
            Ok($is_null)
        }
    )*};
}

/// Defines the methods of a serializer that begin a list or a map.
macro_rules! beginnings {
    ($($method:ident($($argument:ty),*) -> $container:ident),*) => {$(
        type $container = Self;

        fn $method(self, $(_: $argument),*) -> Result<Self> {
            if self.depth == MAX_DEPTH {
                let reason = format!("its lists and maps are more than {MAX_DEPTH} deep");
                return Err(Error::custom(reason));
            }
            self.depth += 1;
            Ok(self)
        }
    )*};
}

type Name = &'static str;

impl Serializer for &mut Checker {
    type Ok = bool;
    type Error = Error;

    constant!(true: serialize_none(), serialize_unit(), serialize_unit_struct(Name));
    constant!(false:
        serialize_i8(i8), serialize_i16(i16), serialize_i32(i32), serialize_i64(i64),
        serialize_u8(u8), serialize_u16(u16), serialize_u32(u32), serialize_u64(u64),
        serialize_i128(i128), serialize_u128(u128), serialize_bool(bool), serialize_char(char),
        serialize_str(&str), serialize_bytes(&[u8]), serialize_unit_variant(Name, u32, Name)
    );
    beginnings!(
        serialize_seq(Option<usize>) -> SerializeSeq,
        serialize_tuple(usize) -> SerializeTuple,
        serialize_tuple_struct(Name, usize) -> SerializeTupleStruct,
        serialize_tuple_variant(Name, u32, Name, usize) -> SerializeTupleVariant,
        serialize_map(Option<usize>) -> SerializeMap,
        serialize_struct(Name, usize) -> SerializeStruct,
        serialize_struct_variant(Name, u32, Name, usize) -> SerializeStructVariant
    );

    fn serialize_f32(self, float: f32) -> Result<bool> {
        self.serialize_f64(float.into())
    }

    fn serialize_f64(self, float: f64) -> Result<bool> {
        match float.is_finite() {
            true => Ok(false),
            false => Err(Error::custom(format!("JSON has no number for {float}"))),
        }
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result<bool> {
        let is_null = value.serialize(&mut *self)?;
        self.null_somes += usize::from(is_null);
        Ok(is_null)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: Name, value: &T) -> Result<bool> {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: Name,
        _: u32,
        variant: Name,
        value: &T,
    ) -> Result<bool> {
        self.collect_map([(variant, value)])
    }
}

/// Implements serde's traits for the inside of a list or a map, each of whose items is checked.
macro_rules! containers {
    ($($container:ident: $($method:ident($($name:ty)?))+),*) => {$(
        impl ser::$container for &mut Checker {
            type Ok = bool;
            type Error = Error;

            $(fn $method<T: Serialize + ?Sized>(&mut self, $(_: $name,)? item: &T) -> Result<()> {
                item.serialize(&mut **self).map(drop)
            })+

            fn end(self) -> Result<bool> {
                self.depth -= 1;
                Ok(false)
            }
        }
    )*};
}

containers!(
    SerializeSeq: serialize_element(),
    SerializeTuple: serialize_element(),
    SerializeTupleStruct: serialize_field(),
    SerializeTupleVariant: serialize_field(),
    SerializeMap: serialize_key() serialize_value(),
    SerializeStruct: serialize_field(Name),
    SerializeStructVariant: serialize_field(Name)
);
