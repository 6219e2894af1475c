//! Reading a mapped file of sections.
//!
//! A read checks each block that it touches, unless that was done [lately](crate::trust). Whatever gives
//! bytes a new checksum trusts no earlier check: it reads through a [fresh](Reader::rechecked) reader, or by
//! [`Reader::each_checked`].

use std::ops::Range;
use std::path::Path;
use std::time::{Duration, Instant};

use crate::sync::Mutex;
use xxhash_rust::xxh3::xxh3_64;
use zerocopy::{FromBytes, IntoBytes};

use super::checked::Checked;
use super::{ALIGNMENT, BLOCK, Extent, Footer, MAGIC, NONCE, SECTIONS};
use crate::folder::named;
use crate::header::Header;
use crate::{Error, Folder, Mapping, Name, OpenFile, Result, Source};

/// How much is asked of the disk at once. Linux ignores the excess of a larger request.
const READ_AHEAD_STEP: usize = 128 << 10;

/// More than this is worth a request of its own.
const LONG_READ: usize = 2 * BLOCK;

/// A page that is in the cache is mapped sooner than this, and one that is not takes longer.
const PAGE_WAIT: Duration = Duration::from_micros(10);

/// Where a section lies in its file.
#[derive(Clone, Copy, Debug)]
pub struct Section {
    offset: usize,
    len: usize,
}

impl Section {
    /// Its length in bytes.
    #[inline]
    pub fn len(self) -> usize {
        self.len
    }

    /// Whether it has no bytes.
    #[inline]
    pub fn is_empty(self) -> bool {
        self.len == 0
    }

    /// Parts it from its last `len` bytes, if it has so many.
    pub fn split_off(&mut self, len: usize) -> Option<Self> {
        self.len = self.len.checked_sub(len)?;
        let offset = self.offset + self.len;
        Some(Self { offset, len })
    }

    /// The part of `range` that the section has, as offsets in the file.
    #[inline]
    fn clamp(self, range: Range<usize>) -> Range<usize> {
        let end = range.end.min(self.len);
        self.offset + range.start.min(end)..self.offset + end
    }

    fn within(extent: Extent, body_len: usize) -> Option<Self> {
        let offset = usize::try_from(extent.offset.get()).ok()?;
        let len = usize::try_from(extent.len.get()).ok()?;
        (offset % ALIGNMENT == 0 && offset.checked_add(len)? <= body_len)
            .then_some(Self { offset, len })
    }
}

/// A mapped file of sections.
#[derive(Debug)]
pub struct Reader {
    /// What reads see: the file itself, or a private copy of those of its blocks that have been checked.
    bytes: Mapping,
    checked: Checked,
    /// If `bytes` is such a copy, this is held while a block is put there.
    filling: Option<Mutex<()>>,
    source: Source,
    sections: [Section; SECTIONS],
    body_len: usize,
    checksums_checksum: u32,
    digest: u64,
    version: u32,
}

impl Reader {
    /// Maps the file, and checks its header and footer. With `read_around`, the system may read the
    /// neighbours of a page that is not in its cache.
    pub fn open(folder: &Folder, name: Name, read_around: bool) -> Result<Self> {
        let source = folder.map(name)?;
        if !read_around {
            source.mapping.expect_random_reads();
        }
        let (len, mut rooms) = (source.mapping.len(), [Vec::new(), Vec::new()]);
        let [head_room, footer_room] = &mut rooms;
        let head = source.fetch(0..len.min(NONCE.end), head_room)?;
        let version = Header::version(MAGIC, head, &source.path)?;
        let before_footer = len.saturating_sub(size_of::<Footer>());
        let footer = Footer::read_from_bytes(source.fetch(before_footer..len, footer_room)?)
            .ok()
            .filter(|footer| footer.checksum.get() == footer.expected_checksum())
            .ok_or_else(|| source.damaged("its footer is cut off or fails its checksum"))?;
        let misfit = || source.damaged("its footer does not fit its length");
        let body_len = footer.body_len.get().min(before_footer as u64) as usize;
        let blocks = body_len.div_ceil(BLOCK);
        if body_len + blocks * size_of::<u32>() != before_footer {
            return Err(misfit());
        }
        let mut sections = [Section { offset: 0, len: 0 }; SECTIONS];
        for (section, extent) in sections.iter_mut().zip(footer.sections) {
            *section = Section::within(extent, body_len).ok_or_else(misfit)?;
        }
        let nonce = head.get(NONCE).ok_or_else(misfit)?;
        let digest = match version {
            1 => footer.checksums_checksum.get().into(),
            _ => xxh3_64(&[nonce, footer.as_bytes()].concat()),
        };
        Ok(Self {
            bytes: source.mapping.clone(),
            checked: Checked::none_of(blocks),
            filling: None,
            source,
            sections,
            body_len,
            checksums_checksum: footer.checksums_checksum.get(),
            digest,
            version,
        })
    }

    /// Another reader of the file, which trusts none of the checks so far.
    ///
    /// If the file is [suspect](Source), that reader keeps a copy of each block that it reads, and is then
    /// the only safe way to [`read`](Self::read). It is for one thread, which must not hold what it has
    /// [peeked](Self::peek) at across a read.
    pub fn rechecked(&self) -> Result<Self> {
        let Source { mapping, path, .. } = &self.source;
        let is_suspect = self.source.copier.is_some();
        Ok(Self {
            bytes: match is_suspect {
                true => named(Mapping::blank(mapping.len()), "map", path)?,
                false => mapping.clone(),
            },
            checked: Checked::none_of(self.body_len.div_ceil(BLOCK)),
            filling: is_suspect.then(Mutex::default),
            source: self.source.clone(),
            ..*self
        })
    }

    /// The sections, in the order that they were written.
    pub fn sections(&self) -> [Section; SECTIONS] {
        self.sections
    }

    /// A hash of the nonce and the footer, which tells this file from any other. In format 1 it is
    /// a CRC of CRCs, which two files may share.
    pub fn digest(&self) -> u64 {
        self.digest
    }

    /// The format that the file is in.
    pub fn version(&self) -> u32 {
        self.version
    }

    /// Where the file is.
    pub fn path(&self) -> &Path {
        &self.source.path
    }

    /// The whole file, for keeping checked bytes alive. Nothing else in it may be read.
    pub fn mapping(&self) -> &Mapping {
        &self.bytes
    }

    /// Where `range` of a section lies in the file.
    #[inline(always)]
    fn locate(&self, section: Section, range: Range<usize>) -> Result<Range<usize>> {
        if range.start > range.end || range.end > section.len {
            return Err(self.out_of_bounds());
        }
        Ok(section.offset + range.start..section.offset + range.end)
    }

    /// The checked bytes at `range` of a section.
    #[inline(always)]
    pub fn read(&self, section: Section, range: Range<usize>) -> Result<&[u8]> {
        let range = self.locate(section, range)?;
        if !self.checked.covers(&range) {
            self.check(range.clone())?;
        }
        Ok(&self.bytes[range])
    }

    /// The same for bytes that will all be read. If they are not in the cache, they are asked of the disk
    /// at once.
    #[inline]
    pub fn read_long(&self, section: Section, range: Range<usize>) -> Result<&[u8]> {
        let bytes = self.read(section, range.clone())?;
        if bytes.len() > LONG_READ {
            // Checking has read them ahead the first time. A slow byte shows that they have left since.
            let start = Instant::now();
            std::hint::black_box(bytes[BLOCK]);
            if start.elapsed() > PAGE_WAIT {
                self.read_ahead(section, range);
            }
        }
        Ok(bytes)
    }

    /// Unchecked bytes, as much of `range` as the section has. No answer may rest on them.
    #[inline]
    pub fn peek(&self, section: Section, range: Range<usize>) -> &[u8] {
        &self.bytes[section.clamp(range)]
    }

    /// Starts reading `range` of a section from the disk.
    pub fn read_ahead(&self, section: Section, range: Range<usize>) {
        self.read_file_ahead(section.clamp(range));
    }

    /// Starts reading the checksums from the disk, so that a block's first read need not wait for its own.
    pub fn read_checksums_ahead(&self) {
        if self.bytes.len() - self.body_len > BLOCK {
            self.read_file_ahead(self.body_len..self.bytes.len());
        }
    }

    fn read_file_ahead(&self, range: Range<usize>) {
        for start in range.clone().step_by(READ_AHEAD_STEP) {
            (self.source.mapping).read_ahead(start..range.end.min(start + READ_AHEAD_STEP));
        }
    }

    /// Gives `visit` the bytes at `range` of a section, in pieces that have each just been checked.
    pub fn each_checked(
        &self,
        section: Section,
        range: Range<usize>,
        visit: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        self.each_checked_in_file(self.locate(section, range)?, visit)
    }

    /// A copy of those bytes.
    pub fn copy(&self, section: Section, range: Range<usize>) -> Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(range.len().min(section.len));
        self.each_checked(section, range, |piece| {
            bytes.extend_from_slice(piece);
            Ok(())
        })?;
        Ok(bytes)
    }

    fn each_checked_in_file(
        &self,
        range: Range<usize>,
        mut visit: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let (mut room, mut requested) = (Vec::new(), range.start);
        for start in (range.start / BLOCK * BLOCK..range.end).step_by(READ_AHEAD_STEP) {
            self.keep_ahead(start, &range, &mut requested);
            let end = range.end.min(start + READ_AHEAD_STEP);
            let bytes = self.check_blocks(start / BLOCK..end.div_ceil(BLOCK), &mut room)?;
            visit(&bytes[range.start.saturating_sub(start)..end - start])?;
        }
        Ok(())
    }

    /// Checks every block now, and that their checksums are the ones that the digest was made from.
    pub fn check_all(&self) -> Result<()> {
        self.each_checked_in_file(0..self.body_len, |_| Ok(()))?;
        let (checksums, mut room) = (
            self.body_len..self.bytes.len() - size_of::<Footer>(),
            Vec::new(),
        );
        match crc32fast::hash(self.source.fetch(checksums, &mut room)?) == self.checksums_checksum {
            true => Ok(()),
            false => Err(self.source.damaged("its checksums do not match its digest")),
        }
    }

    /// Writes the whole file to `copy`, and checks each block on its way.
    pub fn write_to(&self, copy: &OpenFile) -> Result<()> {
        let mut offset = 0;
        let mut append = |bytes: &[u8]| {
            offset += bytes.len() as u64;
            copy.write_at(offset - bytes.len() as u64, bytes)
        };
        self.each_checked_in_file(0..self.body_len, &mut append)?;
        let mut room = Vec::new();
        let tail = self
            .source
            .fetch(self.body_len..self.bytes.len(), &mut room)?;
        let is_sound = |(checksums, footer): (&[u8], Footer)| {
            crc32fast::hash(checksums) == self.checksums_checksum
                && footer.checksum.get() == footer.expected_checksum()
        };
        match Footer::read_from_suffix(tail).is_ok_and(is_sound) {
            true => append(tail),
            false => Err(self
                .source
                .damaged("its footer or its checksums have changed")),
        }
    }

    /// Read-ahead is off, so a long `range` would come in a page at a time. A pass over it has got to
    /// `position`, and has asked the disk for all before `requested`.
    fn keep_ahead(&self, position: usize, range: &Range<usize>, requested: &mut usize) {
        if range.len() > LONG_READ && *requested < range.end.min(position + 2 * READ_AHEAD_STEP) {
            let from = position.max(*requested);
            *requested = range.end.min(position + 4 * READ_AHEAD_STEP);
            self.read_file_ahead(from..*requested);
        }
    }

    #[inline(never)]
    fn check(&self, range: Range<usize>) -> Result<()> {
        // A private copy cannot rot.
        self.checked.renew(self.filling.is_none());
        let mut requested = range.start;
        for block in range.start / BLOCK..range.end.div_ceil(BLOCK) {
            if !self.checked.has(block) {
                self.keep_ahead(block * BLOCK, &range, &mut requested);
                self.check_block(block)?;
            }
        }
        Ok(())
    }

    #[cold]
    fn check_block(&self, block: usize) -> Result<()> {
        let mut room = Vec::new();
        let bytes = self.check_blocks(block..block + 1, &mut room)?;
        let filling = self.filling.as_ref().map(Mutex::lock);
        if filling.is_some() && !self.checked.has(block) {
            #[allow(unsafe_code)]
            // SAFETY: reads lend a block only once its bit is set, and here a bit is never cleared. The
            // lock keeps out other writers. `rechecked` forbids holding on to a peek.
            unsafe {
                self.bytes.fill(block * BLOCK, bytes);
            }
        }
        self.checked.add(block);
        Ok(())
    }

    /// The bytes of some `blocks`, which have just passed their checksums.
    fn check_blocks<'a>(&'a self, blocks: Range<usize>, room: &'a mut Vec<u8>) -> Result<&'a [u8]> {
        let (start, mut checksums) = (blocks.start * BLOCK, Vec::new());
        let place = |block: usize| self.body_len + block * size_of::<u32>();
        let bytes = (self.source).fetch(start..self.body_len.min(blocks.end * BLOCK), room)?;
        let checksums =
            (self.source).fetch(place(blocks.start)..place(blocks.end), &mut checksums)?;
        let mut pairs = bytes.chunks(BLOCK).zip(checksums.as_chunks().0);
        match pairs.position(|(block, &sum)| crc32fast::hash(block) != u32::from_le_bytes(sum)) {
            None => Ok(bytes),
            Some(at) => Err(self.source.damaged(format!(
                "the block at byte {} fails its checksum",
                start + at * BLOCK
            ))),
        }
    }

    #[cold]
    fn out_of_bounds(&self) -> Error {
        self.source.damaged("an offset points outside its section")
    }
}
