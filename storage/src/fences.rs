//! A pair of memory fences, of which one is nearly free.
//!
//! A light fence on one thread and a heavy one on another order memory as two full fences would. On Linux the
//! heavy one is `membarrier(2)`, which makes every running thread of the process pass a full fence. The light
//! one then only has to restrain the compiler. Elsewhere both are full fences.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{compiler_fence, fence};

/// The two fences. They pair only within one process, and not in a child that it forks.
#[derive(Clone, Copy, Debug)]
pub struct Fences {
    is_asymmetric: bool,
}

impl Fences {
    /// The first call in a process that has several threads takes some milliseconds.
    #[allow(clippy::new_without_default)]
    pub fn new() -> Self {
        Self {
            is_asymmetric: membarrier(true),
        }
    }

    /// The fence for the frequent side.
    #[inline(always)]
    pub fn light(self) {
        match self.is_asymmetric {
            true => compiler_fence(SeqCst),
            false => fence(SeqCst),
        }
    }

    /// The fence for the rare side. False if the system has since forbidden it, and nothing was ordered.
    #[must_use]
    pub fn heavy(self) -> bool {
        fence(SeqCst);
        let is_fenced = !self.is_asymmetric || membarrier(false);
        fence(SeqCst);
        is_fenced
    }
}

#[cfg(target_os = "linux")]
fn membarrier(registers: bool) -> bool {
    use rustix::thread::MembarrierCommand::{PrivateExpedited, RegisterPrivateExpedited};
    let command = match registers {
        true => RegisterPrivateExpedited,
        false => PrivateExpedited,
    };
    rustix::thread::membarrier(command).is_ok()
}

#[cfg(not(target_os = "linux"))]
fn membarrier(_registers: bool) -> bool {
    false
}
