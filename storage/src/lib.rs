//! The bytes on disk under rankstore: the file-system seam,
//! the log, whole-file and block checksums, and the lock. It knows nothing of keys or indexes.
//!
//! This package is a part of rankstore, and has no API of its own to rely on.

mod access;
mod atomic_file;
pub mod codec;
mod error;
mod fences;
mod file_id;
mod folder;
mod fs;
mod header;
mod huge_pages;
mod identity;
pub mod log;
mod mapping;
mod name;
mod os;
mod process;
mod reserve;
pub mod sealed;
pub mod sections;
pub mod shared;
mod source;
pub mod sync;
mod trust;

pub use access::Access;
pub use atomic_file::AtomicFile;
pub use error::{Error, Result, is_disk_full, is_process_limit};
pub use fences::Fences;
pub use file_id::FileId;
pub use folder::{Arrival, Folder, OpenFile, Pins};
pub use fs::{File, FileSystem, Lock, Stamp, Window};
pub use header::FORMAT_VERSION;
pub use huge_pages::prefer_huge_pages;
pub use identity::Identity;
pub use mapping::Mapping;
pub use name::Name;
pub use os::Os;
pub use process::Process;
pub use reserve::Reserve;
pub use shared::SharedFile;
pub use source::Source;
pub use trust::end_trust;
