//! Key files in the layout of SOSD and GRE.
//!
//! ```text
//! count: u64 | key 0 | key 1 | ... | key count-1      little-endian; keys are all u32 or all u64
//! ```
//!
//! The length settles the width, whatever the file is called. The count is never trusted: nothing
//! is allocated until the length agrees with it.

use std::io::{self, BufWriter, Read, Seek, Write};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use bytemuck::Pod;

use crate::huge_pages;
use crate::source::Source;
use crate::text::{counted, grouped};

const HEADER_BYTES: u64 = 8;
const KEYS_PER_READ: usize = 1 << 16;

/// The keys of one file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Keys {
    /// Four bytes a key.
    U32(Vec<u32>),
    /// Eight bytes a key.
    U64(Vec<u64>),
}

impl Keys {
    /// How many keys there are, repeats included.
    pub fn len(&self) -> usize {
        match self {
            Self::U32(keys) => keys.len(),
            Self::U64(keys) => keys.len(),
        }
    }

    /// Whether there are no keys.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The keys as `u64`, which copies narrow ones.
    pub fn into_u64(self) -> Vec<u64> {
        match self {
            Self::U32(keys) => keys.into_iter().map(u64::from).collect(),
            Self::U64(keys) => keys,
        }
    }

    /// The position of the first key that is smaller than the one before it.
    pub fn first_unsorted(&self) -> Option<usize> {
        fn find<K: Ord>(keys: &[K]) -> Option<usize> {
            let before = keys.windows(2).position(|pair| pair[0] > pair[1])?;
            Some(before + 1)
        }
        match self {
            Self::U32(keys) => find(keys),
            Self::U64(keys) => find(keys),
        }
    }

    /// Sorts the keys, keeping repeats.
    pub fn sort(&mut self) {
        match self {
            Self::U32(keys) => keys.sort_unstable(),
            Self::U64(keys) => keys.sort_unstable(),
        }
    }
}

/// Reads a key file or a trace, plain or compressed, in the file's own order.
pub fn read(path: &Path) -> Result<Keys> {
    let source = Source::open(path)?;
    Reader::new(source)
        .and_then(Reader::read_all)
        .with_context(|| path.display().to_string())
}

/// Reads a key file, and sorts it with a note on standard error if it is unsorted.
pub fn read_sorted(path: &Path) -> Result<Keys> {
    let mut keys = read(path)?;
    if let Some(position) = keys.first_unsorted() {
        crate::exit::note(crate::text::printable(&format!(
            "{} is unsorted, first at position {}; sorting it in memory",
            path.display(),
            grouped(position as u64)
        )));
        keys.sort();
    }
    Ok(keys)
}

/// The size of each key in a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Width {
    /// Four bytes.
    U32 = 4,
    /// Eight bytes.
    U64 = 8,
}

/// Whether a file of `length` bytes that begins with `start` is a whole key file.
pub fn fits(start: &[u8], length: u64) -> bool {
    let count = start.first_chunk().copied().map(u64::from_le_bytes);
    count.is_some_and(|count| settle_width(count, length).is_ok())
}

fn settle_width(count: u64, length: u64) -> Result<Width> {
    let found = u128::from(length.saturating_sub(HEADER_BYTES));
    let needed = |width: Width| u128::from(count) * width as u128;
    let (narrow, wide) = (needed(Width::U32), needed(Width::U64));
    if found == wide {
        return Ok(Width::U64);
    } else if found == narrow {
        return Ok(Width::U32);
    }
    let verdict = if found < narrow {
        "too short"
    } else if found > wide {
        "too long"
    } else if found - narrow < 4096 && found - narrow < wide - found {
        "too long for u32 keys"
    } else {
        "too short for u64 keys"
    };
    bail!(
        "the key file is {verdict}: its header counts {}, which take {narrow} bytes as u32 or \
         {wide} as u64, but {found} bytes follow",
        counted(count, "key")
    )
}

/// A key file whose length has been checked, read a piece at a time.
pub struct Reader<'r> {
    bytes: Box<dyn Read + 'r>,
    width: Width,
    unread: u64,
}

impl<'r> Reader<'r> {
    /// Checks the header. A stream of unknown length is first copied to a temporary file, since
    /// only its end tells how wide its keys are.
    pub fn new(source: Source<'r>) -> Result<Self> {
        let (mut bytes, length) = match source.length {
            Some(length) => (source.reader, length),
            None => spool(source.reader)?,
        };
        ensure!(
            length >= HEADER_BYTES,
            "the key file is too short: it has {}, and the count alone takes 8",
            counted(length, "byte")
        );
        let mut header = [0; HEADER_BYTES as usize];
        bytes.read_exact(&mut header)?;
        let unread = u64::from_le_bytes(header);
        let width = settle_width(unread, length);
        if width.is_err() && header.iter().all(|&byte| byte >= b'\t') {
            bail!("this is not a key file, which starts with a binary count of its keys");
        }
        Ok(Self {
            bytes,
            width: width?,
            unread,
        })
    }

    /// How wide the keys are.
    pub fn width(&self) -> Width {
        self.width
    }

    /// How many keys are still to be read.
    pub fn unread(&self) -> u64 {
        self.unread
    }

    /// Passes each key to `visit`, in the file's order.
    pub fn for_each(mut self, mut visit: impl FnMut(u64) -> Result<()>) -> Result<()> {
        match self.width {
            Width::U32 => self.pieces(u32::from_le, |keys| {
                keys.iter().try_for_each(|&key| visit(key.into()))
            }),
            Width::U64 => self.pieces(u64::from_le, |keys| {
                keys.iter().try_for_each(|&key| visit(key))
            }),
        }
    }

    /// Reads every key into memory.
    pub fn read_all(mut self) -> Result<Keys> {
        Ok(match self.width {
            Width::U32 => Keys::U32(self.collect(u32::from_le)?),
            Width::U64 => Keys::U64(self.collect(u64::from_le)?),
        })
    }

    fn collect<K: Pod>(&mut self, from_le: impl Fn(K) -> K) -> Result<Vec<K>> {
        let mut keys = huge_pages::vec_with_capacity(usize::try_from(self.unread)?)?;
        self.pieces(from_le, |piece| {
            keys.extend_from_slice(piece);
            Ok(())
        })?;
        Ok(keys)
    }

    fn pieces<K: Pod>(
        &mut self,
        from_le: impl Fn(K) -> K,
        mut visit: impl FnMut(&[K]) -> Result<()>,
    ) -> Result<()> {
        let mut piece = Vec::new();
        while self.unread > 0 {
            piece.resize(self.unread.min(KEYS_PER_READ as u64) as usize, K::zeroed());
            self.bytes
                .read_exact(bytemuck::cast_slice_mut(&mut piece))?;
            piece.iter_mut().for_each(|key| *key = from_le(*key));
            self.unread -= piece.len() as u64;
            visit(&piece)?;
        }
        Ok(())
    }
}

fn spool<'r>(mut stream: impl Read) -> Result<(Box<dyn Read + 'r>, u64)> {
    let mut file = tempfile::tempfile().context("cannot make a temporary file")?;
    let length = io::copy(&mut stream, &mut file).context("cannot unpack the keys")?;
    file.rewind()?;
    Ok((Box::new(file), length))
}

/// Writes a key file of exactly `count` keys, each of which must fit `width`.
pub fn write(
    output: impl Write,
    width: Width,
    count: u64,
    keys: impl Iterator<Item = Result<u64>>,
) -> Result<()> {
    let mut output = BufWriter::with_capacity(1 << 20, output);
    output.write_all(&count.to_le_bytes())?;
    let mut written = 0;
    for key in keys {
        match width {
            Width::U32 => output.write_all(&u32::try_from(key?)?.to_le_bytes())?,
            Width::U64 => output.write_all(&key?.to_le_bytes())?,
        }
        written += 1;
    }
    ensure!(written == count, "wrote {written} keys in place of {count}");
    Ok(output.flush()?)
}
