//! Keeping tables in shape: the policy that chooses each compaction, and the jobs that carry it out.

mod background;
mod execute;
mod flush;
mod gaps;
mod install;
mod job;
pub mod manifests;
mod merge;
pub mod past;
pub mod policy;
mod pool;
mod publish;
mod reclaim;
pub mod request;
mod reserve;
mod retry;
pub mod scheduler;
pub mod shape;
mod soundness;
pub mod space;
mod upkeep;
pub mod workers;
