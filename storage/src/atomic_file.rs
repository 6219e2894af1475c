//! Atomic replacement of a file that belongs to no store.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{self, Path, PathBuf};

use crate::folder::{is_unsupported, patiently};
use crate::huge_pages::WRITE_SIZE;
use crate::os::create_draft;
use crate::{Access, FileSystem, Os};

/// The next version of a file, under a temporary name. Dropping it deletes it.
#[derive(Debug)]
pub struct AtomicFile {
    file: File,
    /// It comes after the file, which Windows wants closed before it is deleted.
    draft: Draft,
    path: PathBuf,
}

#[derive(Debug)]
struct Draft(PathBuf);

impl Drop for Draft {
    fn drop(&mut self) {
        // There is nothing to delete once it has been renamed.
        let _ = Os.remove(&self.0);
    }
}

impl AtomicFile {
    /// Starts the file that will be at `path`. From its first moment it is open only to those who may
    /// read both its `source` and the file that it will replace.
    pub fn create(path: &Path, source: Access) -> io::Result<Self> {
        // A link stays a link.
        let path = fs::canonicalize(path).or_else(|_| path::absolute(path))?;
        let folder = path.parent().ok_or(io::ErrorKind::IsADirectory)?;
        // A killed process leaves its draft behind, so the name says what it is.
        let draft = folder.join(format!("rankstore-{:016x}.part", Os.unique()? as u64));
        Ok(Self {
            file: create_draft(&draft, &path, &source)?,
            draft: Draft(draft),
            path,
        })
    }

    /// The file to fill.
    pub fn file(&mut self) -> &mut File {
        &mut self.file
    }

    /// Adds `pieces`, in writes of the size that lets Linux map the file in huge pages.
    pub fn write_pieces(&mut self, pieces: &[&[u8]]) -> io::Result<()> {
        let mut buffer = Vec::new();
        for mut piece in pieces.iter().copied() {
            while let Some(head) = piece.split_off(..WRITE_SIZE - buffer.len()) {
                buffer.extend_from_slice(head);
                self.file.write_all(&buffer)?;
                buffer.clear();
            }
            buffer.extend_from_slice(piece);
        }
        self.file.write_all(&buffer)
    }

    /// Gives it its name, durably. Whatever happens, that name holds the old file or all of the new
    /// one. Mappings of the old file stay as they are.
    pub fn commit(self) -> io::Result<()> {
        self.file.sync_all()?;
        drop(self.file);
        patiently(|| Os.rename(&self.draft.0, &self.path))?;
        match Os.sync_folder(self.path.parent().unwrap_or(&self.path)) {
            // A drop box lets its users add files, and not open the folder.
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => Ok(()),
            Err(error) if is_unsupported(&error) => Ok(()),
            synced => synced,
        }
    }
}
