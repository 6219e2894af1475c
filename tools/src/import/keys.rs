//! From the cells of rows to packed keys, and the columns in which that could make one key of two.

use std::borrow::Cow;

use anyhow::{Error, Result, anyhow, bail};
use rankstore::dynamic::KeyType;

use super::bad_rows::{Doubt, OnError};
use super::inference::{Tally, joined};
use super::input::Inputs;
use super::row::{Outline, Row};
use super::settings::Settings;
use crate::key::time::Readings;
use crate::key::{Notation, number, part, type_argument};
use crate::limits::KEY_PARTS;
use crate::text::{counted, quoted};

/// Makes the packed key of each row.
pub struct Keys<'a> {
    settings: &'a Settings,
    pub notation: Notation,
    /// Whether a row, a flag or a table has told the type.
    pub has_type: bool,
    /// What was seen of each column, if that decided its type.
    tallies: Vec<Tally>,
    /// Whether a key had spaces around it in each column.
    has_padding: [bool; KEY_PARTS],
}

impl<'a> Keys<'a> {
    /// Finds the type of the keys, and the order of their dates.
    pub fn settle(inputs: &mut Inputs<'a>, notes: &mut Vec<String>) -> Result<Self> {
        let (settings, mut settled) = (inputs.settings, inputs.settings.key_type.clone());
        for file in &inputs.outlines {
            if let Some(own) = file
                .key_type
                .as_ref()
                .filter(|_| settings.key_type.is_none())
                && own != settled.get_or_insert(own.clone())
            {
                let name = &file.prefix;
                bail!("{name}its keys are {own}, and earlier ones are not; choose with --key-type");
            }
        }
        let settled = settled.map(Notation::new);
        let is_time = |part| *part::ascending(part) == KeyType::Time;
        let mut tallies = Vec::new();
        if (settled.as_ref()).is_none_or(|it| it.parts().iter().any(is_time)) {
            inputs.for_each("checking", &mut |place, row| {
                let row = match row {
                    Ok(row) => row,
                    Err(error) => return settings.on_error.allow(error).map(drop),
                };
                for (at, cell) in row.key.iter().enumerate() {
                    if at == tallies.len() {
                        let stated = place.0.part_types.get(at).cloned().flatten();
                        tallies.push(Tally::new(settings, stated));
                    }
                    tallies[at].add(place, cell);
                }
                Ok(())
            })?;
        }
        let proven = tallies.iter().find_map(Tally::date_order);
        let has_type = settled.is_some() || !tallies.is_empty();
        tallies.retain(|_| settled.is_none());
        let decimal_commas = inputs.outlines.iter().any(|it| it.has_decimal_commas);
        let inferred = Tally::key_type(&tallies, decimal_commas, notes)?;
        let mut notation = settled.unwrap_or(Notation::new(inferred));
        notation.locale = settings.locale;
        notation.locale.date_order = settings.locale.date_order.or(proven);
        Ok(Self {
            settings,
            notation,
            has_type,
            tallies,
            has_padding: [false; KEY_PARTS],
        })
    }

    /// The packed key of a row.
    pub fn pack<'r>(&mut self, outline: &Outline, row: &Row<'r>) -> Result<Cow<'r, [u8]>> {
        if outline.format.is_packed() {
            return Ok(row.key[0].into());
        }
        for at in 0..row.padded.len() {
            self.has_padding[at] |= row.padded[at].len() != row.key[at].len();
        }
        let notation = &self.notation;
        // NaN would parse, though in a column of numbers it marks a missing key.
        let is_nan =
            |(own, cell): (_, &&[u8])| own == &KeyType::F64 && cell.eq_ignore_ascii_case(b"nan");
        let is_guarded = self.settings.on_error == OnError::Skip && !self.tallies.is_empty();
        if is_guarded && notation.parts().iter().zip(row.key).any(is_nan) {
            bail!("the key is not a number");
        }
        let packed = match row.key {
            [whole] => notation.parse(whole),
            parts if parts.len() == notation.parts().len() => notation.parse_parts(parts),
            parts => bail!(Doubt(format!(
                "a key of type {} has {}, and this has {}; import into a new --table, with no --key-type",
                notation.key_type(),
                counted(notation.parts().len() as u64, "part"),
                parts.len()
            ))),
        };
        Ok(packed.map_err(|it| self.with_advice(it, row))?.into())
    }

    /// Makes a doubt of an error that a flag on numbers or dates would settle.
    fn with_advice(&self, error: Error, row: &Row) -> Error {
        for (own, cell) in self.notation.parts().iter().zip(row.key) {
            let typed = number::trimmed(cell);
            if part::is_number(own) && !number::is_plain(typed) {
                return self.settings.with_mark_advice(error, cell);
            }
            let needs_order = |it: Readings| it.under(None).is_err();
            if *part::ascending(own) == KeyType::Time
                && self.notation.locale.date_order.is_none()
                && Readings::of(typed).is_some_and(needs_order)
            {
                return Doubt(format!("{error:#}")).into();
            }
        }
        error
    }

    /// The columns that could have two spellings of one key, where the user has not said that they are one.
    pub fn doubtful_columns(&self, has_repeats: bool) -> Vec<usize> {
        let is_doubtful = |&at: &usize| match &self.notation.parts()[at] {
            _ if !has_repeats => false,
            own if part::is_text(own) => {
                self.has_padding.get(at) == Some(&true) && self.settings.key_spaces.is_none()
            }
            own => part::is_number(own) && self.tallies.get(at).is_some_and(Tally::may_have_twins),
        };
        Vec::from_iter((0..self.notation.parts().len()).filter(is_doubtful))
    }

    /// How a row writes one column of its key. Spaces around a number are no part of it.
    pub fn spelling<'r>(&self, row: &Row<'r>, column: usize) -> &'r [u8] {
        let is_text = part::is_text(&self.notation.parts()[column]);
        let cells = if is_text { row.padded } else { row.key };
        cells.get(column).copied().unwrap_or_default()
    }

    /// The question on two spellings that have become one key.
    pub fn twins(&self, column: usize, own: &[u8], earlier: &[u8]) -> Error {
        let (own, earlier, mut as_text) =
            (quoted(own), quoted(earlier), self.notation.parts().to_vec());
        if part::is_text(&std::mem::replace(&mut as_text[column], KeyType::Str)) {
            return anyhow!(
                "the key {own} differs from an earlier key, {earlier}, only by the spaces around it; \
                 pass --key-spaces drop to make them one key, or --key-spaces keep to keep them apart"
            );
        }
        anyhow!(
            "the key {own} is the same number as an earlier key, {earlier}; \
             pass --key-type {} to make them one key, or --key-type {} to store every key as text",
            type_argument(self.notation.key_type()),
            type_argument(&joined(as_text))
        )
    }
}
