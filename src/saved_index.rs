//! An [`OwnedIndex`] as a file. All numbers are little-endian.
//!
//! ```text
//! | head: 64 bytes | keys, as unsigned numbers of the same order | model |
//!
//! head = | header | key type: 8 bytes | bytes of keys: u64 | bytes of model: u64
//!        | XXH3 of the keys: u64 | XXH3 of the model: u64 | 8 zeros | CRC-32 of all before: u32 |
//! ```

use std::io;
use std::path::Path;

use rankstore_storage::sealed::Kind;
use rankstore_storage::{Access, AtomicFile, FileSystem, Os};
use xxhash_rust::xxh3::xxh3_64;
use zerocopy::little_endian::U64;
use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::error::{Error, Result};
use crate::index::{Number, OwnedIndex};

/// The keys start on a cache line.
const HEAD_LEN: usize = 64;

const KEYS_CHANGED: &str = "the checksum of its keys does not match";

#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Head {
    /// Its name in Rust, and then zeros.
    key_type: [u8; 8],
    keys_len: U64,
    model_len: U64,
    keys_hash: U64,
    model_hash: U64,
    zeros: [u8; 8],
}

impl<K: Number> OwnedIndex<K> {
    /// Writes the keys and the model as one file, in the place of any at `path`. After a crash, the
    /// old file or the new one is there, whole.
    ///
    /// ```
    /// use rankstore::index::OwnedIndex;
    ///
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("depths.index");
    /// OwnedIndex::new(&[-40i64, -7, 12])?.save(&path)?;
    /// let index = OwnedIndex::<i64>::open(&path)?;
    /// assert_eq!((index.rank(0), index.pred(0)), (2, Some(-7)));
    /// # Ok::<_, Box<dyn std::error::Error>>(())
    /// ```
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let (keys, model) = self.parts();
        let (keys_hash, mut readers) = (xxh3_64(keys), Access::EVERYONE);
        if let Some((origin, hash)) = &self.origin {
            if keys_hash != *hash {
                return Err(Error::damaged(origin, KEYS_CHANGED));
            }
            readers = Access::of(origin).unwrap_or(Access::PRIVATE);
        }
        let head = Head {
            key_type: std::array::from_fn(|at| *K::NAME.as_bytes().get(at).unwrap_or(&0)),
            keys_len: U64::new(keys.len() as u64),
            model_len: U64::new(model.len() as u64),
            keys_hash: keys_hash.into(),
            model_hash: xxh3_64(&model).into(),
            zeros: [0; _],
        };
        let head = Kind::Keys.seal(head.as_bytes());
        let written = AtomicFile::create(path.as_ref(), readers).and_then(|mut file| {
            file.write_pieces(&[&head, keys, &model])?;
            file.commit()
        });
        written.map_err(|cause| failure("write", path.as_ref(), cause))
    }

    /// Maps a [saved](Self::save) index, and checks every byte of it. The keys stay in the file, so
    /// processes share them, and they may outgrow memory. Lookups do not check them again: to find
    /// later damage, open the file again.
    ///
    /// While it is open no program may write into the file or cut it short. Replacing it, as `save`
    /// does, is safe, though Windows may refuse to.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, is damaged or no saved index, or has keys of another type.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::map(path.as_ref(), true)
    }

    /// As [`open`](Self::open), but it reads only the model, which is far quicker. Damage among the
    /// keys goes unnoticed, and gives wrong answers.
    pub fn open_unverified(path: impl AsRef<Path>) -> Result<Self> {
        Self::map(path.as_ref(), false)
    }

    fn map(path: &Path, checks_keys: bool) -> Result<Self> {
        let file = Os.map(path).map_err(|cause| failure("map", path, cause))?;
        let damaged = |reason| Error::damaged(path, reason);
        let head = Kind::Keys.unseal(file.get(..HEAD_LEN).unwrap_or(&file), path)?;
        let head = Head::read_from_bytes(head).map_err(|_| damaged("its head is cut short"))?;
        let stored = String::from_utf8_lossy(&head.key_type);
        let stored = stored.trim_end_matches('\0');
        if stored != K::NAME {
            let (path, stored, wanted) = (path.display(), stored.escape_debug(), K::NAME);
            return Err(Error::invalid(format!(
                "{path} has keys of type {stored}, not {wanted}"
            )));
        }
        let body_len = head.keys_len.get().checked_add(head.model_len.get());
        let is_whole = head.keys_len.get().is_multiple_of(size_of::<K>() as u64);
        if body_len != Some((file.len() - HEAD_LEN) as u64) || !is_whole {
            return Err(damaged("its length is not the one that it states"));
        }
        let keys = HEAD_LEN..HEAD_LEN + head.keys_len.get() as usize;
        let model = keys.end..file.len();
        if head.model_hash != xxh3_64(&file[model.clone()]) {
            return Err(damaged("the checksum of its model does not match"));
        }
        if checks_keys && head.keys_hash != xxh3_64(&file[keys.clone()]) {
            return Err(damaged(KEYS_CHANGED));
        }
        let index = Self::from_parts(file, keys, model);
        let mut index = index.ok_or_else(|| damaged("its model is none of its keys"))?;
        let origin = std::path::absolute(path).map_err(|cause| failure("find", path, cause))?;
        index.origin = Some((origin, head.keys_hash.get()));
        Ok(index)
    }
}

fn failure(action: &'static str, path: &Path, cause: io::Error) -> Error {
    let path = path.into();
    Error::Io {
        path,
        action,
        cause,
    }
}
