//! Rows that cannot be read. One stops the import, unless the user has said to pass over them.

use std::fmt;

use anyhow::{Error, Result, bail};

/// What a bad row does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum OnError {
    /// The import fails
    #[default]
    Stop,
    /// The row is left out, and counted
    Skip,
}

/// The error of a good row that a flag would read. Leaving such rows out would lose good data.
#[derive(Debug)]
pub struct Doubt(pub String);

impl std::error::Error for Doubt {}

impl fmt::Display for Doubt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl OnError {
    /// Fails if the row that has this `error` stops the import, and else gives the error back.
    pub(super) fn allow(self, error: Error) -> Result<Error> {
        match self {
            _ if error.is::<Doubt>() => Err(error),
            Self::Stop => bail!("{error:#}; --on-error skip leaves such rows out"),
            Self::Skip => Ok(error),
        }
    }
}
