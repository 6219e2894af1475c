//! Handing expired entries over to the program.

use std::any::Any;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use crate::{Db, Result, Transaction, Value};

/// Takes an entry by the bytes of its key, and its stored value.
type Take = dyn Fn(&mut Transaction<'_>, &[u8], Value) -> Result<()> + Send + Sync;

pub struct Handler {
    take: Box<Take>,
    /// How many of its calls are under way. One may lead to another, by writing to the table.
    depth: AtomicUsize,
}

impl Handler {
    /// A handler that all handles of a table use, for as long as the result lives. The database
    /// must not own it, since it may own the database.
    pub fn register(db: &Db, table: u64, take: Box<Take>) -> Arc<Self> {
        let depth = AtomicUsize::new(0);
        let handler = Arc::new(Self { take, depth });
        let erased: Arc<dyn Any + Send + Sync> = handler.clone();
        let mut all = db.0.expiry_handlers.lock();
        let own = all.entry(table).or_default();
        own.retain(|it| it.strong_count() > 0);
        own.push(Arc::downgrade(&erased));
        handler
    }

    /// The newest that is alive.
    pub fn registered(db: &Db, table: u64) -> Option<Arc<Self>> {
        let newest =
            (db.0.expiry_handlers.lock().get(&table)?.iter().rev()).find_map(Weak::upgrade);
        newest?.downcast().ok()
    }

    pub fn is_running(&self) -> bool {
        self.depth.load(Relaxed) > 0
    }

    pub fn hand_over(&self, tx: &mut Transaction<'_>, key: &[u8], stored: Value) -> Result<()> {
        struct Running<'a>(&'a AtomicUsize);

        impl Drop for Running<'_> {
            fn drop(&mut self) {
                self.0.fetch_sub(1, Relaxed);
            }
        }

        self.depth.fetch_add(1, Relaxed);
        let _running = Running(&self.depth);
        (self.take)(tx, key, stored)
    }
}
