//! Keeping hold of files that a writer may delete while they are read.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use crate::sync::Mutex;

use crate::os::Copier;
use crate::{Error, File, Mapping, Name, Result};

/// The files that a reader beside a writer has opened. They stay readable once they are deleted.
/// Clones share them.
#[derive(Clone, Debug, Default)]
pub struct Pins {
    pub(super) files: Arc<Mutex<Files>>,
    pub(super) copier: Option<Arc<Mutex<Copier>>>,
}

#[derive(Debug, Default)]
pub(super) struct Files {
    pub mapped: HashMap<Name, Mapping>,
    pub logs: HashMap<Name, Arc<dyn File>>,
}

impl Pins {
    /// For the files of a store that may be on a failing disk. Each is [suspect](crate::Source).
    pub fn for_suspect(folder: &Path) -> Result<Self> {
        let copier = Copier::new().map_err(|source| Error::Io {
            path: folder.into(),
            action: "open a pipe to read",
            source,
        })?;
        Ok(Self {
            copier: Some(Arc::new(Mutex::new(copier))),
            ..Self::default()
        })
    }

    /// Whether they are for a [suspect](Self::for_suspect) store.
    pub fn are_suspect(&self) -> bool {
        self.copier.is_some()
    }

    /// Lets go of the mapped files that are not `wanted`.
    pub fn retain(&self, wanted: impl Fn(Name) -> bool) {
        self.files.lock().mapped.retain(|&name, _| wanted(name));
    }

    pub(super) fn logs(&self) -> Vec<Name> {
        self.files.lock().logs.keys().copied().collect()
    }
}
