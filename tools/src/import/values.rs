//! From the cells of a text's rows to stored values, and the value type that a new table gets.

use std::borrow::Cow;

use anyhow::{Result, ensure};
use rankstore::dynamic::ValueType;

use super::row::{Content, Outline, Row};
use super::settings::Settings;
use crate::key::number;
use crate::text::quoted;
use crate::value::{Kind, Values};

/// Makes the stored value of each row, and notes what they hold.
pub struct Packer<'a> {
    outline: &'a Outline,
    settings: &'a Settings,
    /// How the cells are read. That is as the table's type says, if it has one.
    reading: Values,
    content: Content,
    /// The first currency sign among the heads, and among the rests.
    units: [Option<char>; 2],
}

impl<'a> Packer<'a> {
    /// Fails if the flags do not suit the table.
    pub fn new(outline: &'a Outline, settings: &'a Settings) -> Result<Self> {
        let (kind, value_type) = (outline.values.kind(), outline.values.value_type());
        ensure!(
            settings.amount.is_none() || *kind != Kind::Plain,
            "that table has no sums; --amount needs a new --table, or a summed one"
        );
        let mut reading = outline.values.clone();
        if let Some(decimals) = settings.amount_decimals {
            ensure!(
                *kind == Kind::Summed,
                "--amount-decimals is for a summed table; name the column of amounts with --amount"
            );
            ensure!(
                value_type.amount_scale().is_none_or(|own| own == decimals),
                "--amount-decimals {decimals} does not agree with the value type {value_type}; \
                 leave the flag out"
            );
            if *value_type == ValueType::Bytes && decimals > 0 {
                let scaled = vec![ValueType::Decimal(decimals), ValueType::Bytes];
                reading = Values::new(Kind::Summed, ValueType::Tuple(scaled))?;
            }
        }
        Ok(Self {
            outline,
            settings,
            reading,
            content: outline.content,
            units: [None; 2],
        })
    }

    /// The stored value of a row.
    pub fn pack<'r>(&mut self, row: &Row<'r>) -> Result<Cow<'r, [u8]>> {
        if !self.outline.has_value_type && !row.value.is_empty() {
            self.content = match self.content {
                Content::Nothing | Content::Text if str::from_utf8(row.value).is_ok() => {
                    Content::Text
                }
                Content::Rows => Content::Rows,
                _ => Content::Binary,
            };
        }
        let locale = self.settings.locale;
        let is_number = self.reading.rest().is_some_and(crate::value::is_number);
        if is_number {
            self.check_number(1, row.value)?;
        }
        let rest = self.reading.parse_rest(row.value, locale);
        let rest = rest.map_err(|error| match is_number {
            true => self.settings.with_mark_advice(error, row.value),
            false => error,
        })?;
        let Some(head) = row.head else {
            return Ok(rest);
        };
        let mut stored = (self.reading.parse_head(head, locale))
            .map_err(|error| self.with_advice(error, head))?;
        self.check_number(0, head)?;
        stored.extend_from_slice(&rest);
        Ok(stored.into())
    }

    /// Fails if a number of the head (`column` 0) or of the rest would be read as another than is meant.
    fn check_number(&mut self, column: usize, cell: &[u8]) -> Result<()> {
        let typed = number::trimmed(cell);
        if let Some(own) = number::unit_of(typed) {
            ensure!(
                *self.units[column].get_or_insert(own) == own,
                "{} has another unit than the rows before it; give them all in one",
                quoted(cell)
            );
        }
        let is_open = self.outline.has_decimal_commas
            && self.settings.locale.decimal_mark.is_none()
            && self.settings.amount_decimals != Some(3);
        ensure!(
            !(is_open && number::could_be_thousands(typed)),
            "the point in {} could mark decimals or thousands; pass --decimal-mark point or --decimal-mark comma",
            quoted(cell)
        );
        Ok(())
    }

    /// Names the flag that would read a head, if there is one.
    fn with_advice(&self, error: anyhow::Error, cell: &[u8]) -> anyhow::Error {
        let (typed, mark) = (number::trimmed(cell), self.settings.locale.decimal_mark);
        let plain = mark.map_or(Some(typed.into()), |mark| mark.plain(typed));
        let plain = plain.filter(|it| number::is_plain(it) && !it.contains(['e', 'E']));
        // A table that states no scale takes the one that the flag gives.
        let has_open_scale = *self.outline.values.value_type() == ValueType::Bytes;
        let Some(plain) = plain.filter(|_| has_open_scale) else {
            return self.settings.with_mark_advice(error, cell);
        };
        let scale = usize::from(self.settings.amount_decimals.unwrap_or(0));
        let decimals = plain
            .split_once('.')
            .map_or(0, |(_, it)| it.trim_end_matches('0').len());
        let amount = quoted(cell);
        if scale == 0 && number::could_be_thousands(&plain) {
            anyhow::anyhow!(
                "the point in the amount {amount} could mark decimals or thousands; \
                 pass --amount-decimals 3 or --decimal-mark comma"
            )
        } else if decimals > scale {
            let fault = if scale == 0 {
                "is not whole"
            } else {
                "has too many decimals"
            };
            anyhow::anyhow!(
                "the amount {amount} {fault}; pass --amount-decimals {} to count in smaller units",
                decimals.max(2)
            )
        } else {
            error
        }
    }

    /// The values of the table, now that every row has been seen.
    pub fn finish(self) -> Result<Values> {
        let kind = self.reading.kind().clone();
        let rest = match (self.content, &kind) {
            _ if self.outline.has_value_type => return Ok(self.outline.values.clone()),
            (_, Kind::Set(_)) | (Content::Nothing, Kind::Summed) => None,
            (Content::Nothing | Content::Text, _) => Some(ValueType::Str),
            (Content::Rows, _) => Some(ValueType::Json),
            (Content::Binary, _) => Some(ValueType::Bytes),
        };
        let mut parts = Vec::from_iter(self.reading.head().cloned().into_iter().chain(rest));
        match parts.len() {
            1 => Values::new(kind, parts.remove(0)),
            _ => Values::new(kind, ValueType::Tuple(parts)),
        }
    }
}
