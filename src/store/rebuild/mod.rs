//! Keeping tables in shape: the policy that chooses each step, and the jobs that carry steps out.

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
pub mod schedule;
pub mod shape;
mod soundness;
mod step;
mod upkeep;
mod workers;
