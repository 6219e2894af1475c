//! The write-ahead log: one sequence of records, kept in several files.
//!
//! ```text
//! file   = head record* zero*      named by the position of its first record
//! record = | checksum: u32 | length: u64 | payload |
//! ```
//!
//! A *position* counts the record bytes since the database was created. The checksum is a CRC-32 of
//! the length and the payload that starts from the record's position, so a record is valid only
//! where it was written. Each file starts where the one before it ends, so a hole shows.

mod appender;
mod commit_delay;
mod cursor;
mod group_commit;
mod head;
mod kept;
mod mark;
mod reader;
mod record;
mod sharing;
mod survey;
mod tip;
mod writer;

use std::sync::{Condvar, Mutex, MutexGuard};

pub use cursor::{Cursor, Payload};
pub use mark::{Mark, read_mark};
pub use reader::{End, Stretch, ensure_all_owned, extent, replay};
pub use survey::{Found, identity_of, survey};
pub use tip::{Records, Tip};
pub use writer::{Log, remove_stranded};
