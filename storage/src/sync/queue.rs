//! A queue of threads: first come, first served.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::{Condvar, Mutex};

/// Threads that wait to be first. Each sleeps on a condition variable of its own.
#[derive(Default)]
pub struct Queue(Mutex<VecDeque<Arc<Condvar>>>);

/// A thread's place in a [`Queue`], which it leaves when this is dropped.
pub struct Place<'a> {
    queue: &'a Queue,
    called: Arc<Condvar>,
}

impl Queue {
    /// Joins it, and waits to be first. `None` if `timeout` passes before that.
    pub fn head_within(&self, timeout: Duration) -> Option<Place<'_>> {
        let start = Instant::now();
        let place = Place {
            queue: self,
            called: Arc::default(),
        };
        // This is dropped before the place, which locks it again.
        let mut waiters = self.0.lock();
        waiters.push_back(Arc::clone(&place.called));
        while !(waiters.front()).is_some_and(|first| Arc::ptr_eq(first, &place.called)) {
            let left = timeout.checked_sub(start.elapsed())?;
            place.called.wait_for(&mut waiters, left);
        }
        Some(place)
    }
}

impl Drop for Place<'_> {
    fn drop(&mut self) {
        let mut waiters = self.queue.0.lock();
        let own = waiters.iter().position(|it| Arc::ptr_eq(it, &self.called));
        own.and_then(|own| waiters.remove(own));
        if let (Some(0), Some(next)) = (own, waiters.front()) {
            next.notify_one();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn threads_are_served_as_they_came_and_one_that_gives_up_holds_nobody_up() {
        let (queue, served) = (&Queue::default(), &Mutex::new(Vec::new()));
        std::thread::scope(|scope| {
            let _first = queue.head_within(Duration::ZERO).unwrap();
            for thread in 0..4 {
                assert!(queue.head_within(Duration::from_millis(1)).is_none());
                scope.spawn(move || {
                    let _place = queue.head_within(Duration::MAX).unwrap();
                    served.lock().push(thread);
                });
                while queue.0.lock().len() < thread + 2 {
                    std::thread::yield_now();
                }
            }
        });
        assert_eq!(*served.lock(), [0, 1, 2, 3]);
    }
}
