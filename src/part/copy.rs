//! Giving another folder a part's files.

use rankstore_storage::sections::Reader;
use rankstore_storage::{Folder, Name, sealed};

use super::{Part, RawKey, ValueFiles};
use crate::{Error, Result};

/// How a folder gets the files of a part.
#[derive(Clone, Copy)]
pub enum Transfer<'a> {
    /// By links to those in this folder. Where that fails, or they have since been deleted or replaced, from memory.
    Link(&'a Folder),
    /// From memory, unless it has them.
    Missing,
}

impl Transfer<'_> {
    /// Says whether the folder has the file without its being written.
    fn give(self, file: &Reader, name: Name, folder: &Folder) -> Result<bool> {
        let is_same = || Reader::open(folder, name, false).map(|own| own.digest() == file.digest());
        let is_there = match self {
            Self::Link(source) => folder.link(source, name).is_ok() && is_same().unwrap_or(false),
            Self::Missing => match is_same() {
                Err(error) if error.is_not_found() => false,
                Ok(false) => {
                    let reason = format!(
                        "{} is not the store's file of that name, as after a restore: back up to an empty folder",
                        folder.path_of(name).display()
                    );
                    return Err(Error::FeedMismatch { reason });
                }
                is_same => is_same?,
            },
        };
        if !is_there {
            let copy = folder.create(name)?;
            file.write_to(&copy).and_then(|()| copy.sync())?;
        }
        Ok(is_there)
    }

    /// The same for the index of a part that was not written, but it writes none.
    fn give_index(self, name: Name, folder: &Folder) -> bool {
        match self {
            Self::Link(source) => folder.link(source, name).is_ok(),
            Self::Missing => folder.length(name).is_ok(),
        }
    }
}

impl<K: RawKey + ?Sized> Part<K> {
    /// Gives `folder` its files, but for the value files that are `given` already. What is written is checked. Their names
    /// are durable once `folder` is synced.
    pub fn transfer(
        &self,
        (way, folder): (Transfer<'_>, &Folder),
        run_len: usize,
        given: &mut ValueFiles,
    ) -> Result<()> {
        let (file, id) = (&*self.file, self.file.id);
        for (values, _) in file.shares().filter(|(values, _)| given.add(values)) {
            way.give(&values.reader, Name::Values(values.id), folder)?;
        }
        let was_there = way.give(&file.reader, Name::Part(id), folder)?;
        if file.summary.has_index_file && !(was_there && way.give_index(Name::Index(id), folder)) {
            sealed::stage(
                folder,
                Name::Index(id),
                &self.index.get(file, run_len)?.seal(file),
            )?;
        }
        Ok(())
    }
}
