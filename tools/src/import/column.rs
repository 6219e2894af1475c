//! A column as the user names it.

use std::fmt;

use anyhow::{Result, bail};

use crate::text::quoted;

/// The most names that a message lists.
pub const LISTED: usize = 20;

/// A name, matched without regard to case or padding, or a position from 1. A number of four
/// digits beyond the last position is a name, such as the year at the head of a column.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Column {
    name: String,
    /// Counted from 0.
    position: Option<usize>,
}

impl Column {
    /// Reads a word of `--key`, `--value` or `--amount`.
    pub fn typed(typed: &str) -> Self {
        Self {
            position: typed.parse::<usize>().ok().and_then(|it| it.checked_sub(1)),
            ..Self::named(typed)
        }
    }

    /// The column that is called `name`, even if that is a number.
    pub fn named(name: &str) -> Self {
        let name = name.trim().to_owned();
        Self {
            name,
            position: None,
        }
    }

    /// The column at `position`, counted from 0.
    pub fn at(position: usize) -> Self {
        Self::typed(&(position + 1).to_string())
    }

    /// Its position from 0, if it was given as a number below `width`.
    pub fn position(&self, width: usize) -> Option<usize> {
        self.position.filter(|&position| position < width)
    }

    /// Its position among `names`.
    pub fn find(&self, names: &[&str]) -> Result<Option<usize>> {
        match self.position(names.len()) {
            None if self.position.is_none() || self.name.len() == 4 => find_name(&self.name, names),
            position => Ok(position),
        }
    }

    /// The same where `a.b` may mean `b` within `a`. It then gives the position of `a`, and `b`.
    pub fn find_nested(&self, names: &[&str]) -> Result<Option<(usize, Option<&str>)>> {
        if let Some(position) = self.find(names)? {
            return Ok(Some((position, None)));
        }
        for (dot, _) in self.name.rmatch_indices('.') {
            if let Some(position) = Self::typed(&self.name[..dot]).find(names)? {
                return Ok(Some((position, Some(&self.name[dot + 1..]))));
            }
        }
        Ok(None)
    }

    /// The error for a column that is not among `names`.
    pub fn missing(&self, names: &[&str]) -> anyhow::Error {
        let listed = (0..names.len().min(LISTED)).map(|at| label(names, at));
        let listed = Vec::from_iter(listed).join(", ");
        anyhow::anyhow!("there is no column {self} among {listed}")
    }
}

/// An exact match wins over one in another case.
fn find_name(wanted: &str, names: &[&str]) -> Result<Option<usize>> {
    let two = |matches: &dyn Fn(&str) -> bool| {
        let mut found = (0..names.len()).filter(|&at| matches(names[at]));
        (found.next(), found.next())
    };
    let found = match two(&|name| name.len() >= wanted.len() && name.trim() == wanted) {
        (None, _) => two(&|name| folded(name.trim()).eq(folded(wanted))),
        exact => exact,
    };
    match found {
        (Some(first), Some(second)) => bail!(
            "columns {} and {} are both named {}; pick one by its number",
            first + 1,
            second + 1,
            quoted(wanted.as_bytes())
        ),
        (only, _) => Ok(only),
    }
}

fn folded(name: &str) -> impl Iterator<Item = char> {
    name.chars().flat_map(char::to_lowercase)
}

/// What a message calls the column at `position`.
pub fn label(names: &[&str], position: usize) -> String {
    match names[position] {
        "" => format!("column {}", position + 1),
        name => quoted(name.as_bytes()),
    }
}

impl fmt::Display for Column {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.position {
            Some(_) => f.write_str(&self.name),
            None => f.write_str(&quoted(self.name.as_bytes())),
        }
    }
}
