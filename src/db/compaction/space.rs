//! What the engine knows of its disk's space.

use std::collections::HashMap;
use std::thread::{self, ThreadId};

use rankstore_storage::Reserve;

use crate::db::op::Intent;

pub struct Space {
    pub reserve: Reserve,
    /// The reserve must hold this much before any more data is taken.
    pub goal: u64,
    /// The goal is worked out again once the log has grown by this much.
    pub review_after: u64,
    /// The thread that has shrunk the reserve to work in its space. Workers and writers wait.
    pub borrower: Option<ThreadId>,
    /// Whether the disk was found full or nearly so, and has not been seen to have much room since.
    pub is_tight: bool,
    /// Whether anything has changed since space was last reclaimed.
    pub has_changed: bool,
    /// Whether those changes have removed data, or left files for a manifest to delete.
    pub has_garbage: bool,
    /// Counts the commits, so that one which comes while space is reclaimed is noticed.
    pub commits: u64,
    /// The free space and the reserve together, when space had last been reclaimed.
    pub room_reclaimed: u64,
    /// By the id of a part whose merge would have grown: how many dead bytes would make up for that.
    pub shortfalls: HashMap<u64, f64>,
    /// How often that has been found.
    pub merges_ruled_out: u64,
    /// Set by the clock, so that a stream of removals is not followed one by one.
    pub may_reclaim: bool,
}

impl Space {
    /// Nothing is known of what the last writer left to reclaim.
    pub fn new(reserve: Reserve, goal: u64) -> Self {
        Self {
            reserve,
            goal,
            review_after: 0,
            borrower: None,
            is_tight: false,
            has_changed: true,
            has_garbage: true,
            commits: 0,
            room_reclaimed: u64::MAX,
            shortfalls: HashMap::new(),
            merges_ruled_out: 0,
            may_reclaim: false,
        }
    }

    /// Tells of a commit that has put `logged` bytes in the log. Says whether the goal is due for a review.
    #[inline]
    pub fn note_commit(&mut self, intent: Intent, logged: usize) -> bool {
        self.commits += 1;
        self.has_changed = true;
        self.has_garbage |= intent != Intent::Adds;
        self.review_after = self.review_after.saturating_sub(logged as u64);
        self.review_after == 0
    }

    /// Whether a worker should free space.
    pub fn is_reclaiming_due(&self) -> bool {
        self.is_tight && self.has_garbage && self.may_reclaim
    }

    /// Says whether it is worth trying to reclaim space.
    pub fn set_reclaimable(&mut self, is_reclaimable: bool) {
        (self.has_changed, self.has_garbage) = (is_reclaimable, is_reclaimable);
    }

    #[inline]
    pub fn is_lent(&self) -> bool {
        self.borrower.is_some()
    }

    /// Whether this thread is the borrower.
    pub fn is_lent_here(&self) -> bool {
        self.borrower == Some(thread::current().id())
    }

    #[inline]
    pub fn is_short(&self) -> bool {
        self.reserve.bytes() < self.goal
    }
}
