//! The store that holds the application's tables, and how readers reach it.
//!
//! Installing a snapshot replaces the whole store. A reader keeps the store that it took, with its files.

use std::ops::Deref;
use std::sync::{Arc, PoisonError, RwLock};

use rankstore::{Db, Options};

use crate::application::Application;
use crate::blocking::Result;
use crate::folder::Folder;
use crate::progress::Progress;

/// A node's copy of the replicated tables. It derefs to your [`Application`].
///
/// Only read through it. A write that bypasses [`Application::apply`] reaches no other node.
pub struct State<A: Application> {
    application: A,
    pub(crate) progress: Progress<A::Types>,
    db: Db,
    /// It comes last, so that the store's handles are dropped before its files are deleted.
    pub(crate) folder: Folder,
}

impl<A: Application> State<A> {
    pub(crate) fn open(folder: Folder, options: &Options) -> Result<Self> {
        let db = options.open(folder.path())?;
        let (progress, application) = (Progress::<A::Types>::open(&db)?, A::open(&db)?);
        db.sync()?;
        Ok(Self {
            application,
            progress,
            db,
            folder,
        })
    }

    /// The store, for a [`Db::snapshot`] across tables, a backup or statistics.
    pub fn db(&self) -> &Db {
        &self.db
    }
}

impl<A: Application> Deref for State<A> {
    type Target = A;

    fn deref(&self) -> &A {
        &self.application
    }
}

/// Gives a node's present [`State`]. Clones are cheap, and keep the state's store open.
pub struct Reader<A: Application>(Arc<RwLock<Arc<State<A>>>>);

impl<A: Application> Reader<A> {
    pub(crate) fn new(state: State<A>) -> Self {
        Self(Arc::new(RwLock::new(Arc::new(state))))
    }

    /// The tables as this node has them. Call it anew for each request that you serve.
    ///
    /// The result sees every entry that is applied later, until the node installs a snapshot. From then on
    /// it still answers, but no longer changes, and its watchers end. Its files are deleted when it is
    /// dropped, so keep it for as long as you use a table, an iterator or a snapshot of it.
    pub fn current(&self) -> Arc<State<A>> {
        Arc::clone(&self.0.read().unwrap_or_else(PoisonError::into_inner))
    }

    /// Makes `state` the present one, and returns the one before.
    pub(crate) fn replace(&self, state: State<A>) -> Arc<State<A>> {
        let mut current = self.0.write().unwrap_or_else(PoisonError::into_inner);
        std::mem::replace(&mut current, Arc::new(state))
    }
}

impl<A: Application> Clone for Reader<A> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}
