//! Opening the folder of a node.
//!
//! ```text
//! log/          the Raft log, the vote, and the name of the present state
//! state-*/      the application's tables, and how much of the log they have applied
//! snapshot-*/   a checkpoint of a state
//! ```
//!
//! The log's store is opened first, so its lock guards the whole folder.

use std::io;
use std::path::Path;

use rankstore::Options;

use crate::application::Application;
use crate::blocking::{Result, blocking};
use crate::folder::{self, Folder, cannot};
use crate::log::LogStore;
use crate::machine::{StateMachine, Stores};
use crate::record::Record;
use crate::state::{Reader, State};

/// Opens the storage of one node in the folder at `path`, and creates it if there is none.
///
/// The log and the tables are two stores, and both get `options`. Whatever durability those name, a vote, an
/// entry and its effects are each synced before they are acknowledged.
///
/// The stores close when their last handles are dropped, which blocks as dropping a [`rankstore::Db`] does.
pub async fn open<A: Application>(
    path: impl AsRef<Path>,
    options: Options,
) -> io::Result<(LogStore<A::Types>, StateMachine<A>)> {
    let path = path.as_ref().to_owned();
    blocking(move || {
        let log = options.open(path.join("log"))?;
        let node = path.canonicalize().map_err(cannot("find", &path))?;
        let selected = Record::open(&log, "state")?;
        let state = open_state(&node, &selected, &options)?;
        folder::delete_others(&node, &state.folder.name())?;
        let reader = Reader::new(state);
        let machine = StateMachine::new(Stores {
            reader,
            selected,
            node,
            options,
        });
        Ok((LogStore::open(log)?, machine))
    })
    .await
}

/// Opens the state that `selected` names. A new node gets an empty one.
///
/// A new node first records that it has no state. So a state beside a log with no record at all is not
/// left over from a crash: the log has been lost.
fn open_state<A: Application>(
    node: &Path,
    selected: &Record<Option<String>>,
    options: &Options,
) -> Result<State<A>> {
    match selected.get()? {
        Some(Some(name)) => {
            let folder = Folder::existing(node.join(name));
            return State::open(folder, &options.clone().create(false));
        }
        Some(None) => {}
        None if folder::names(node)?.is_empty() => selected.save(&None)?,
        None => {
            let node = node.display();
            return Err(format!("{node} holds a node's tables, but its Raft log is lost").into());
        }
    }
    let state = State::open(Folder::for_state(node)?, options)?;
    state.folder.set_kept(true);
    selected.save(&Some(state.folder.name()))?;
    Ok(state)
}
