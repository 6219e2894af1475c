//! Waiting for what another process does, by looking again and again.

use std::time::{Duration, Instant};

/// The pauses between looks double, within these bounds.
const SHORTEST_PAUSE: Duration = Duration::from_micros(100);
const LONGEST_PAUSE: Duration = Duration::from_millis(10);

/// Calls `look` until it finds something, or `timeout` has passed. It is called at least once.
pub fn poll<T>(timeout: Duration, mut look: impl FnMut() -> Option<T>) -> Option<T> {
    let (start, mut pause) = (Instant::now(), SHORTEST_PAUSE);
    loop {
        let (found, left) = (look(), timeout.saturating_sub(start.elapsed()));
        if found.is_some() || left.is_zero() {
            return found;
        }
        std::thread::sleep(pause.min(left));
        pause = LONGEST_PAUSE.min(2 * pause);
    }
}
