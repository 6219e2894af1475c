//! Keeping tables in shape: the policy that chooses each compaction, and the jobs that carry it out.

mod execute;
mod flush;
mod gaps;
mod install;
mod job;
mod merge;
pub mod policy;
mod publish;
mod reclaim;
pub mod request;
mod reserve;
mod retry;
pub mod schedule;
pub mod shape;
mod soundness;
mod upkeep;
mod workers;
