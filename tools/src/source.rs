//! Bytes to read, with gzip or zstd taken off. Compression is known by its magic, never by a name.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use anyhow::{Context, Result, ensure};

/// A stream of plain bytes.
pub struct Source<'r> {
    /// The bytes.
    pub reader: Box<dyn Read + 'r>,
    /// How many there are, where that is known without reading them.
    pub length: Option<u64>,
}

impl<'r> Source<'r> {
    /// Unpacks `reader`, which holds `length` bytes if that is known.
    pub fn new(reader: impl Read + 'r, length: Option<u64>) -> io::Result<Self> {
        let mut source = Self {
            reader: Box::new(reader),
            length,
        };
        let start = source.peek(8)?;
        // A key file's count can look like a magic number; its length then bears the count out.
        if length.is_some_and(|length| crate::keyfile::fits(&start, length)) {
            return Ok(source);
        }
        let reader: Box<dyn Read> = match start[..] {
            [0x1f, 0x8b, 8, ..] => Box::new(flate2::read::MultiGzDecoder::new(source.reader)),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                let mut decoder = zstd::Decoder::new(source.reader)?;
                // Large key files are often packed with `--long=31`.
                decoder.window_log_max(if cfg!(target_pointer_width = "64") {
                    31
                } else {
                    30
                })?;
                Box::new(decoder)
            }
            _ => return Ok(source),
        };
        Ok(Self {
            reader,
            length: None,
        })
    }

    /// Opens and unpacks a file.
    pub fn open(path: &Path) -> Result<Source<'static>> {
        let (file, length) = open_file(path)?;
        Source::new(file, length).with_context(|| format!("cannot read {}", path.display()))
    }

    /// Up to `count` of the next bytes, which stay to be read.
    pub fn peek(&mut self, count: usize) -> io::Result<Vec<u8>> {
        let mut start = Vec::new();
        (&mut self.reader)
            .take(count as u64)
            .read_to_end(&mut start)?;
        let rest = std::mem::replace(&mut self.reader, Box::new(io::empty()));
        self.reader = Box::new(Cursor::new(start.clone()).chain(rest));
        Ok(start)
    }
}

/// Opens a file as it is, and gives its length unless it is a pipe or a device.
pub fn open_file(path: &Path) -> Result<(File, Option<u64>)> {
    let cannot_open = || format!("cannot open {}", path.display());
    let file = File::open(path).with_context(cannot_open)?;
    let metadata = file.metadata().with_context(cannot_open)?;
    ensure!(
        !metadata.is_dir(),
        "{} is a folder, not a file",
        path.display()
    );
    Ok((file, metadata.is_file().then_some(metadata.len())))
}
