//! `data thin`: a smaller key file of the same shape.

use std::num::NonZeroU64;
use std::path::PathBuf;

use anyhow::{Context, Result};

use crate::keyfile::{KeyFile, Writer};
use crate::source::Source;
use crate::{exit, output, text};

/// The arguments of `data thin`.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The key file to read
    file: PathBuf,
    /// The key file to write
    dest: PathBuf,
    /// Keep the first of each this many keys
    #[arg(long, value_name = "N", default_value = "4")]
    every: NonZeroU64,
}

/// Writes the thinner file.
pub fn run(args: &Args) -> Result<()> {
    output::ensure_harmless(&args.dest, &[&args.file])?;
    let input = Source::open(&args.file).and_then(KeyFile::new);
    let mut input = input.with_context(|| args.file.display().to_string())?;
    let count = input.count().div_ceil(args.every.get());
    output::write_whole(
        &args.dest,
        output::readers_of(&args.file),
        Some(input.width().file_bytes(count)),
        |file| {
            let mut writer = Writer::new(file, input.width(), count)?;
            let mut position = 0;
            input.for_each("thinning", |key| {
                if position % args.every == 0 {
                    writer.push(key)?;
                }
                position += 1;
                Ok(())
            })?;
            writer.finish()
        },
    )?;
    exit::note(format_args!("wrote {}", text::counted(count, "key")));
    Ok(())
}
