//! The real file system, behind a function that may delay or refuse each operation.

use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::Arc;

use rankstore_storage::{Access, File, FileId, FileSystem, Lock, Mapping, Os, SharedFile, Stamp};

type Veto = dyn Fn(&str, &Path) -> Option<ErrorKind> + Send + Sync;

struct Vetoed(Arc<dyn FileSystem>, Arc<Veto>);

/// `veto` is given the name of each method, and its path.
pub fn vetoed(
    veto: impl Fn(&str, &Path) -> Option<ErrorKind> + Send + Sync + 'static,
) -> Arc<dyn FileSystem> {
    Arc::new(Vetoed(Arc::new(Os), Arc::new(veto)))
}

impl Vetoed {
    fn allow(&self, verb: &str, path: &Path) -> io::Result<&dyn FileSystem> {
        self.1(verb, path).map_or(Ok(&*self.0), |kind| Err(kind.into()))
    }
}

impl std::fmt::Debug for Vetoed {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Vetoed")
    }
}

macro_rules! pass_on {
    ($($verb:ident -> $result:ty),*) => {$(
        fn $verb(&self, path: &Path) -> io::Result<$result> {
            self.allow(stringify!($verb), path)?.$verb(path)
        }
    )*};
}

impl FileSystem for Vetoed {
    pass_on!(create_folder -> (), list -> Vec<String>, sync_folder -> (), folder_stamp -> Stamp);
    pass_on!(available -> u64, access -> Access, create -> Box<dyn File>, open -> Box<dyn File>);
    pass_on!(open_read_only -> Box<dyn File>, length -> u64, stamp -> Stamp, read -> Vec<u8>);
    pass_on!(file_id -> Option<FileId>, map -> Mapping, remove -> (), lock -> Lock);
    pass_on!(lock_shared -> Lock, share -> Box<dyn SharedFile>);

    fn hold(&self, path: &Path) -> io::Result<Arc<dyn FileSystem>> {
        Ok(Arc::new(Self(
            self.allow("hold", path)?.hold(path)?,
            Arc::clone(&self.1),
        )))
    }

    fn restrict(&self, path: &Path, readers: Access) -> io::Result<()> {
        self.allow("restrict", path)?.restrict(path, readers)
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        self.allow("rename", to)?.rename(from, to)
    }

    fn link(&self, from: &Path, to: &Path) -> io::Result<()> {
        self.allow("link", to)?.link(from, to)
    }

    fn unique(&self) -> io::Result<u128> {
        self.0.unique()
    }
}
