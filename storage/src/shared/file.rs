//! The part of the [seam](crate::FileSystem) that a shared store needs.

use std::fmt::Debug;
use std::io;
use std::ops::Range;

use super::Mapped;

/// One opening of a file that several processes map. Its locks end with it, or with its process.
pub trait SharedFile: Debug + Send + Sync {
    /// Maps it, after it has made it long enough. One opening does that at a time.
    fn map(&self) -> io::Result<Mapped>;
    /// Locks one byte, which the file need not have. False if another opening has that.
    fn try_lock(&self, byte: u64) -> io::Result<bool>;
    /// Frees it.
    fn unlock(&self, byte: u64);
    /// Whether another opening has locked any of these.
    fn is_locked(&self, bytes: Range<u64>) -> io::Result<bool>;
}
