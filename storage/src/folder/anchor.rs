//! Noticing that a folder no longer holds the store that its writer opened.
//!
//! Only the writer replaces the manifest. So if that is gone, or is none that the writer knows,
//! someone has deleted the store or put another in its place. If it is the writer's own, but
//! someone else has written it, then an earlier copy of the store may have been put back.

use std::io::{self, ErrorKind};
use std::path::Path;

use xxhash_rust::xxh3::xxh3_128;

use crate::{FileSystem, Stamp};

#[derive(Debug)]
pub struct Anchor {
    /// The hashes of the manifests that may be in place.
    known: Vec<u128>,
    /// Taken before the file was last read and found to be known. While it stays, a quick look
    /// need not read.
    stamp: Option<Stamp>,
    /// On Windows and on shares, a look during a rename may find no file at all.
    pub being_replaced: bool,
    /// Whether the stamp has changed by someone else's doing.
    pub touched: bool,
}

impl Anchor {
    pub fn new(manifest: &[u8]) -> Self {
        Self {
            known: vec![xxh3_128(manifest)],
            stamp: None,
            being_replaced: false,
            touched: false,
        }
    }

    /// Tells of a manifest that is about to take the place of the present one.
    pub fn expect(&mut self, manifest: &[u8]) {
        self.known.push(xxh3_128(manifest));
        self.being_replaced = true;
    }

    /// What has become of the manifest at `path`, if anything has. It is read if the look is
    /// `thorough`, or if it has a new stamp.
    pub fn loss(
        &mut self,
        fs: &dyn FileSystem,
        path: &Path,
        thorough: bool,
    ) -> io::Result<Option<&'static str>> {
        match self.holds(fs, path, thorough) {
            Err(error) if error.kind() == ErrorKind::NotFound && self.being_replaced => Ok(None),
            Err(error) if error.kind() == ErrorKind::NotFound => {
                Ok(Some("has been deleted, alone or with its folder"))
            }
            holds => Ok((!holds?).then_some("has been replaced by another program")),
        }
    }

    fn holds(&mut self, fs: &dyn FileSystem, path: &Path, thorough: bool) -> io::Result<bool> {
        let stamp = Some(fs.stamp(path)?);
        let changed = stamp != self.stamp;
        if !changed && !thorough {
            return Ok(true);
        }
        self.touched |= changed && !self.being_replaced;
        let holds = self.known.contains(&xxh3_128(&fs.read(path)?));
        self.stamp = stamp.filter(|_| holds);
        Ok(holds)
    }
}

#[cfg(test)]
mod tests {
    use super::Anchor;
    use crate::{FileSystem, Os};

    #[test]
    fn a_thorough_look_reads_a_file_whose_stamp_is_the_same() {
        let folder = tempfile::tempdir().unwrap();
        let fs = Os.hold(folder.path()).unwrap();
        let path = folder.path().join("MANIFEST");
        std::fs::write(&path, "theirs").unwrap();
        let mut anchor = Anchor::new(b"ours");
        anchor.stamp = fs.stamp(&path).ok();
        assert_eq!(anchor.loss(&*fs, &path, false).unwrap(), None);
        assert!(anchor.loss(&*fs, &path, true).unwrap().is_some());
    }

    #[test]
    fn a_missing_manifest_is_no_loss_while_it_is_being_replaced() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("MANIFEST");
        let mut anchor = Anchor::new(b"old");
        anchor.expect(b"new");
        assert_eq!(anchor.loss(&Os, &path, true).unwrap(), None);
        anchor.being_replaced = false;
        assert!(anchor.loss(&Os, &path, true).unwrap().is_some());
    }
}
