//! The static index, against `partition_point`.

#![allow(clippy::unwrap_used)]

mod edges;
mod oracle;
mod random;
