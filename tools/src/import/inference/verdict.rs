//! What is concluded about a column, and the keys that bear it out.

use rankstore::dynamic::KeyType;

use crate::import::row::Place;
use crate::text::quoted;

/// The first key of some sort, kept to name it in a message.
pub struct Witness {
    pub place: String,
    /// Its start, in quotes.
    pub key: String,
}

/// Keeps `key` if it is the first.
pub fn first(witness: &mut Option<Witness>, place: Place, key: &[u8]) {
    witness.get_or_insert_with(|| Witness {
        place: place.to_string(),
        key: quoted(key),
    });
}

/// A type that the user could ask for, and what that would do.
pub type Answer = (KeyType, &'static str);

/// The answer that always works.
pub const AS_TEXT: Answer = (KeyType::Str, "to store every key as text");

/// The remedy for a bad row.
pub const MEND: &str = "mend the row";

/// Why a column has no type yet.
pub struct Question {
    pub cause: String,
    /// Advice that needs no `--key-type`.
    pub remedy: Option<String>,
    pub answers: Vec<Answer>,
}

/// What was taken for granted, and the other reading if there is one.
pub type Note = (String, Option<Answer>);

/// A column's type, or what has to be asked.
pub type Verdict = Result<(KeyType, Option<Note>), Question>;
