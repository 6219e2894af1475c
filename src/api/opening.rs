//! From a table's name to a handle of it, with a check of its types.

use std::sync::Arc;

use super::format::ValueFormat;
use crate::db::binding::{Binding, Opening};
use crate::db::catalog::Catalog;
use crate::schema::Schema;
use crate::schema::key::Form;
use crate::{Key, Result};

/// What a program asks a table to be.
pub struct Wanted {
    /// That of a new table.
    pub schema: Schema,
    /// Whether a table that exists may have any key type.
    takes_any_keys: bool,
    has_raw_keys: bool,
    has_raw_values: bool,
}

impl Wanted {
    pub fn of<K: Key, V: ValueFormat>(is_summed: bool) -> Result<Self> {
        let has_raw_keys = matches!(K::FORM, Form::Any);
        Ok(Self {
            schema: Schema::new(K::type_name().parse()?, V::stated_type()).summed(is_summed),
            takes_any_keys: has_raw_keys,
            has_raw_keys,
            has_raw_values: V::IS_UNTYPED,
        })
    }

    pub fn raw(schema: &Schema) -> Self {
        Self {
            schema: schema.clone(),
            takes_any_keys: false,
            has_raw_keys: true,
            has_raw_values: true,
        }
    }

    pub fn bind(&self, catalog: &Catalog, name: &str, opening: Opening) -> Result<Binding> {
        let (info, schema) = (&catalog.require(name)?.info, &self.schema);
        if !self.takes_any_keys {
            info.ensure_keys(&schema.key_type)?;
        }
        if schema.is_summed {
            info.ensure_summed()?;
        }
        info.ensure_values(&schema.value_type)?;
        Ok(Binding {
            info: Arc::clone(info),
            store: catalog.identity.id,
            opening,
            values: schema.value_type.clone(),
            has_raw_keys: self.has_raw_keys,
            has_raw_values: self.has_raw_values,
            rows: None,
        })
    }
}
