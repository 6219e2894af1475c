//! Bytes to read, with gzip, zstd, xz or bzip2 taken off. Compression is known by its magic, never by a name.
//!
//! A source knows its length and can be read any number of times. What does not come that way
//! (a pipe, a compressed file) is first copied to a nameless temporary file.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::packing::Packing;
use crate::{foreign, key_width, progress};

/// Plain bytes that can be read again.
pub struct Source {
    /// The bytes. A new source stands at their start.
    pub reader: File,
    length: u64,
    scratch: PathBuf,
}

impl Source {
    /// Opens a file, or standard input for `-`.
    pub fn open(path: &Path) -> Result<Self> {
        Self::open_in(path, &std::env::temp_dir())
    }

    /// Like [`open`](Self::open), with temporary files in the folder `scratch`.
    pub fn open_in(path: &Path, scratch: &Path) -> Result<Self> {
        if path == Path::new("-") {
            return Self::from_reader(io::stdin().lock(), scratch);
        }
        let file = File::open(path)?;
        let metadata = file.metadata()?;
        ensure!(!metadata.is_dir(), "this is a folder, not a file");
        if !metadata.is_file() {
            return Self::from_reader(file, scratch);
        }
        let source = Self {
            reader: file,
            length: metadata.len(),
            scratch: scratch.to_owned(),
        };
        source.unpacked()
    }

    /// Takes in all of a stream or a byte slice.
    pub fn from_reader(reader: impl Read, scratch: &Path) -> Result<Self> {
        let mut reader = progress::bytes("receiving", None).wrap_read(reader);
        Self::written(scratch, |copy| Ok(io::copy(&mut reader, copy).map(drop)?))?.unpacked()
    }

    /// How many bytes there are.
    pub fn length(&self) -> u64 {
        self.length
    }

    /// The folder for temporary files.
    pub fn scratch(&self) -> &Path {
        &self.scratch
    }

    /// Up to `count` bytes from the start.
    pub fn start(&mut self, count: usize) -> io::Result<Vec<u8>> {
        let mut start = Vec::new();
        self.reader.rewind()?;
        (&mut self.reader)
            .take(count as u64)
            .read_to_end(&mut start)?;
        self.reader.rewind()?;
        Ok(start)
    }

    /// Reads from `offset` to the end, under a progress bar that says `action`.
    pub fn pass(&mut self, action: &str, offset: u64) -> io::Result<impl Read + use<'_>> {
        self.reader.seek(SeekFrom::Start(offset))?;
        let bar = progress::bytes(action, Some(self.length.saturating_sub(offset)));
        Ok(bar.wrap_read(&mut self.reader))
    }

    /// A new source of what `fill` writes.
    pub fn written(
        scratch: &Path,
        fill: impl FnOnce(&mut dyn Write) -> Result<()>,
    ) -> Result<Self> {
        let file = tempfile::tempfile_in(scratch)
            .with_context(|| format!("cannot write a temporary file in {}", scratch.display()))?;
        let mut copy = BufWriter::with_capacity(1 << 16, file);
        fill(&mut copy)?;
        let mut file = copy.into_inner().map_err(io::IntoInnerError::into_error)?;
        let length = file.stream_position()?;
        file.rewind()?;
        Ok(Self {
            length,
            reader: file,
            scratch: scratch.to_owned(),
        })
    }

    fn unpacked(mut self) -> Result<Self> {
        if let Some(packing) = Packing::of_start(&self.telling_start()?) {
            let scratch = self.scratch.clone();
            let mut packed = BufReader::with_capacity(1 << 16, self.pass("unpacking", 0)?);
            let plain = Self::written(&scratch, |copy| packing.unpack(&mut packed, copy));
            drop(packed);
            self = plain.with_context(|| format!("cannot unpack this {} file", packing.name()))?;
        }
        foreign::refuse(&self.telling_start()?)?;
        Ok(self)
    }

    /// A key file's count can look like a magic number. Its length then bears the count out, and it tells nothing.
    fn telling_start(&mut self) -> io::Result<Vec<u8>> {
        let start = self.start(foreign::TELLING_BYTES)?;
        Ok(if key_width::fits(&start, self.length) {
            Vec::new()
        } else {
            start
        })
    }
}
