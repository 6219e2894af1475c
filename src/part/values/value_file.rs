//! Value files: large values, written once beside the part that first held them, and named by its id.
//!
//! A value file is a file of sections, whose first has the values back to back. Parts hold references
//! to them, and the file lasts for as long as any part lists it.
//!
//! ```text
//! share     = the file's id | its digest: u64 | the bytes of it that the part refers to
//! reference = which of the part's shares | offset | 2 × length, and 1 more if it is packed by LZ4
//! ```

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use rankstore_storage::codec::{Fields, put_number};
use rankstore_storage::sections::{Reader, Section, Writer};
use rankstore_storage::{Folder, Name};

use crate::{Error, Result};

/// What one part has in one value file.
#[derive(Clone, Copy, Debug)]
pub struct Share {
    pub id: u64,
    pub digest: u64,
    pub bytes: u64,
}

impl Share {
    pub fn encode(&self, out: &mut Vec<u8>) {
        put_number(out, self.id);
        out.extend(self.digest.to_le_bytes());
        put_number(out, self.bytes);
    }

    pub fn parse(fields: &mut Fields<'_>) -> Option<Self> {
        Some(Self {
            id: fields.number()?,
            digest: u64::from_le_bytes(fields.array()?),
            bytes: fields.narrow::<u32>()?.into(),
        })
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Reference {
    pub share: usize,
    pub offset: usize,
    pub len: usize,
    pub is_packed: bool,
}

impl Reference {
    pub fn encode(self, out: &mut Vec<u8>) {
        for field in [
            self.share,
            self.offset,
            2 * self.len + usize::from(self.is_packed),
        ] {
            put_number(out, field as u64);
        }
    }

    #[inline]
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let mut fields = Fields(bytes);
        let mut field = || fields.narrow::<u32>().map(|field| field as usize);
        let (share, offset, last) = (field()?, field()?, field()?);
        Some(Self {
            share,
            offset,
            len: last / 2,
            is_packed: last % 2 == 1,
        })
    }
}

#[derive(Debug)]
pub struct ValueFile {
    pub reader: Reader,
    pub id: u64,
    values: Section,
}

impl ValueFile {
    pub fn open(folder: &Folder, id: u64, read_around: bool) -> Result<Self> {
        let reader = Reader::open(folder, Name::Values(id), read_around)?;
        let [values, ..] = reader.sections();
        Ok(Self { reader, id, values })
    }

    /// The length of all its values, live or dead.
    pub fn bytes(&self) -> u64 {
        self.values.len() as u64
    }

    #[inline]
    pub fn read(&self, Reference { offset, len, .. }: Reference) -> Result<&[u8]> {
        Ok(self.reader.read_long(self.values, offset..offset + len)?)
    }

    /// A copy of a value, whose blocks are checked now.
    pub fn copy(&self, Reference { offset, len, .. }: Reference) -> Result<Vec<u8>> {
        Ok(self.reader.copy(self.values, offset..offset + len)?)
    }

    /// Adds a value to `file`, and checks its blocks on the way.
    pub fn copy_to(
        &self,
        Reference { offset, len, .. }: Reference,
        file: &mut Writer,
    ) -> Result<()> {
        Ok((self.reader)
            .each_checked(self.values, offset..offset + len, |piece| file.write(piece))?)
    }
}

/// Open value files, so that parts which share one also share its mapping.
#[derive(Default)]
pub struct ValueFiles(HashMap<(u64, u64), Arc<ValueFile>>);

impl ValueFiles {
    /// Says whether it is new.
    pub fn add(&mut self, file: &Arc<ValueFile>) -> bool {
        self.0
            .insert((file.id, file.reader.digest()), Arc::clone(file))
            .is_none()
    }

    /// The file of `share`, which is opened if need be.
    pub fn get(
        &mut self,
        folder: &Folder,
        share: &Share,
        read_around: bool,
    ) -> Result<Arc<ValueFile>> {
        Ok(Arc::clone(match self.0.entry((share.id, share.digest)) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => match ValueFile::open(folder, share.id, read_around)? {
                file if file.reader.digest() == share.digest => new.insert(file.into()),
                file => {
                    return Err(Error::damaged(
                        file.reader.path(),
                        "it is not the value file that a part names",
                    ));
                }
            },
        }))
    }
}
