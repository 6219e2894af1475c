//! Writing the values of a new part: short ones to its own file, and large ones to its value file.

use std::collections::HashMap;
use std::sync::Arc;

use rankstore_storage::sections::{SECTIONS, Spill, Writer};
use rankstore_storage::{Folder, Name, OpenFile};

use super::{Dictionary, Packer, Reference, Share, ValueFile, ValueFiles, lz4};
use crate::Result;
use crate::part::PartSettings;
use crate::part::offsets::{Form, OffsetWriter};
use crate::part::stored::{Stored, follow};

/// Among values of one length up to this, a tombstone is padded, which spares the part its offsets.
const PADDING: [u8; 32] = [0; 32];

/// A large value is packed if that saves one byte in so many.
const LEAST_SAVING: usize = 16;

/// Whether a value may stay in its file, given the bytes that its part has there.
pub type Keeps = dyn Fn(&ValueFile, u64) -> bool + Send + Sync;

/// How a table's values are to be stored.
#[derive(Clone, Default)]
pub struct Packing {
    pub is_compressed: bool,
    /// The one that the table has used last.
    pub dictionary: Option<Arc<Dictionary>>,
    /// With none, all large values are written again.
    pub keeps: Option<Arc<Keeps>>,
}

pub struct ValueWriter {
    file: Writer,
    offsets: OffsetWriter,
    packer: Packer,
    packing: Packing,
    large_bytes: usize,
    large: ValueFileWriter,
    /// Tombstones before the first put, whose padding is not yet known. `None` after that put.
    leading_tombstones: Option<usize>,
    unpacked: Vec<u8>,
    packed: Vec<u8>,
}

/// The value files of a new part.
struct ValueFileWriter {
    folder: Folder,
    id: u64,
    own: Option<Writer>,
    shares: Vec<Share>,
    /// Where each file's share is, by its id.
    places: HashMap<u64, usize>,
    files: ValueFiles,
}

/// What is left to do for a part whose sections of values are written.
pub struct Finished {
    pub file: Writer,
    pub dictionary: Option<Arc<Dictionary>>,
    pub shares: Vec<Share>,
    pub files: ValueFiles,
    /// Its own value file, which is not yet synced.
    pub own: Option<OpenFile>,
}

impl ValueFileWriter {
    fn share(&mut self, id: u64, digest: u64) -> usize {
        *self.places.entry(id).or_insert_with(|| {
            self.shares.push(Share {
                id,
                digest,
                bytes: 0,
            });
            self.shares.len() - 1
        })
    }

    /// Lets `put` add a value of `len` bytes to the part's own value file.
    fn write(
        &mut self,
        len: usize,
        is_packed: bool,
        put: impl FnOnce(&mut Writer) -> Result<()>,
    ) -> Result<Reference> {
        let file = match &mut self.own {
            Some(file) => file,
            none => none.insert(Writer::create(&self.folder, Name::Values(self.id))?),
        };
        put(file)?;
        let share = self.share(self.id, 0);
        Ok(Reference {
            share,
            offset: self.shares[share].bytes as usize,
            len,
            is_packed,
        })
    }

    fn finish(&mut self, read_around: bool) -> Result<Option<OpenFile>> {
        let Some(mut own) = self.own.take() else {
            return Ok(None);
        };
        (0..SECTIONS).try_for_each(|_| own.end_section())?;
        let (written, share) = (own.finish()?, self.share(self.id, 0));
        let file = ValueFile::open(&self.folder, self.id, read_around)?;
        file.reader.check_all()?;
        self.shares[share].digest = file.reader.digest();
        self.files.add(&file.into());
        Ok(Some(written))
    }
}

impl ValueWriter {
    pub fn create(
        folder: &Folder,
        id: u64,
        offsets: Spill,
        packing: &Packing,
        settings: &PartSettings,
    ) -> Result<Self> {
        Ok(Self {
            file: Writer::create(folder, Name::Part(id))?,
            offsets: OffsetWriter::new(offsets),
            packer: match packing.is_compressed {
                true => Packer::sampling(settings.sample_bytes, packing.dictionary.clone()),
                false => Packer::Plain,
            },
            packing: packing.clone(),
            large_bytes: settings.large_bytes,
            large: ValueFileWriter {
                folder: folder.clone(),
                id,
                own: None,
                shares: Vec::new(),
                places: HashMap::new(),
                files: ValueFiles::default(),
            },
            leading_tombstones: Some(0),
            unpacked: Vec::new(),
            packed: Vec::new(),
        })
    }

    /// The stored length of its values, wherever they lie.
    #[inline]
    pub fn bytes(&self) -> u64 {
        self.offsets.end as u64 + self.offsets.referred
    }

    /// Whether values of `width` bytes would be stored as they are, with no offsets.
    #[inline]
    pub fn takes_in_bulk(&self, width: usize) -> bool {
        self.offsets.width == Some(width)
            && self.leading_tombstones.is_none()
            && matches!(self.packer, Packer::Plain)
    }

    /// Adds `count` values of `width` bytes as they are.
    #[inline]
    pub fn push_plain(&mut self, bytes: &[u8], width: usize, count: usize) -> Result<()> {
        if self.leading_tombstones.is_some() {
            self.pad_leading_tombstones(width)?;
        }
        self.file.write(bytes)?;
        self.offsets.push_plain(width, count)
    }

    fn push_as(&mut self, bytes: &[u8], form: Form, referred: usize) -> Result<()> {
        self.pad_leading_tombstones(0)?;
        self.file.write(bytes)?;
        self.offsets.push(bytes.len(), form, referred as u64)
    }

    pub fn push_tombstone(&mut self) -> Result<()> {
        match &mut self.leading_tombstones {
            Some(count) => *count += 1,
            None => self.pad(self.offsets.width.unwrap_or(0))?,
        }
        Ok(())
    }

    fn pad(&mut self, width: usize) -> Result<()> {
        let padding = PADDING.get(..width).unwrap_or_default();
        self.push_plain(padding, padding.len(), 1)
    }

    fn pad_leading_tombstones(&mut self, width: usize) -> Result<()> {
        (0..self.leading_tombstones.take().unwrap_or(0)).try_for_each(|_| self.pad(width))
    }

    #[inline]
    pub fn push(&mut self, value: &[u8]) -> Result<()> {
        match self.packer {
            Packer::Plain if value.len() < self.large_bytes => {
                self.push_plain(value, value.len(), 1)
            }
            _ => self.push_packed(value),
        }
    }

    #[inline(never)]
    fn push_packed(&mut self, value: &[u8]) -> Result<()> {
        let mut packed = std::mem::take(&mut self.packed);
        if value.len() < self.large_bytes {
            match self.packer.pack(value, &mut packed) {
                Some(form) => self.push_as(&packed, form, 0)?,
                None => self.push_plain(value, value.len(), 1)?,
            }
        } else {
            let is_packed = self.packing.is_compressed
                && lz4::pack(value, &mut packed).is_some()
                && packed.len() <= value.len() - value.len() / LEAST_SAVING;
            match if is_packed { &packed } else { value } {
                bytes if bytes.len() < self.large_bytes => self.push_as(bytes, Form::Lz4, 0)?,
                bytes => {
                    let reference = self
                        .large
                        .write(bytes.len(), is_packed, |file| Ok(file.write(bytes)?))?;
                    self.refer(reference)?;
                }
            }
        }
        self.packed = packed;
        Ok(())
    }

    fn refer(&mut self, reference: Reference) -> Result<()> {
        self.large.shares[reference.share].bytes += reference.len as u64;
        let mut bytes = std::mem::take(&mut self.packed);
        bytes.clear();
        reference.encode(&mut bytes);
        self.push_as(&bytes, Form::InValueFile, reference.len)?;
        self.packed = bytes;
        Ok(())
    }

    /// Adds a value that is stored already, in the same form where that still serves.
    #[inline]
    pub fn push_stored(&mut self, value: Stored<'_>) -> Result<()> {
        match value {
            Stored::Held(value) => self.push(value.bytes),
            Stored::InPart(_, bytes, Form::Plain) => self.push(bytes),
            Stored::InPart(..) => self.push_unplain(value),
        }
    }

    #[inline(never)]
    fn push_unplain(&mut self, value: Stored<'_>) -> Result<()> {
        let hash =
            |dictionary: Option<&Arc<Dictionary>>| dictionary.map(|dictionary| dictionary.hash);
        if let Stored::InPart(part, bytes, form) = value
            && part.summary.is_compressed == self.packing.is_compressed
        {
            let is_current = match form {
                Form::Symbols => {
                    hash(part.summary.dictionary.as_ref()) == hash(self.packer.dictionary())
                }
                _ => self.packing.is_compressed,
            };
            if form == Form::InValueFile {
                let (file, reference) = follow(part, bytes)?;
                let held = part.summary.shares[reference.share].bytes;
                let reference = match &self.packing.keeps {
                    Some(keeps) if keeps(file, held) => {
                        self.large.files.add(file);
                        Reference {
                            share: self.large.share(file.id, file.reader.digest()),
                            ..reference
                        }
                    }
                    _ => (self.large).write(reference.len, reference.is_packed, |own| {
                        file.copy_to(reference, own)
                    })?,
                };
                return self.refer(reference);
            } else if is_current && bytes.len() < self.large_bytes {
                return self.push_as(bytes, form, 0);
            }
        }
        let mut unpacked = std::mem::take(&mut self.unpacked);
        self.push(value.read_anew(&mut unpacked)?)?;
        self.unpacked = unpacked;
        Ok(())
    }

    /// Writes the sections of the values and of their offsets, and the value file.
    pub fn finish(mut self, settings: &PartSettings) -> Result<Finished> {
        self.pad_leading_tombstones(0)?;
        self.file.end_section()?;
        self.file.add_section(&self.offsets.finish()?)?;
        Ok(Finished {
            own: self.large.finish(settings.read_around)?,
            file: self.file,
            dictionary: self.packer.dictionary().cloned(),
            shares: self.large.shares,
            files: self.large.files,
        })
    }
}
