//! Taking the right to write from other processes, and mending what a dead one has left.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

use rankstore_storage::shared::{Member, Right};

use crate::Result;
use crate::db::engine::Engine;

impl Engine {
    /// Keeps other processes from writing, and catches up with them. False if they go on for `timeout`. The caller has
    /// the write lock, and [ends](Self::end_turn) the turn whatever the outcome.
    #[inline]
    pub(in crate::db) fn take_turn(&self, timeout: Duration) -> Result<bool> {
        match self.folder.member() {
            None => Ok(true),
            Some(member) => self.take_turn_as(member, timeout),
        }
    }

    #[inline(never)]
    fn take_turn_as(&self, member: &Member, timeout: Duration) -> Result<bool> {
        // A member that has left must not touch the locks.
        let tip = &member.header.tip;
        let is_taken = member.is_present() && member.try_lock(Right::Write);
        if is_taken
            && tip.last_writer.load(Relaxed) == member.token
            && !self.must_adopt(member)
            && self.folder.ensure_not_halted().is_ok()
        {
            return Ok(true);
        }
        let _busy = self.write_lock.busy();
        drop(self.readmit()?);
        // It reads while it waits, so that it keeps the others waiting less.
        let meanwhile = || {
            drop(self.current.catch_up());
            false
        };
        if !is_taken && !member.lock(Right::Write, timeout, meanwhile)? {
            return Ok(false);
        }
        tip.last_writer.store(0, Relaxed);
        self.folder.ensure_not_halted()?;
        if member.is_abandoned(Right::Write) {
            self.log.mend(member)?;
            // It may have died in a large commit, on which no other may be built until it is durable.
            if member.header.keeping.generation.load(SeqCst) % 2 == 1 {
                self.keep_while_writing()?;
            }
        }
        let state = &mut self.state.lock();
        self.read_on(member, state)?;
        if self.log.take_turn(member)? {
            state.unrotated = 0;
        }
        tip.commit.store(state.catalog.commit, SeqCst);
        member.note_mended(Right::Write);
        tip.last_writer.store(member.token, Relaxed);
        Ok(true)
    }

    #[inline]
    pub(in crate::db) fn end_turn(&self) {
        if let Some(member) = self.folder.member() {
            self.end_keeping_while_writing();
            member.unlock(Right::Write);
        }
    }
}
