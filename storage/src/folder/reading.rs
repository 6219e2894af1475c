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

    fn open_read_only(&self, name: Name) -> Result<Arc<dyn File>> {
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
