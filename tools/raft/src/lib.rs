//! Replicates a [`rankstore`] over several machines, as the log and the state machine of [`openraft`].
//!
//! You write an [`Application`], which turns a request into writes. [`open`] gives the two halves of a
//! node's storage, and you pass them to [`openraft::Raft::new`] with a network of your own. That network
//! moves snapshots with [`Checkpoint::send`] and [`Inbox::receive`]. A [`Reader`] gives your tables.
//!
//! Every `async` call needs a tokio runtime, and does its disk work on the runtime's blocking threads.
//! `docs/raft.md` is the manual, and `examples/leaderboard` is a whole cluster.

mod application;
mod blocking;
mod checkpoint;
mod folder;
mod log;
mod machine;
mod node;
mod progress;
mod record;
mod request;
mod state;
mod transfer;

pub use application::Application;
pub use checkpoint::{Checkpoint, Inbox, Snapshot};
pub use log::LogStore;
pub use machine::{SnapshotBuilder, StateMachine};
pub use node::open;
pub use request::check_request;
pub use state::{Reader, State};

#[cfg(doctest)]
#[doc = include_str!("../../../docs/raft.md")]
struct Manual;
