//! Copying from a mapped file without being ended by `SIGBUS`.
//!
//! A process gets that signal when it touches a page that the disk cannot read, or that lies beyond
//! the end of a file which has been cut short. A system call that reads such a page only fails. So the
//! bytes are written to a pipe, and read back.

use std::io::{self, PipeReader, PipeWriter, Read};

use rustix::io::{ioctl_fionbio, retry_on_intr, write};

#[derive(Debug)]
pub struct Copier(PipeReader, PipeWriter);

impl Copier {
    pub fn new() -> io::Result<Self> {
        let (reader, writer) = io::pipe()?;
        // A write must end when the pipe is full, since this thread is also its reader.
        ioctl_fionbio(&writer, true)?;
        Ok(Self(reader, writer))
    }

    /// Fills `to`, which is as long as `from`.
    pub fn copy(&mut self, from: &[u8], to: &mut [u8]) -> io::Result<()> {
        let mut done = 0;
        while done < from.len() {
            let count = retry_on_intr(|| write(&self.1, &from[done..]))?;
            self.0.read_exact(&mut to[done..done + count])?;
            done += count;
        }
        Ok(())
    }
}
