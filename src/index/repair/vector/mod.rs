//! Counting keys with vector compares, on whichever instructions the processor has.
//!
//! Code that wants vectors is written once as a [`Job`], generic over a [`Kernel`], and
//! [`Processor::run`] enters the copy compiled for this processor. Everything that a job calls on
//! its hot path is `#[inline(always)]`: a call that is not inlined loses the instructions.
#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod kernel;
#[cfg(all(target_arch = "aarch64", target_feature = "neon"))]
mod neon;
mod portable;
mod prefetch;
mod processor;

pub(in crate::index) use kernel::{Entry, Job, Kernel, Search};
pub(crate) use prefetch::prefetch;
pub(crate) use prefetch::prefetch_at;
pub(in crate::index) use processor::Processor;
pub use processor::VectorPath;
