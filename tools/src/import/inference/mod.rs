//! The key type that a text holds, judged from every one of its keys.
//!
//! A column gets a type only if all its keys are of that sort, and the type keeps distinct keys
//! distinct and loses nothing that the file said. Where two readings remain, the user is asked.

mod numbers;
mod times;
mod verdict;

use std::net::IpAddr;

use anyhow::{Result, anyhow};
use rankstore::dynamic::KeyType;
use uuid::Uuid;

use self::numbers::Numbers;
use self::times::Times;
use self::verdict::{AS_TEXT, Answer, MEND, Question, Verdict, Witness, first};
use super::bad_rows::OnError;
use super::row::Place;
use super::settings::Settings;
use crate::key::time::{DateOrder, Readings};
use crate::key::{self, Locale, number};

/// What a key looks like.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sort {
    Number,
    Address,
    Uuid,
    Time,
    Text,
}

/// Each sort but text, with its name for one key and for several, and the share of a column, in
/// tenths, from which the other keys are taken for bad rows.
const TYPED: [(Sort, &str, &str, u64); 4] = [
    (Sort::Time, "a date or a time", "times", 6),
    (Sort::Address, "an IP address", "addresses", 6),
    (Sort::Uuid, "a UUID", "UUIDs", 6),
    (Sort::Number, "a plain number", "numbers", 5),
];

impl Sort {
    /// That of `typed`.
    pub fn of(typed: &str) -> Self {
        Self::with_readings(typed).0
    }

    fn with_readings(typed: &str) -> (Self, Option<Readings>) {
        // NaN is a valid key, but in a file it nearly always marks a missing one.
        let sort = if number::is_plain(typed) || number::is_infinite(typed) {
            Self::Number
        // Eight pairs of digits are a hardware address, which IPv6 would print otherwise.
        } else if typed.parse::<IpAddr>().is_ok() && !typed.split(':').map(str::len).eq([2; 8]) {
            Self::Address
        // Without its hyphens a UUID could be any hash, and would not print as it came.
        } else if typed.len() > 32 && Uuid::try_parse(typed).is_ok() {
            Self::Uuid
        } else if let Some(readings) = Readings::of(typed) {
            return (Self::Time, Some(readings));
        } else if number::looks_numeric(typed) {
            Self::Number
        } else {
            Self::Text
        };
        (sort, None)
    }
}

/// What has been seen of one column of keys so far.
#[derive(Default)]
pub struct Tally {
    locale: Locale,
    /// The type that the file gives the column.
    stated: Option<KeyType>,
    /// Whether a key of another sort than most is left out, and so decides nothing.
    skips_odd: bool,
    /// The line of the first key, with its sort.
    top: Option<(u64, Sort)>,
    /// Whether the user named columns, so that the header must not be skipped.
    has_columns: bool,
    /// By sort, how many keys are of it, and the first that is not.
    counts: [u64; 5],
    odd: [Option<Witness>; 5],
    /// How many keys start or end with a digit.
    numbered: u64,
    /// Whether some key is not UTF-8.
    has_binary: bool,
    numbers: Numbers,
    times: Times,
}

impl Tally {
    /// Has seen nothing.
    pub fn new(settings: &Settings, stated: Option<KeyType>) -> Self {
        Self {
            locale: settings.locale,
            stated,
            skips_odd: settings.on_error == OnError::Skip,
            has_columns: settings.columns().next().is_some(),
            ..Self::default()
        }
    }

    /// Counts one more key.
    pub fn add(&mut self, place: Place, key: &[u8]) {
        // Most keys are bare digits, which raise no doubt. The first number has set the witnesses.
        if self.counts[Sort::Number as usize] > 0
            && let ([b'1'..=b'9', ..], Ok(digits)) = (key, str::from_utf8(key))
            && let Ok(integer) = digits.parse()
        {
            self.counts[Sort::Number as usize] += 1;
            return self.numbers.add_integer(integer);
        }
        let (typed, mark) = (number::trimmed(key), self.locale.decimal_mark);
        let (sort, readings) = match mark.and_then(|mark| mark.plain(typed)) {
            Some(_) => (Sort::Number, None),
            None => Sort::with_readings(typed),
        };
        self.has_binary |= typed.is_empty() && str::from_utf8(key).is_err();
        self.top.get_or_insert((place.1, sort));
        self.counts[sort as usize] += 1;
        let ends = [key.first(), key.last()];
        self.numbered += u64::from(ends.into_iter().flatten().any(u8::is_ascii_digit));
        for (other, ..) in TYPED.into_iter().filter(|(other, ..)| *other != sort) {
            first(&mut self.odd[other as usize], place, key);
        }
        match readings {
            Some(readings) => self.times.add(place, typed, &readings),
            None if sort == Sort::Number => self.numbers.add(place, key, typed, mark),
            None => {}
        }
    }

    /// The order that the column's dates prove.
    pub fn date_order(&self) -> Option<DateOrder> {
        self.times.order
    }

    /// Whether two keys of a column of numbers could be one number.
    pub fn may_have_twins(&self) -> bool {
        self.stated.is_none() && self.numbers.may_have_twins()
    }

    /// The type of a key that has these columns. `decimal_commas` says that the file comes from where
    /// those are used.
    pub fn key_type(
        columns: &[Self],
        decimal_commas: bool,
        notes: &mut Vec<String>,
    ) -> Result<KeyType> {
        let verdicts = Vec::from_iter(columns.iter().map(|it| it.verdict(decimal_commas)));
        let types = (columns.iter().zip(&verdicts)).map(|(column, verdict)| {
            column.fitted(verdict.as_ref().map_or(&AS_TEXT.0, |(own, _)| own))
        });
        let types = Vec::from_iter(types);
        for (column, verdict) in verdicts.into_iter().enumerate() {
            let flag = |(own, does): &Answer| {
                // Advice on one column has to name the types of them all.
                let mut types = types.clone();
                types[column] = columns[column].fitted(own);
                format!("--key-type {} {does}", key::type_argument(&joined(types)))
            };
            let (_, note) = verdict.map_err(|question| {
                let flags = Vec::from_iter(question.answers.iter().map(flag)).join(", or ");
                let remedy = question.remedy.map(|remedy| remedy + ", or ");
                anyhow!(
                    "{}; {}pass {flags}",
                    question.cause,
                    remedy.unwrap_or_default()
                )
            })?;
            if let Some((note, other)) = note {
                let part = (columns.len() > 1).then(|| format!("in part {}, ", column + 1));
                let other = other.map(|other| format!("; pass {}", flag(&other)));
                notes.push([part, Some(note), other].into_iter().flatten().collect());
            }
        }
        Ok(joined(types))
    }

    /// The type that stands for `key_type` in this column: text is `str` only if it is all UTF-8.
    fn fitted(&self, key_type: &KeyType) -> KeyType {
        match key_type {
            KeyType::Str if self.has_binary => KeyType::Bytes,
            other => other.clone(),
        }
    }

    fn verdict(&self, decimal_commas: bool) -> Verdict {
        if let Some(stated) = &self.stated {
            return Ok((stated.clone(), None));
        }
        let keys: u64 = self.counts.iter().sum();
        let is_common = |(sort, .., tenths): &(Sort, _, _, u64)| {
            self.counts[*sort as usize] * 10 >= keys * tenths
        };
        let Some((sort, one, several, _)) = TYPED.into_iter().find(is_common) else {
            let has_numbers = self.counts[Sort::Number as usize] > 0 || self.numbered * 2 > keys;
            let note = "keys are text, so the numbers in them sort as text too: 10 before 9";
            return Ok((KeyType::Str, has_numbers.then(|| (note.into(), None))));
        };
        if let Some(Witness { place, key }) =
            self.odd[sort as usize].as_ref().filter(|_| !self.skips_odd)
        {
            let remedy = match self.top.filter(|top| top.1 != sort && !self.has_columns) {
                Some((line, _)) => format!("pass --skip-lines {line} if it is a heading"),
                None => format!("{MEND}, or pass --on-error skip to leave such rows out"),
            };
            return Err(Question {
                cause: format!("{place}: the key {key} is not {one}, in a column of {several}"),
                remedy: Some(remedy),
                answers: vec![AS_TEXT],
            });
        }
        match sort {
            Sort::Number => self.numbers.verdict(decimal_commas),
            Sort::Time => self.times.verdict(),
            Sort::Address => Ok((KeyType::Ip, None)),
            Sort::Uuid => Ok((KeyType::Uuid, None)),
            Sort::Text => Ok((KeyType::Str, None)),
        }
    }
}

/// The type of a key that has these parts.
pub fn joined(mut types: Vec<KeyType>) -> KeyType {
    match types.len() {
        0 => KeyType::U64,
        1 => types.remove(0),
        _ => KeyType::Tuple(types),
    }
}
