//! From the cells of rows to stored values, and the value type that a new table gets.

use std::borrow::Cow;

use anyhow::{Context, Result, bail, ensure};
use rankstore::MAX_VALUE_LEN;
use rankstore::dynamic::ValueType;

use super::bad_rows::Doubt;
use super::row::{Content, Outline, Row};
use super::settings::{OnRepeat, Settings};
use crate::key::number;
use crate::text::{grouped, quoted};
use crate::value::{Kind, Values};

/// Makes the stored value of each row, and notes what they hold.
pub struct Packer<'a> {
    settings: &'a Settings,
    /// The kind of table, and its value type if that is settled.
    pub values: Values,
    has_type: bool,
    /// How the cells are read. That is as the table's type says, if it has one.
    reading: Values,
    content: Content,
    /// The first currency sign among the heads, and among the rests.
    units: [Option<char>; 2],
}

impl<'a> Packer<'a> {
    /// Fails if the flags do not suit the table, or the files state different ones.
    pub fn new(outlines: &[Outline], settings: &'a Settings) -> Result<Self> {
        let settled = outlines.iter().find(|it| it.has_value_type);
        let model = settled.or(outlines.first()).context("there is no file")?;
        let values = model.values.clone();
        let (kind, value_type) = (values.kind(), values.value_type());
        for file in outlines {
            ensure!(
                file.values.kind() == kind && (!file.has_value_type || file.values == values),
                "{}its values are not {value_type} ({kind}), as those of another file are; \
                 choose with --value-type, or import the files one by one",
                file.prefix
            );
        }
        ensure!(
            settings.on_repeat != OnRepeat::Sum || *kind == Kind::Summed,
            "--on-repeat sum is for a summed table; name the column of amounts with --amount"
        );
        ensure!(
            settings.amount.is_none() || *kind != Kind::Plain,
            "that table has no sums; --amount needs a new --table, or a summed one"
        );
        let mut reading = values.clone();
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
            settings,
            values,
            has_type: settled.is_some(),
            reading,
            content: (outlines.iter()).fold(Content::Nothing, |all, it| all.max(it.content)),
            units: [None; 2],
        })
    }

    /// The stored value of a row.
    pub fn pack<'r>(&mut self, outline: &Outline, row: &Row<'r>) -> Result<Cow<'r, [u8]>> {
        let stored = match outline.format.is_packed() {
            true => row.value.into(),
            false => self.parse(outline, row)?,
        };
        ensure!(
            stored.len() <= MAX_VALUE_LEN,
            "the value has {} bytes, and the limit is 1 GiB",
            grouped(stored.len() as u64)
        );
        if !self.has_type && !row.value.is_empty() && self.content < Content::Rows {
            self.content = str::from_utf8(row.value).map_or(Content::Binary, |_| Content::Text);
        }
        Ok(stored)
    }

    fn parse<'r>(&mut self, outline: &Outline, row: &Row<'r>) -> Result<Cow<'r, [u8]>> {
        let locale = self.settings.locale;
        let is_number = self.reading.rest().is_some_and(crate::value::is_number);
        if is_number {
            self.check_number(outline, 1, row.value)?;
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
        self.check_number(outline, 0, head)?;
        stored.extend_from_slice(&rest);
        Ok(stored.into())
    }

    /// Fails if a number of the head (`column` 0) or of the rest would be read as another than is meant.
    fn check_number(&mut self, outline: &Outline, column: usize, cell: &[u8]) -> Result<()> {
        let typed = number::trimmed(cell);
        if let Some(own) = number::unit_of(typed) {
            ensure!(
                *self.units[column].get_or_insert(own) == own,
                "{} has another unit than the rows before it; give them all in one",
                quoted(cell)
            );
        }
        let is_open = outline.has_decimal_commas
            && self.settings.locale.decimal_mark.is_none()
            && self.settings.amount_decimals != Some(3);
        if is_open && number::could_be_thousands(typed) {
            bail!(Doubt(format!(
                "the point in {} could mark decimals or thousands; pass --decimal-mark point or --decimal-mark comma",
                quoted(cell)
            )));
        }
        Ok(())
    }

    /// Names the flag that would read a head, if there is one.
    fn with_advice(&self, error: anyhow::Error, cell: &[u8]) -> anyhow::Error {
        let (typed, mark) = (number::trimmed(cell), self.settings.locale.decimal_mark);
        let plain = mark.map_or(Some(typed.into()), |mark| mark.plain(typed));
        let plain = plain.filter(|it| number::is_plain(it) && !it.contains(['e', 'E']));
        // A table that states no scale takes the one that the flag gives.
        let has_open_scale = *self.values.value_type() == ValueType::Bytes;
        let Some(plain) = plain.filter(|_| has_open_scale) else {
            return self.settings.with_mark_advice(error, cell);
        };
        let scale = usize::from(self.settings.amount_decimals.unwrap_or(0));
        let decimals = plain
            .split_once('.')
            .map_or(0, |(_, it)| it.trim_end_matches('0').len());
        let amount = quoted(cell);
        let advice = if scale == 0 && number::could_be_thousands(&plain) {
            format!(
                "the point in the amount {amount} could mark decimals or thousands; \
                 pass --amount-decimals 3 or --decimal-mark comma"
            )
        } else if decimals > scale {
            let fault = ["is not whole", "has too many decimals"][scale.min(1)];
            let decimals = decimals.max(2);
            format!(
                "the amount {amount} {fault}; pass --amount-decimals {decimals} to count in smaller units"
            )
        } else {
            return error;
        };
        match self.settings.amount_decimals {
            None => Doubt(advice).into(),
            Some(_) => anyhow::Error::msg(advice),
        }
    }

    /// The values of the table, now that every row has been seen.
    pub fn finish(self) -> Result<Values> {
        let kind = self.reading.kind().clone();
        let rest = match (self.content, &kind) {
            _ if self.has_type => return Ok(self.values),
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
