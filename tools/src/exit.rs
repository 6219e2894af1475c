//! How a command ends: 0 when done, 1 when it failed, 2 on wrong usage.
//!
//! A closed pipe is not an error. `println!` panics on one, so commands print with `writeln!`
//! and pass the error up to here.

use std::error::Error;
use std::fmt;
use std::io::{self, Write};
use std::process::ExitCode;

use crate::text;

/// Arguments that parse but make no sense together. Ends the process with status 2.
#[derive(Debug)]
pub struct Usage(pub String);

impl fmt::Display for Usage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl Error for Usage {}

/// Reports a command's error, if any, and gives the process's exit status.
pub fn status(outcome: anyhow::Result<()>) -> ExitCode {
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            note(error_line(&error));
            ExitCode::from(if error.is::<Usage>() { 2 } else { 1 })
        }
    }
}

/// An error and its causes on one line, safe to show on a terminal.
pub fn error_line(error: &anyhow::Error) -> String {
    let mut line = String::from("error");
    for cause in error.chain() {
        let cause = cause.to_string();
        // Some errors quote their source in their own message.
        if !line.ends_with(&cause) {
            line = format!("{line}: {cause}");
        }
    }
    text::printable(&line)
}

/// Prints a line on standard error. A note that nobody reads is no reason to fail.
pub fn note(line: impl fmt::Display) {
    let _ = writeln!(io::stderr(), "{line}");
}

/// Whether the error says only that the reader of our output has gone.
pub fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error
        .chain()
        .any(|cause| io_kind(cause) == Some(io::ErrorKind::BrokenPipe))
}

fn io_kind(cause: &(dyn Error + 'static)) -> Option<io::ErrorKind> {
    if let Some(csv::ErrorKind::Io(error)) = cause.downcast_ref().map(csv::Error::kind) {
        Some(error.kind())
    } else if let Some(error) = cause.downcast_ref::<serde_json::Error>() {
        error.io_error_kind()
    } else {
        cause.downcast_ref().map(io::Error::kind)
    }
}
