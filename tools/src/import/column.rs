//! A column as the user names it.

use std::fmt;

use anyhow::{Result, bail};

use crate::text::quoted;

/// A header name, or a position.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Column {
    /// A position counted from 0, though typed from 1.
    At(usize),
    /// A name, matched without regard to case or padding.
    Named(String),
}

impl Column {
    /// Reads the argument of `--key` or `--value`.
    pub fn parse(typed: &str) -> Result<Self, &'static str> {
        match typed.parse::<usize>() {
            Ok(0) => Err("columns are numbered from 1"),
            Ok(number) => Ok(Self::At(number - 1)),
            Err(_) => Ok(Self::Named(typed.trim().to_owned())),
        }
    }

    /// The column's position among `names`. An exact match wins over one in another case.
    pub fn find(&self, names: &[&str]) -> Result<Option<usize>> {
        let wanted = match self {
            Self::At(position) => return Ok((*position < names.len()).then_some(*position)),
            Self::Named(wanted) => wanted,
        };
        let is_exact = names.iter().any(|name| name.trim() == wanted);
        let matches = |&at: &usize| match names[at].trim() {
            name if is_exact => name == wanted,
            name => folded(name).eq(folded(wanted)),
        };
        let mut found = (0..names.len()).filter(matches);
        match (found.next(), found.next()) {
            (Some(first), Some(second)) => bail!(
                "columns {} and {} are both named {self}; pick one by its number",
                first + 1,
                second + 1
            ),
            (only, _) => Ok(only),
        }
    }

    /// Like [`find`](Self::find), but a missing column is an error that lists those there are.
    pub fn require(&self, names: &[&str]) -> Result<usize> {
        const LISTED: usize = 20;
        if let Some(position) = self.find(names)? {
            return Ok(position);
        }
        let listed: Vec<_> = names
            .iter()
            .take(LISTED)
            .map(|name| quoted(name.as_bytes()))
            .collect();
        bail!("there is no column {self} among {}", listed.join(", "))
    }
}

fn folded(name: &str) -> impl Iterator<Item = char> {
    name.chars().flat_map(char::to_lowercase)
}

impl fmt::Display for Column {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::At(position) => write!(f, "{}", position + 1),
            Self::Named(name) => f.write_str(&quoted(name.as_bytes())),
        }
    }
}
