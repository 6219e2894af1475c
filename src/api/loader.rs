//! The public bulk load.

use std::fmt;
use std::marker::PhantomData;

use super::{Encodes, Untyped, ValueFormat};
use crate::db::binding::Binding;
use crate::db::write::Load;
use crate::schema::key::{Takes, bytes_of};
use crate::{Error, Key, Result};

/// Writes entries with strictly ascending keys straight into a run, in bounded memory.
///
/// The table may already hold keys; loaded values replace theirs. Nothing is visible until
/// [`finish`](Self::finish), which makes all of it durable at once. Dropping the loader, or any
/// error, loads nothing. Other writers wait until then, as they do for a
/// [transaction](crate::Db::begin), and readers do not.
#[must_use = "nothing is loaded until `finish` is called"]
pub struct Loader<'t, K: Key, V: ValueFormat = Untyped> {
    table: &'t Binding,
    load: Option<Load<'t>>,
    /// Room to encode a value in.
    room: Vec<u8>,
    types: PhantomData<fn(K, V)>,
}

fn abandoned() -> Error {
    Error::invalid("the bulk load was abandoned after an earlier error")
}

impl<'t, K: Key, V: ValueFormat> Loader<'t, K, V> {
    pub(super) fn new(table: &'t Binding, load: Load<'t>) -> Self {
        Self {
            table,
            load: Some(load),
            room: Vec::new(),
            types: PhantomData,
        }
    }

    /// Adds an entry, whose key is above all before it.
    #[inline]
    pub fn push<Q, T>(&mut self, key: Q, value: T) -> Result<()>
    where
        K: Takes<Q>,
        V: Encodes<T>,
    {
        let (load, key) = (
            self.load.as_mut().ok_or_else(abandoned)?,
            bytes_of::<K, Q>(&key),
        );
        let pushed = match (self.table).encode::<V, T>(key.as_ref(), &value, &mut self.room) {
            Ok(value) => load.push(key.as_ref(), value),
            Err(error) => Err(error),
        };
        match pushed {
            Ok(()) => Ok(()),
            Err(error) => Err(self.abandon(error)),
        }
    }

    #[cold]
    fn abandon(&mut self, error: Error) -> Error {
        self.load = None;
        error
    }

    /// Commits the entries, and returns how many there were.
    pub fn finish(self) -> Result<u64> {
        self.load.ok_or_else(abandoned)?.finish()
    }
}

impl<K: Key, V: ValueFormat> fmt::Debug for Loader<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Loader").finish_non_exhaustive()
    }
}
