//! An input that has been read to its end and found good, before any store is touched.

use std::path::Path;

use anyhow::{Result, anyhow, ensure};
use rankstore::MAX_VALUE_LEN;

use super::format::Format;
use super::settings::Settings;
use super::sorter::{Repeated, Sink, Sorter};
use crate::key::Notation;
use crate::text::{grouped, quoted};
use crate::value::Values;

/// Passes on the entries of a file that is already in order, straight from where they lie.
pub type InOrder = Box<dyn FnOnce(&mut Sink) -> Result<()>>;

/// Checked entries, ready to be loaded in order.
pub struct Staged {
    /// The format that was read.
    pub format: Format,
    /// The type that the keys are packed as.
    pub notation: Notation,
    /// The kind of table and the type that the values are made for.
    pub values: Values,
    /// How many entries were read, repeats included.
    pub rows: u64,
    /// What was taken for granted about the input, for the user to see.
    pub notes: Vec<String>,
    /// The argument of a `--key` that would keep repeated keys apart.
    pub wider_key: Option<String>,
    sorter: Sorter,
    /// Takes the sorter's place.
    pub(super) in_order: Option<InOrder>,
}

impl Staged {
    /// Has no entries yet. Temporary files go into `scratch`.
    pub(super) fn new(
        format: Format,
        notation: Notation,
        values: Values,
        settings: &Settings,
        scratch: &Path,
    ) -> Self {
        Self {
            format,
            notation,
            values,
            rows: 0,
            notes: Vec::new(),
            wider_key: None,
            sorter: Sorter::new(settings.memory(), settings.on_repeat, scratch),
            in_order: None,
        }
    }

    /// Adds an entry, whose key is packed.
    pub(super) fn push(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        ensure!(
            value.len() <= MAX_VALUE_LEN,
            "the value has {} bytes, and the limit is 1 GiB",
            grouped(value.len() as u64)
        );
        self.rows += 1;
        (self.sorter.push(key, value)).map_err(|it| explained(it, &self.notation, &self.wider_key))
    }

    /// Passes each distinct packed key to `sink` in ascending order, with the value that it keeps.
    pub fn drain(self, sink: &mut Sink) -> Result<()> {
        let outcome = match self.in_order {
            Some(pass) => pass(sink),
            None => self.sorter.drain(sink),
        };
        outcome.map_err(|error| explained(error, &self.notation, &self.wider_key))
    }
}

/// Names a repeated key, which the sorter knows only packed.
fn explained(
    error: anyhow::Error,
    notation: &Notation,
    wider_key: &Option<String>,
) -> anyhow::Error {
    let Some(Ok(key)) = error
        .downcast_ref()
        .map(|Repeated(key)| notation.spell(key))
    else {
        return error;
    };
    let wider = wider_key.as_ref();
    let wider = wider.map(|key| format!(", or --key {key} to tell the rows apart in a new table"));
    anyhow!(
        "the key {} is repeated; pass --on-repeat first or --on-repeat last to keep one{}",
        quoted(&key),
        wider.unwrap_or_default()
    )
}
