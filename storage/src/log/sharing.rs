//! A log that several processes append to, one at a time.
//!
//! Whoever has [`Right::Write`] *announces* the log's end in the header after each change. The others *follow* as they read the
//! records, so that each can sync all that it has seen.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::time::Duration;

use super::appender::Appender;
use super::head::{self, Head};
use super::kept::Kept;
use super::mark::Marker;
use super::reader::{End, Stretch, file_starts, replay};
use super::writer::{Log, Tail, write_again};
use crate::shared::{Held, Member, Right};
use crate::{Error, Folder, Name, OpenFile, Result};

impl Log {
    /// That of a `member` who has read the log of others up to `end`.
    pub fn join(folder: &Folder, member: &Member, end: &End, file_bytes: usize) -> Result<Self> {
        let marker = Marker::joining(folder, member.header.session.opening.load(SeqCst));
        let log = Self::new(folder, (folder.open(Name::Mark)?, marker), 0, file_bytes);
        log.follow(end.position, end.files.last().copied())?;
        log.forget_before(end.start());
        Ok(log)
    }

    /// Tells the header of a log that has just been recovered, if the store is shared.
    pub(super) fn lead(&self) {
        if let Some(Member { header, .. }) = self.folder.member() {
            let tail = &mut *self.tail.lock();
            header.session.opening.store(self.marker.opening, SeqCst);
            header.syncs.synced.store(tail.end, SeqCst);
            header.syncs.doubtful_until.store(0, SeqCst);
            header.keeping.log_start.store(0, SeqCst);
            self.announce(tail);
        }
    }

    #[inline]
    pub(super) fn announce(&self, tail: &mut Tail) {
        let Some(Member { header, .. }) = self.folder.member() else {
            return;
        };
        let (mut file, tip) = (0, &header.tip);
        if let (Some(appender), Some(start)) = (&mut tail.appender, tail.starts.last()) {
            if std::mem::take(&mut appender.has_cut) {
                tail.cuts = tip.cuts.fetch_add(1, Relaxed) + 1;
            }
            tip.filled.store(appender.filled, Relaxed);
            file = start + 1;
        }
        tip.file.store(file, Relaxed);
        tip.end.store(tail.end, Release);
    }

    /// Takes note of others' records up to `end`. The last is in the file that starts at `last`. Says whether that is new to it.
    pub fn follow(&self, end: u64, last: Option<u64>) -> Result<bool> {
        let tail = &mut *self.tail.lock();
        // The holder of the right to write knows better than a replay which file takes the next record.
        if end == tail.end {
            return Ok(false);
        }
        let is_new = last > tail.starts.last().copied();
        self.follow_in(tail, end, last).map(|()| is_new)
    }

    fn follow_in(&self, tail: &mut Tail, end: u64, last: Option<u64>) -> Result<()> {
        match &mut tail.appender {
            _ if tail.starts.last().copied() != last => self.list_anew(tail, end, last)?,
            Some(appender) => appender.offset += end - tail.end,
            None => {}
        }
        tail.end = end;
        Ok(())
    }

    /// Opens the last file, and those before it that are not all synced. One that has gone was.
    fn list_anew(&self, tail: &mut Tail, end: u64, last: Option<u64>) -> Result<()> {
        let synced = (self.folder.member()).map_or(0, |it| it.header.syncs.synced.load(SeqCst));
        let mut starts = file_starts(&self.folder)?;
        starts.retain(|&start| Some(start) <= last);
        let (mut unsynced, mut appender) = (Vec::new(), None);
        for (&start, &file_end) in starts.iter().zip(starts.iter().chain([&end]).skip(1)) {
            if (file_end > synced || Some(start) == last)
                && let Some((file, head)) = self.open(start)?
            {
                match Some(start) == last {
                    true => {
                        appender = Some(Appender::new(file, head + end - start, self.file_bytes))
                    }
                    false => unsynced.push((file, file_end)),
                }
            }
        }
        tail.unsynced_name = last >= Some(synced);
        (tail.starts, tail.unsynced, tail.appender) = (starts, unsynced, appender);
        Ok(())
    }

    /// A file and the length of its head, unless it has been trimmed.
    fn open(&self, start: u64) -> Result<Option<(Arc<OpenFile>, u64)>> {
        let file = match self.folder.open(Name::Log(start)) {
            Err(error) if error.is_not_found() => return Ok(None),
            file => file?,
        };
        let mut head = vec![0; file.length()?.min(head::LEN as u64) as usize];
        file.read_at(0, &mut head)?;
        let head = Head::parse(&head, &self.folder.path_of(Name::Log(start)))?;
        Ok(Some((Arc::new(file), head.len() as u64)))
    }

    /// Gets ready to append. The `member` has the right to, and has followed all records. Says whether the next starts a new file.
    pub fn take_turn(&self, member: &Member) -> Result<bool> {
        let (tail, tip) = (&mut *self.tail.lock(), &member.header.tip);
        let Some(start) = tip.file.load(Relaxed).checked_sub(1) else {
            tail.unsynced
                .extend(tail.appender.take().map(|it| (it.file, tail.end)));
            return Ok(true);
        };
        self.follow_in(tail, tail.end, Some(start))?;
        let missing = || Error::damaged(self.folder.path_of(Name::Log(start)), "it is missing");
        let (appender, cuts) = (
            tail.appender.as_mut().ok_or_else(missing)?,
            tip.cuts.load(Relaxed),
        );
        if std::mem::replace(&mut tail.cuts, cuts) != cuts {
            appender.unmap();
        }
        appender.filled = tip.filled.load(Relaxed);
        Ok(false)
    }

    /// Announces the records that a process has appended whole just before it died, and cuts off the rest. The `member` has the
    /// right to write.
    pub fn mend(&self, member: &Member) -> Result<()> {
        self.folder.ensure_writable()?;
        let tip = &member.header.tip;
        let (from, was_open) = (tip.end.load(Acquire), tip.file.load(Relaxed) != 0);
        let stretch = Stretch {
            from,
            synced: 0,
            limit: u64::MAX,
        };
        let end = replay(&self.folder, stretch, |_, _, _| Ok::<_, Error>(()))?;
        // A file that has been finished is the keeper's to trim.
        let last = end
            .files
            .iter()
            .zip(&end.heads)
            .rfind(|file| was_open || *file.0 == from);
        let Some((&start, head)) = last else {
            return if was_open {
                Ok(())
            } else {
                self.folder.remove(Name::Log(from))
            };
        };
        tip.cuts.fetch_add(1, Relaxed);
        tip.filled.store(0, Relaxed);
        self.folder
            .open(Name::Log(start))?
            .truncate(head + end.position - start)?;
        tip.file.store(start + 1, Relaxed);
        tip.end.store(end.position, Release);
        Ok(())
    }

    /// Lets go of the files that hold nothing from `position` on, which the keeper has trimmed.
    pub fn forget_before(&self, position: u64) {
        let tail = &mut *self.tail.lock();
        let count = tail.files_before(position);
        tail.starts.drain(..count);
        // It may not have heard that its last file was finished.
        let given_up = (self.folder.member()).map(|it| it.header.keeping.log_start.load(SeqCst));
        if tail
            .starts
            .last()
            .is_some_and(|&last| Some(last) < given_up)
            && position >= tail.end
        {
            (tail.starts, tail.appender) = (Vec::new(), None);
        }
        tail.unsynced.retain(|&(_, end)| end > position);
    }

    /// Becomes the one who [trims](Self::trim) it. The manifest is durable, and keeps the log from `kept_from` on.
    pub fn take_over(&self, kept_from: u64) -> Result<()> {
        let start = self.file_starts().first().copied().unwrap_or(self.end());
        *self.kept.lock() = Kept::found(&self.folder, start)?;
        self.trim(0, kept_from);
        Ok(())
    }

    /// In a shared store, waits until no other process syncs, or one has synced all that this one knows. Raises `synced` to what they have done.
    pub(super) fn await_right_to_sync(&self, synced: &mut u64) -> Result<Option<Held<'_>>> {
        let Some(member) = self.folder.member() else {
            return Ok(None);
        };
        // The header may be another session's by now. With more to sync, it is refused the lock below.
        if !member.is_present() && self.end() <= *synced {
            return Ok(None);
        }
        let (syncs, tip) = (&member.header.syncs, &member.header.tip);
        let end = self.end();
        let is_done = || member.is_present() && syncs.synced.load(SeqCst) >= end;
        let is_held = !is_done() && member.lock(Right::Sync, Duration::MAX, is_done)?;
        let held = is_held.then(|| Held(member, Right::Sync));
        if is_held && member.is_abandoned(Right::Sync) {
            syncs.doubtful_until.store(tip.end.load(SeqCst), SeqCst);
            member.note_mended(Right::Sync);
        }
        let theirs = syncs.synced.load(SeqCst);
        // After a halt and a recovery, it would be a position in another log.
        self.folder.ensure_not_halted()?;
        *synced = theirs.max(*synced);
        Ok(held)
    }

    /// How far a sync that begins now makes the log durable. That is beyond the `tail` if others have appended to its file.
    pub(super) fn reach_of_sync(&self, tail: &Tail, synced: u64) -> Result<u64> {
        let Some(member) = self.folder.member() else {
            return Ok(tail.end);
        };
        if !member.holds(Right::Sync) {
            // Another process has synced it all, or this one was closed while it waited.
            if synced < tail.end {
                member.ensure_present()?;
            }
            return Ok(synced);
        }
        let (tip, last) = (
            &member.header.tip,
            tail.starts.last().filter(|_| tail.appender.is_some()),
        );
        let theirs = tip.end.load(Acquire);
        let is_same_file = last.is_some_and(|start| start + 1 == tip.file.load(Relaxed));
        let end = if is_same_file { theirs } else { tail.end };
        if synced < member.header.syncs.doubtful_until.load(SeqCst) {
            for (&start, &file_end) in tail
                .starts
                .iter()
                .zip(tail.starts.iter().chain([&end]).skip(1))
            {
                if file_end > synced
                    && let Some((file, head)) = self.open(start)?
                {
                    let from = if start >= synced {
                        0
                    } else {
                        head + synced - start
                    };
                    write_again(&file, from..head + file_end - start)?;
                }
            }
        }
        Ok(end)
    }
}
