//! The key type that a text file holds, judged from every one of its keys.
//!
//! Numbers get the first of u64, i64, u128, i128 and f64 that holds them all. A column that has
//! both numbers and words is text only where numbers are rare; otherwise a word is a bad row.

use anyhow::{Result, bail};

use super::row::Row;
use crate::key::KeyType;
use crate::key::number::{self, Integer};
use crate::text::{grouped, quoted};

/// Numbers are rare when fewer than one key in this many is one.
const RARE: u64 = 10;

/// The first key of some sort, kept to name it in a message.
struct Witness {
    line: u64,
    key: String,
}

/// What has been seen of the keys so far.
#[derive(Default)]
pub struct Tally {
    stated: Option<KeyType>,
    first_line: Option<u64>,
    keys: u64,
    numbers: u64,
    greatest: u128,
    most_negative: u128,
    has_fraction: bool,
    /// Neither an integer nor a float.
    unreadable: Option<Witness>,
    /// Like `1.23457E+11`, which is what a spreadsheet makes of a long integer.
    rounded: Option<Witness>,
    /// Like `1.234`, which is an integer where commas mark decimals.
    pointed: Option<Witness>,
}

impl Tally {
    /// Counts one more key.
    pub fn add(&mut self, row: &Row) {
        self.stated = self.stated.or(row.key_type);
        self.first_line.get_or_insert(row.line);
        self.keys += 1;
        let typed = number::trimmed(row.key);
        if let Some(integer) = Integer::parse(typed) {
            self.numbers += 1;
            let extreme = if integer.negative {
                &mut self.most_negative
            } else {
                &mut self.greatest
            };
            *extreme = integer.magnitude.max(*extreme);
            return;
        }
        self.numbers += u64::from(number::looks_numeric(typed));
        let is_infinite = matches!(typed.trim_start_matches('-'), "inf" | "Infinity");
        // NaN is a valid key, but in a file it nearly always marks a missing one.
        let sort = if !number::is_plain(typed) && !is_infinite {
            &mut self.unreadable
        } else if typed.contains("E+") {
            &mut self.rounded
        } else if number::could_be_thousands(typed) {
            &mut self.pointed
        } else {
            self.has_fraction = true;
            return;
        };
        sort.get_or_insert_with(|| Witness {
            line: row.line,
            key: quoted(row.key),
        });
    }

    /// The type of the keys. `decimal_commas` says that the file comes from where those are used.
    pub fn key_type(&self, decimal_commas: bool, notes: &mut Vec<String>) -> Result<KeyType> {
        if let Some(stated) = self.stated {
            return Ok(stated);
        }
        if self.numbers * RARE < self.keys {
            if self.numbers > 0 {
                let numbers = grouped(self.numbers);
                notes.push(format!(
                    "keys are text, so the {numbers} that look like numbers sort as text too"
                ));
            }
            return Ok(KeyType::Bytes);
        }
        if let Some(Witness { line, key }) = &self.unreadable {
            let remedy = match self.first_line == Some(*line) {
                true => format!("pass --skip-lines {line} if it is a heading"),
                false => "mend the row".to_owned(),
            };
            bail!(
                "line {line}: the key {key} is not a plain number, in a column of numbers; \
                 {remedy}, or pass --key-type bytes to store every key as text"
            );
        }
        match (&self.rounded, &self.pointed) {
            _ if self.has_fraction => Ok(KeyType::F64),
            (Some(Witness { line, key }), _) => bail!(
                "line {line}: the key {key} looks like an integer that a spreadsheet has rounded; \
                 save it with all its digits, or pass --key-type f64"
            ),
            (_, Some(Witness { line, key })) if decimal_commas => bail!(
                "line {line}: the point in the key {key} could mark decimals or thousands; \
                 remove the points, or pass --key-type f64"
            ),
            (_, Some(_)) => Ok(KeyType::F64),
            (None, None) => Ok(self.integer_type()),
        }
    }

    fn integer_type(&self) -> KeyType {
        match self.most_negative {
            0 if self.greatest <= u64::MAX.into() => KeyType::U64,
            0 => KeyType::U128,
            least if least <= 1 << 63 && self.greatest < 1 << 63 => KeyType::I64,
            _ => KeyType::I128,
        }
    }
}
