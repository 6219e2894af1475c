//! A column whose keys are all dates or times.

use rankstore::dynamic::KeyType;

use super::verdict::{AS_TEXT, Question, Verdict, Witness, first};
use crate::import::row::Place;
use crate::key::time::{DateOrder, Readings};

/// What has been seen of the times so far.
#[derive(Default)]
pub struct Times {
    /// The order that the first date to prove one has.
    pub order: Option<DateOrder>,
    zoned: Option<Witness>,
    unzoned: Option<Witness>,
}

impl Times {
    /// Counts one more key.
    pub fn add(&mut self, place: Place, typed: &str, readings: &Readings) {
        self.order = self.order.or(readings.proven_order());
        let witness = if readings.has_zone {
            &mut self.zoned
        } else {
            &mut self.unzoned
        };
        first(witness, place, typed.as_bytes());
    }

    /// The type of the column.
    pub fn verdict(&self) -> Verdict {
        let note = match (&self.zoned, &self.unzoned) {
            (Some(zoned), Some(Witness { place, key })) => {
                let other = &zoned.place;
                return Err(Question {
                    cause: format!(
                        "{place}: the time {key} has no zone, and that on {other} has one"
                    ),
                    remedy: None,
                    answers: vec![(KeyType::Time, "to take it as UTC"), AS_TEXT],
                });
            }
            (Some(_), None) => "keys are times, and print in UTC",
            (None, _) => "keys are times with no zone, and were read as UTC",
        };
        Ok((KeyType::Time, Some((note.into(), None))))
    }
}
