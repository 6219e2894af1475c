//! A column whose keys are all dates or times.

use rankstore::dynamic::KeyType;

use super::verdict::{AS_TEXT, Question, Verdict, Witness, first};
use crate::key::time::{DateOrder, Readings};

/// What has been seen of the times so far.
#[derive(Default)]
pub struct Times {
    /// The order that the first date to prove one has.
    pub order: Option<DateOrder>,
    /// The first key, with a 0 for each digit.
    layout: Option<Vec<u8>>,
    has_other_layout: bool,
    zoned: Option<Witness>,
    unzoned: Option<Witness>,
}

impl Times {
    /// Counts one more key.
    pub fn add(&mut self, line: u64, typed: &str, readings: &Readings) {
        self.order = self.order.or(readings.proven_order());
        let layout = typed
            .bytes()
            .map(|it| if it.is_ascii_digit() { b'0' } else { it });
        let first_layout = self.layout.get_or_insert_with(|| layout.clone().collect());
        self.has_other_layout |= !layout.eq(first_layout.iter().copied());
        let witness = if readings.has_zone {
            &mut self.zoned
        } else {
            &mut self.unzoned
        };
        first(witness, line, typed.as_bytes());
    }

    /// The type of the column.
    pub fn verdict(&self) -> Verdict {
        let layout = self.layout.as_deref().unwrap_or_default();
        let is_sortable = !self.has_other_layout
            && layout.starts_with(b"0000")
            && !layout.ends_with(b"M")
            && !layout.ends_with(b"m");
        let (key_type, note, other) = match (&self.zoned, &self.unzoned) {
            (Some(zoned), Some(Witness { line, key })) => {
                let other = zoned.line;
                return Err(Question {
                    cause: format!(
                        "line {line}: the time {key} has no zone, and that on line {other} has one"
                    ),
                    remedy: None,
                    answers: vec![(KeyType::Time, "to take it as UTC"), AS_TEXT],
                });
            }
            (Some(_), None) => (KeyType::Time, "keys are times, and print in UTC", None),
            // As times they would gain a zone that the file does not state, and nothing else.
            _ if is_sortable => (
                KeyType::Bytes,
                "keys are dates that sort in order of time as they stand, so they stay text",
                Some((KeyType::Time, "to read them as times in UTC")),
            ),
            _ => (
                KeyType::Time,
                "keys are times with no zone, and were read as UTC",
                None,
            ),
        };
        Ok((key_type, Some((note.into(), other))))
    }
}
