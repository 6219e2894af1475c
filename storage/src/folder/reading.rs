//! Reading a folder's files, from its [pins](Pins) if it has any.

use std::sync::Arc;

use super::{Folder, Pins, named};
use crate::{File, FileSystem, Name, Result, Source};

impl Folder {
    /// The same folder, in which a file that is mapped once is kept in `pins`, and found there again.
    pub fn pinning(&self, pins: &Pins) -> Self {
        Self {
            pins: Some(pins.clone()),
            ..self.clone()
        }
    }

    /// Keeps open the log files that are there now, in the place of any earlier ones. One that cannot be
    /// opened is left for its reader to report.
    pub fn pin_logs(&self) -> Result<()> {
        let Some(pins) = &self.pins else {
            return Ok(());
        };
        pins.files.lock().logs.clear();
        let logs = (self.names()?.into_iter())
            .filter(|name| matches!(name, Name::Log(_)))
            .filter_map(|name| Some((name, self.open_read_only(name).ok()?)));
        pins.files.lock().logs = logs.collect();
        Ok(())
    }

    fn pinned_log(&self, name: Name) -> Option<Arc<dyn File>> {
        self.pins.as_ref()?.files.lock().logs.get(&name).cloned()
    }

    pub(crate) fn open_read_only(&self, name: Name) -> Result<Arc<dyn File>> {
        let open = || Ok(self.reach(name, "read", FileSystem::open_read_only)?.into());
        self.pinned_log(name).map_or_else(open, Ok)
    }

    /// Copies a whole file into memory.
    pub fn read(&self, name: Name) -> Result<Vec<u8>> {
        match self.pinned_log(name) {
            Some(_) => self.read_from(name, 0),
            None => self.reach(name, "read", FileSystem::read),
        }
    }

    /// The first `len` bytes of a file, or as many as it has.
    pub fn read_start(&self, name: Name, len: usize) -> Result<Vec<u8>> {
        let bytes = self.open_read_only(name)?.read_up_to(0, len as u64);
        named(bytes, "read", &self.path_of(name))
    }

    /// Its first `len` bytes and then its last, or as many as it has.
    pub fn read_ends(&self, name: Name, len: usize) -> Result<Vec<u8>> {
        let file = self.open_read_only(name)?;
        let ends = file.length().and_then(|whole| {
            let len = whole.min(len as u64);
            let mut ends = vec![0; 2 * len as usize];
            let (first, last) = ends.split_at_mut(len as usize);
            file.fill(0, first)?;
            file.fill(whole - len, last).map(|_| ends)
        });
        named(ends, "read", &self.path_of(name))
    }

    /// The offset after the last byte of a file that is not 0.
    pub(crate) fn length_without_zeros(&self, name: Name) -> Result<u64> {
        const PIECE_BYTES: u64 = 32 << 10;
        let (file, path) = (self.open_read_only(name)?, self.path_of(name));
        let mut end = named(file.length(), "measure", &path)?;
        while end > 0 {
            let start = end.saturating_sub(PIECE_BYTES);
            let piece = named(file.read_up_to(start, end - start), "read", &path)?;
            if let Some(last) = piece.iter().rposition(|&byte| byte != 0) {
                return Ok(start + last as u64 + 1);
            }
            end = start;
        }
        Ok(0)
    }

    /// The bytes of a file from `offset` on.
    pub fn read_from(&self, name: Name, offset: u64) -> Result<Vec<u8>> {
        let bytes = self.open_read_only(name)?.read_up_to(offset, u64::MAX);
        named(bytes, "read", &self.path_of(name))
    }

    /// Maps a finished file.
    pub fn map(&self, name: Name) -> Result<Source> {
        let pins = self.pins.as_ref();
        let pinned = pins.and_then(|pins| pins.files.lock().mapped.get(&name).cloned());
        let mapping = pinned.map_or_else(|| self.reach(name, "map", FileSystem::map), Ok)?;
        if let Some(pins) = pins {
            pins.files.lock().mapped.insert(name, mapping.clone());
        }
        Ok(Source {
            copier: pins.and_then(|pins| pins.copier.clone().filter(|_| mapping.is_of_file())),
            mapping,
            path: self.path_of(name),
        })
    }
}
