//! Giving another folder a part's files.

use rankstore_storage::sections::Reader;
use rankstore_storage::{Folder, Name, sealed};

use super::{Part, RawKey, ValueFiles};
use crate::Result;

/// Says whether it is linked.
fn link_or_copy(file: &Reader, name: Name, source: &Folder, folder: &Folder) -> Result<bool> {
    let is_linked = folder.link(source, name).is_ok()
        && Reader::open(folder, name, false).is_ok_and(|linked| linked.digest() == file.digest());
    if !is_linked {
        let copy = folder.create(name)?;
        file.write_to(&copy).and_then(|()| copy.sync())?;
    }
    Ok(is_linked)
}

impl<K: RawKey + ?Sized> Part<K> {
    /// Links its files from `source`, but for the value files that are `given` already. Where that fails,
    /// or they have since been deleted or replaced, it writes them from memory. Their names are durable
    /// once `folder` is synced.
    pub fn link_or_copy(
        &self,
        [source, folder]: [&Folder; 2],
        run_len: usize,
        given: &mut ValueFiles,
    ) -> Result<()> {
        let (file, id) = (&*self.file, self.file.id);
        for (values, _) in file.shares().filter(|(values, _)| given.add(values)) {
            link_or_copy(&values.reader, Name::Values(values.id), source, folder)?;
        }
        let is_linked = link_or_copy(&file.reader, Name::Part(id), source, folder)?;
        if file.summary.has_index_file
            && !(is_linked && folder.link(source, Name::Index(id)).is_ok())
        {
            sealed::stage(
                folder,
                Name::Index(id),
                &self.index.get(file, run_len)?.seal(file),
            )?;
        }
        Ok(())
    }
}
