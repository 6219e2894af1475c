//! A part's index, and the sealed file that saves building it again.
//!
//! ```text
//! payload = the part's digest: u64 | entries of the run that it shares a budget with
//!         | list of reads in each bin that it was tuned for | index bytes
//! ```
//!
//! In format 1 the digest is a number, and the count of entries is absent.
//!
//! The index is derived data. It is loaded on first use, and built anew from the keys if its file
//! is missing, damaged, of an unknown version, or made for another part.

use std::path::PathBuf;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use rankstore_storage::codec::{Fields, put_list, put_number};
use rankstore_storage::sealed::{self, Kind};
use rankstore_storage::sync::Mutex;
use rankstore_storage::{Folder, Name, OpenFile};

use super::file::PartFile;
use super::histogram::Histogram;
use super::{KeyIndex, PartSettings, RawKey};
use crate::index::IndexOptions;
use crate::{Error, Result};

/// An index, with what it was tuned for.
pub struct Tuned<K: RawKey + ?Sized> {
    pub index: K::Index,
    pub reads: Histogram,
    /// It has the share of a budget that its part would have in a run this long.
    pub run_len: usize,
}

impl<K: RawKey + ?Sized> Tuned<K> {
    pub fn build(
        file: &PartFile,
        options: &IndexOptions,
        run_len: usize,
        reads: Option<&[usize]>,
    ) -> Result<Self> {
        let options = options.share(file.len as f64 / run_len.max(file.len) as f64);
        // The index gets a checksum of its own.
        let file = &file.rechecked()?;
        let index = K::Index::build(file.keys::<K>(0..file.len)?, &options, reads)
            .map_err(|error| file.damaged(&format!("it cannot be indexed: {error}")))?;
        Ok(Self {
            index,
            reads: reads
                .map(|reads| Histogram::of(reads, file.len))
                .unwrap_or_default(),
            run_len,
        })
    }

    /// Reads the bytes of `file`'s index file, which is at `path`.
    pub fn parse(file: &PartFile, sealed: &[u8], path: PathBuf) -> Result<Self> {
        let mut fields = Fields(Kind::Index.unseal(sealed, &path)?);
        let version = Kind::Index.version(sealed, &path)?;
        let mut parse = || {
            let (digest, run_len) = match version {
                1 => (fields.number()?, file.len),
                _ => (u64::from_le_bytes(fields.array()?), fields.narrow()?),
            };
            (digest == file.reader.digest()).then_some(())?;
            let reads = Histogram::from_counts(fields.list(Fields::narrow)?)?;
            Some(Self {
                index: K::Index::from_bytes(fields.0, file.len)?,
                reads,
                run_len,
            })
        };
        parse().ok_or_else(|| {
            Error::damaged(path, "it is no index of its part that this release reads")
        })
    }

    pub fn seal(&self, file: &PartFile) -> Vec<u8> {
        let mut payload = file.reader.digest().to_le_bytes().to_vec();
        put_number(&mut payload, self.run_len as u64);
        put_list(&mut payload, self.reads.counts(), |out, &count| {
            put_number(out, count.into())
        });
        payload.extend(self.index.to_bytes());
        Kind::Index.seal(&payload)
    }
}

/// Where a part keeps its index.
pub struct IndexSlot<K: RawKey + ?Sized> {
    tuned: OnceLock<Tuned<K>>,
    /// Where the file is.
    folder: Folder,
    /// Lets one thread load or build it.
    loading: Mutex<()>,
    /// Whether the file was of no use, and is not yet replaced.
    lost: AtomicBool,
    /// The length of the file, once it is read or written.
    file_len: AtomicU64,
    pub settings: PartSettings,
}

impl<K: RawKey + ?Sized> IndexSlot<K> {
    pub fn new(folder: &Folder, settings: &PartSettings) -> Self {
        Self {
            tuned: OnceLock::new(),
            folder: folder.clone(),
            loading: Mutex::new(()),
            lost: AtomicBool::new(false),
            file_len: AtomicU64::new(0),
            settings: settings.clone(),
        }
    }

    pub fn file_len(&self) -> u64 {
        self.file_len.load(Relaxed)
    }

    pub fn is_lost(&self) -> bool {
        self.lost.load(Relaxed)
    }

    pub fn if_loaded(&self) -> Option<&Tuned<K>> {
        self.tuned.get()
    }

    /// The index, unless it is lost and left to a worker.
    #[inline]
    pub fn for_read(&self, file: &PartFile) -> Result<Option<&Tuned<K>>> {
        match self.tuned.get() {
            None => self.for_first_read(file),
            tuned => Ok(tuned),
        }
    }

    #[cold]
    fn for_first_read(&self, file: &PartFile) -> Result<Option<&Tuned<K>>> {
        if !(self.settings.has_workers && file.summary.has_index_file) {
            return match self.get(file, file.len) {
                Err(Error::Forked) => Ok(None),
                tuned => tuned.map(Some),
            };
        }
        // Whoever has the lock may be building it.
        let loading = (!self.is_lost()).then(|| self.loading.try_lock()).flatten();
        Ok(loading.and_then(|_loading| self.load(file)))
    }

    /// The index, which is built if need be, for a run of `run_len` entries.
    pub fn get(&self, file: &PartFile, run_len: usize) -> Result<&Tuned<K>> {
        let _loading = match self.folder.ensure_not_forked() {
            Ok(()) => self.loading.lock(),
            // A thread that the fork has left behind may have it.
            Err(forked) => self.loading.try_lock().ok_or(forked)?,
        };
        if let Some(tuned) = self.load(file) {
            return Ok(tuned);
        }
        let tuned = Tuned::build(file, &self.settings.options, run_len, None)?;
        Ok(self.tuned.get_or_init(|| tuned))
    }

    fn load(&self, file: &PartFile) -> Option<&Tuned<K>> {
        if self.tuned.get().is_none() && file.summary.has_index_file && !self.is_lost() {
            file.reader.read_checksums_ahead();
            let (folder, name) = (&self.folder, Name::Index(file.id));
            let loaded = folder.read(name).map_err(Error::from).and_then(|sealed| {
                self.file_len.store(sealed.len() as u64, Relaxed);
                Tuned::parse(file, &sealed, folder.path_of(name))
            });
            match loaded {
                Ok(tuned) => return Some(self.tuned.get_or_init(|| tuned)),
                Err(error) => log::warn!("an index is built again, because of this: {error}"),
            }
            self.lost.store(true, Relaxed);
        }
        self.tuned.get()
    }

    /// Takes the index of a part that no manifest names yet. Returns its file, not yet synced.
    pub fn set_new(
        &self,
        tuned: Tuned<K>,
        folder: &Folder,
        file: &PartFile,
    ) -> Result<Option<OpenFile>> {
        let tuned = self.tuned.get_or_init(|| tuned);
        if !file.summary.has_index_file {
            return Ok(None);
        }
        let (sealed, index_file) = (tuned.seal(file), folder.create(Name::Index(file.id))?);
        index_file.write_at(0, &sealed)?;
        self.file_len.store(sealed.len() as u64, Relaxed);
        Ok(Some(index_file))
    }

    /// Another slot, with `tuned` in it and in the place of the index file.
    pub fn replaced(&self, tuned: Tuned<K>, folder: &Folder, file: &PartFile) -> Result<Self> {
        let slot = Self::new(folder, &self.settings);
        slot.save(slot.tuned.get_or_init(|| tuned), folder, file)?;
        Ok(slot)
    }

    pub fn save(&self, tuned: &Tuned<K>, folder: &Folder, file: &PartFile) -> Result<()> {
        if file.summary.has_index_file {
            let sealed = tuned.seal(file);
            sealed::stage(folder, Name::NewIndex(file.id), &sealed)?;
            folder.rename(Name::NewIndex(file.id), Name::Index(file.id))?;
            self.file_len.store(sealed.len() as u64, Relaxed);
        }
        self.lost.store(false, Relaxed);
        Ok(())
    }
}
