//! Several processes that write one store. Each has an engine of its own, and the log is what they have in common.
//!
//! - A writer takes its [turn], reads the commits that are new to it, and commits as ever.
//! - A reader compares one word of the header, and [catches up](catching_up) if it must.
//! - One process at a time is the [keeper], which alone runs jobs. The others take on its manifests.
//!
//! The right to write is taken after the write lock, and the right to keep after that and before `manifests`. In a store that is not
//! shared, all of this does nothing, and the one writer is the keeper.

mod catching_up;
mod holds;
mod keeper;
mod turn;

pub use holds::Holds;
