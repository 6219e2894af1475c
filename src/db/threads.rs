//! Waking and stopping the background threads.

use std::io;
use std::thread::{self, JoinHandle};

use crossbeam::channel::{self, Receiver, Sender};
use parking_lot::Mutex;

/// A thread ends when its channel is closed.
#[derive(Default)]
pub struct Threads {
    /// Each holds at most one call to look for jobs.
    bells: Mutex<Vec<Sender<()>>>,
    /// Those of the threads that are never woken.
    stops: Mutex<Vec<Sender<()>>>,
    handles: Mutex<Vec<JoinHandle<()>>>,
}

impl Threads {
    /// Starts a thread. Its channel gets a call from each [`wake`](Self::wake) if it `is_woken`.
    pub fn spawn(
        &self,
        name: &str,
        is_woken: bool,
        body: impl FnOnce(Receiver<()>) + Send + 'static,
    ) -> io::Result<()> {
        let (sender, receiver) = channel::bounded(1);
        let thread = thread::Builder::new().name(format!("rankstore-{name}"));
        let handle = thread.spawn(move || body(receiver))?;
        self.handles.lock().push(handle);
        let senders = if is_woken { &self.bells } else { &self.stops };
        senders.lock().push(sender);
        Ok(())
    }

    pub fn wake(&self) {
        for bell in self.bells.lock().iter() {
            // A full channel means that the worker will look anyway.
            let _ = bell.try_send(());
        }
    }

    /// Waits for the threads to finish the jobs that they have.
    pub fn stop(&self) {
        self.bells.lock().clear();
        self.stops.lock().clear();
        for thread in std::mem::take(&mut *self.handles.lock()) {
            // Jobs catch their own panics.
            let _ = thread.join();
        }
    }
}
