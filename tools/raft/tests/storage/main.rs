//! The log and the state machine, driven as openraft drives them.

#![allow(
    clippy::unwrap_used,
    reason = "the tests' helpers fail by panicking too"
)]

mod requests;
mod restarts;
mod shop;
mod snapshots;
mod suite;
