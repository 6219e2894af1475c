//! Appending to the log, syncing it, and trimming it.
//!
//! One thread appends at a time; any thread may sync, and does not hold up the appends. The lead of
//! a group commit is taken before the lock on `tail`.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{
    AtomicBool,
    Ordering::{Relaxed, SeqCst},
};

use crate::sync::Mutex;
use zerocopy::IntoBytes;

use super::End;
use super::appender::Appender;
use super::commit_delay::CommitDelay;
use super::group_commit::{GroupCommit, Lead};
use super::head::{self, Head};
use super::kept::Kept;
use super::mark::{Marker, read_mark};
use super::reader::{Stretch, replay};
use super::record::Frame;
use crate::{Error, Folder, Name, OpenFile, Result};

/// So much is read and written again at once.
const COPY_LIMIT: usize = 64 << 10;

/// The log of a database that is open for writing.
#[derive(Debug)]
pub struct Log {
    pub(super) folder: Folder,
    pub(super) mark: OpenFile,
    pub(super) marker: Marker,
    /// Whether the mark says how far the log is synced. Only the group commit's leader changes it.
    pub(super) marked: AtomicBool,
    pub(super) group: GroupCommit,
    pub(super) delay: CommitDelay,
    pub(super) tail: Mutex<Tail>,
    pub(super) kept: Mutex<Kept>,
    pub(super) file_bytes: u64,
}

#[derive(Debug, Default)]
pub(super) struct Tail {
    pub(super) end: u64,
    /// The first position of each file, in order.
    pub(super) starts: Vec<u64>,
    /// The last file, unless the next record starts a new one.
    pub(super) appender: Option<Appender>,
    /// Earlier files that may hold unsynced records, and where each ends.
    pub(super) unsynced: Vec<(Arc<OpenFile>, u64)>,
    /// Whether a file was created since the folder was synced.
    pub(super) unsynced_name: bool,
    /// Whether a failed append may have left bytes after `end`.
    pub(super) ragged: bool,
    /// How many cuts of a shared log it knows of.
    pub(super) cuts: u64,
}

impl Tail {
    /// How many files hold nothing from `position` on.
    pub(super) fn files_before(&self, position: u64) -> usize {
        let finished_end = self.appender.is_none().then_some(self.end);
        let ends = self.starts.iter().copied().chain(finished_end).skip(1);
        ends.take_while(|&end| end <= position).count()
    }

    fn file(&self) -> Option<&Arc<OpenFile>> {
        self.appender.as_ref().map(|appender| &appender.file)
    }
}

/// After a failed sync, Linux serves pages that it never wrote and no longer means to. Writing them
/// again puts them before the next sync.
pub(super) fn write_again(file: &OpenFile, bytes: Range<u64>) -> Result<()> {
    let mut buffer = Vec::new();
    for offset in bytes.clone().step_by(COPY_LIMIT) {
        buffer.resize((bytes.end - offset).min(COPY_LIMIT as u64) as usize, 0);
        file.read_at(offset, &mut buffer)?;
        file.write_at(offset, &buffer)?;
    }
    Ok(())
}

/// Deletes the files that lie beyond `end`, as a power cut may leave them.
pub fn remove_stranded(folder: &Folder, end: &End) -> Result<()> {
    let is_stranded = |name: &Name| match *name {
        Name::Log(start) if end.files.contains(&start) => false,
        Name::Log(start) | Name::KeptLog(start) => start >= end.start(),
        _ => false,
    };
    (folder.names()?.into_iter().filter(is_stranded)).try_for_each(|name| folder.remove(name))
}

impl Log {
    /// Takes over a log that was replayed to `end`: cuts off what follows, and makes the rest and
    /// the whole folder durable. It will be [rotated](Self::rotate) after about `file_bytes`. Earlier files are
    /// [trimmed](Self::trim) up to `kept_from`.
    pub fn resume(
        folder: &Folder,
        mut end: End,
        file_bytes: usize,
        kept_from: u64,
    ) -> Result<Self> {
        end.foreign.take().map_or(Ok(()), Err)?;
        folder.ensure_writable()?;
        remove_stranded(folder, &end)?;
        let mut last = None;
        for (index, &start) in end.files.iter().enumerate() {
            let file = folder.open(Name::Log(start))?;
            let file_end = end.files.get(index + 1).copied().unwrap_or(end.position);
            let offset = |position: u64| end.heads[index] + position - start;
            file.truncate(offset(file_end))?;
            if start >= end.synced {
                write_again(&file, 0..offset(file_end))?;
            } else {
                write_again(&file, offset(end.synced)..offset(file_end))?;
            }
            file.sync()?;
            last = Some(Appender::new(
                Arc::new(file),
                offset(file_end),
                file_bytes as u64,
            ));
        }
        // A killed writer may have renamed its manifest without syncing the folder. Until now, a
        // power cut could bring back the one before, which needs the earlier files.
        folder.sync()?;
        let mut kept = Kept::found(folder, end.start())?;
        kept.trim(folder, kept_from);
        let marker = Marker::new(folder)?;
        let mark = match marker.found_none() {
            true => folder.create(Name::Mark)?,
            false => folder.open(Name::Mark)?,
        };
        let marked = marker.write(folder, &mark, end.position).is_ok();
        let mut log = Self::new(folder, (mark, marker), end.position, file_bytes);
        let tail = log.tail.get_mut();
        (tail.end, tail.starts, tail.appender) = (end.position, end.files, last);
        (log.marked, log.kept) = (marked.into(), Mutex::new(kept));
        log.lead();
        Ok(log)
    }

    /// It knows of no file yet.
    pub(super) fn new(
        folder: &Folder,
        (mark, marker): (OpenFile, Marker),
        synced: u64,
        file_bytes: usize,
    ) -> Self {
        Self {
            folder: folder.clone(),
            mark,
            marker,
            marked: false.into(),
            group: GroupCommit::new(synced),
            delay: CommitDelay::default(),
            file_bytes: file_bytes as u64,
            kept: Mutex::default(),
            tail: Mutex::default(),
        }
    }

    /// Hands a record, which is not empty, to the operating system, and returns its position. With `may_take_more`
    /// it may take disk space for later records too. A failure appends nothing.
    #[inline]
    pub fn append(&self, payload: &[u8], may_take_more: bool) -> Result<u64> {
        let tail = &mut *self.tail.lock();
        let frame = Frame::new(tail.end, payload);
        self.put(tail, (&frame, payload), 1, may_take_more)
    }

    /// The same for one record and then some `more`. A failure appends none of them.
    pub fn append_all(&self, first: &[u8], more: &[&[u8]], may_take_more: bool) -> Result<u64> {
        let tail = &mut *self.tail.lock();
        let mut rest = first.to_vec();
        rest.reserve(more.iter().map(|payload| Frame::LEN + payload.len()).sum());
        for payload in more {
            let position = tail.end + (Frame::LEN + rest.len()) as u64;
            rest.extend_from_slice(Frame::new(position, payload).as_bytes());
            rest.extend_from_slice(payload);
        }
        let frame = Frame::new(tail.end, first);
        self.put(tail, (&frame, &rest), 1 + more.len() as u64, may_take_more)
    }

    /// Appends so many `records`: the frame of the first, and all that follows it.
    #[inline]
    fn put(
        &self,
        tail: &mut Tail,
        (frame, rest): (&Frame, &[u8]),
        records: u64,
        may_take_more: bool,
    ) -> Result<u64> {
        Self::cut_ragged(tail)?;
        let position = tail.end;
        let appender = match &mut tail.appender {
            Some(appender) => appender,
            None => self.start_file(tail)?,
        };
        if let Err(error) = appender.append(frame, rest, records, may_take_more) {
            tail.ragged = true;
            // If this fails too, the next append tries again.
            if let (Err(uncut), Some(_)) = (Self::cut_ragged(tail), self.folder.member()) {
                // Another process would not know to.
                tail.ragged = false;
                self.folder.halt(&uncut);
            }
            self.announce(tail);
            return Err(error);
        }
        tail.end += (Frame::LEN + rest.len()) as u64;
        self.announce(tail);
        Ok(position)
    }

    /// The cut is synced, or a crash could bring the failed record back in place of a later one.
    #[inline]
    fn cut_ragged(tail: &mut Tail) -> Result<()> {
        if let (true, Some(appender)) = (tail.ragged, &mut tail.appender) {
            appender.cut()?;
            appender.file.sync()?;
            tail.ragged = false;
        }
        Ok(())
    }

    #[cold]
    fn start_file<'t>(&self, tail: &'t mut Tail) -> Result<&'t mut Appender> {
        let file = Arc::new(self.folder.create(Name::Log(tail.end))?);
        file.write_at(0, &Head::encode(self.folder.identity()))?;
        tail.starts.push(tail.end);
        tail.unsynced_name = true;
        Ok((tail.appender).insert(Appender::new(file, head::LEN as u64, self.file_bytes)))
    }

    /// Lets the next record start a new file, so that the present one can be trimmed one day.
    pub fn rotate(&self) {
        let tail = &mut *self.tail.lock();
        if !tail.ragged
            && tail.starts.last() != Some(&tail.end)
            && let Some(mut appender) = tail.appender.take()
        {
            appender.cut_zeros();
            tail.unsynced.push((appender.file, tail.end));
            self.announce(tail);
        }
    }

    /// Gives back the disk space that it has taken for later records.
    pub fn shrink(&self) {
        let tail = &mut *self.tail.lock();
        tail.appender.iter_mut().for_each(Appender::cut_zeros);
        self.announce(tail);
    }

    /// Makes every record appended so far durable, and every failed one gone for good.
    #[track_caller]
    pub fn sync(&self) -> Result<()> {
        self.folder.ensure_not_halted()?;
        let (end, is_ragged) = {
            let tail = self.tail.lock();
            (tail.end, tail.ragged)
        };
        // With nothing to write, it is still asked whether the store is there.
        match is_ragged || end <= self.group.synced() {
            true => self.sync_as(&mut self.group.lead()),
            false => self.sync_through(end),
        }
    }

    /// Makes the records before `position` durable. Threads that call it together share one sync. If
    /// that fails, each of them tries its own, and so hears of the halt.
    #[track_caller]
    pub fn sync_through(&self, position: u64) -> Result<()> {
        self.folder.ensure_not_forked()?;
        if position <= self.group.synced() {
            return Ok(());
        }
        self.delay.arrive();
        let Some(mut lead) = self.group.lead_unless_synced(position) else {
            return Ok(());
        };
        let ended = self.delay.gather();
        self.sync_as(&mut lead).map(|()| ended())
    }

    #[track_caller]
    fn sync_as(&self, lead: &mut Lead<'_>) -> Result<()> {
        self.folder.ensure_not_halted()?;
        let synced = &mut lead.synced;
        let _right = self.await_right_to_sync(synced)?;
        let (end, files, unsynced_name) = {
            let tail = &mut *self.tail.lock();
            let end = self.reach_of_sync(tail, *synced)?;
            // A file that is all synced may have been trimmed.
            tail.unsynced.retain(|&(_, end)| end > *synced);
            if end <= *synced {
                self.ensure_undisturbed(*synced, tail)?;
                (tail.file().iter()).try_for_each(|file| file.ensure_not_deleted())?;
                return Self::cut_ragged(tail);
            }
            let mut files = Vec::from_iter(tail.unsynced.drain(..).map(|(file, _)| file));
            files.extend(tail.file().cloned());
            tail.appender.iter_mut().for_each(Appender::note_sync);
            (end, files, std::mem::take(&mut tail.unsynced_name))
        };
        for file in files {
            file.sync()?;
        }
        if unsynced_name {
            let retry = |_: &Error| self.tail.lock().unsynced_name = true;
            self.folder.sync().inspect_err(retry)?;
        }
        // Only one of two syncs of a file hears of a failure, and an append may be making the other.
        // So the look for a halt is made under the appends' lock.
        self.ensure_undisturbed(*synced, &self.tail.lock())?;
        *synced = end;
        // The records are durable whether or not the mark can say so.
        let marked = self.marker.write(&self.folder, &self.mark, end).is_ok();
        self.marked.store(marked, Relaxed);
        (self.folder.member()).inspect(|it| it.header.syncs.synced.store(end, SeqCst));
        Self::cut_ragged(&mut self.tail.lock())
    }

    /// Fails if the folder is halted, and halts it if the store has been deleted or overwritten.
    ///
    /// An earlier copy of this store may have the same manifest, and overwriting a file keeps its
    /// id. Then only the manifest's stamp shows it. But a change of owner or a new link changes that
    /// too, so the mark and the log decide.
    fn ensure_undisturbed(&self, synced: u64, tail: &Tail) -> Result<()> {
        self.folder.ensure_writable()?;
        if self.folder.member().is_some() {
            // Other members write the manifest, the mark and the log.
            return Ok(());
        }
        self.folder.if_touched(|| {
            match self.check_mark(synced).and_then(|()| self.read_back(tail)) {
                Err(error @ (Error::Damaged { .. } | Error::NewerFormat { .. })) => {
                    let cause = format!("another program has overwritten the store: {error}");
                    self.folder.lose(&cause);
                    self.folder.ensure_not_halted()
                }
                checked => checked,
            }
        })
    }

    fn check_mark(&self, synced: u64) -> Result<()> {
        if !self.marked.load(Relaxed) {
            return Ok(());
        }
        match read_mark(&self.folder) {
            Ok(position) if position != synced => Err(Error::damaged(
                self.folder.path_of(Name::Mark),
                "it is not the one that was written last",
            )),
            Err(error) if !error.is_not_found() => Err(error),
            _ => Ok(()),
        }
    }

    /// Fails unless every record is whole. The mark knows nothing of those since the last sync.
    fn read_back(&self, tail: &Tail) -> Result<()> {
        let stretch = Stretch {
            from: tail.starts.first().copied().unwrap_or(tail.end),
            synced: tail.end,
            limit: tail.end,
        };
        replay(&self.folder, stretch, |_, _, _| Ok(())).map(drop)
    }

    /// Writes the mark and makes it durable, so that it can be checked like any other file.
    pub fn seal_mark(&self) -> Result<()> {
        let lead = self.group.lead();
        // Nothing is lost with the mark, so one that has been deleted is made again.
        let replaced = (self.mark.is_deleted())
            .then(|| self.folder.create(Name::Mark))
            .transpose()?;
        let mark = replaced.as_ref().unwrap_or(&self.mark);
        self.marker.write(&self.folder, mark, lead.synced)?;
        mark.sync()?;
        // A new one was created after the folder was synced.
        if self.marker.found_none() || replaced.is_some() {
            self.folder.sync()?;
        }
        Ok(())
    }

    /// Gives up the files that hold nothing from `position` on. Those that hold something from `kept_from` on are kept
    /// for a [`Cursor`](super::Cursor), and the rest are deleted.
    pub fn trim(&self, position: u64, kept_from: u64) {
        let kept = &mut *self.kept.lock();
        let mut tail = self.tail.lock();
        let count = tail.files_before(position);
        for index in 0..count {
            let end = tail.starts.get(index + 1).copied().unwrap_or(tail.end);
            kept.push(Name::Log(tail.starts[index]), end);
        }
        tail.starts.drain(..count);
        if let Some(member) = self.folder.member() {
            let start = tail.starts.first().copied().unwrap_or(tail.end);
            member.header.keeping.log_start.fetch_max(start, SeqCst);
        }
        drop(tail);
        kept.trim(&self.folder, kept_from);
    }

    /// Whether [`trim`](Self::trim) would give up any.
    pub fn can_trim(&self, position: u64) -> bool {
        self.tail.lock().files_before(position) > 0
    }

    /// A random number that no other writer of this log has had.
    pub fn opening(&self) -> u64 {
        self.marker.opening
    }

    /// The length of the records in its files, but for those that are only kept.
    pub fn bytes(&self) -> u64 {
        let tail = self.tail.lock();
        tail.starts.first().map_or(0, |start| tail.end - start)
    }

    /// The position of the next record.
    pub fn end(&self) -> u64 {
        self.tail.lock().end
    }

    /// Whether a sync would have nothing to do.
    pub fn is_synced(&self) -> bool {
        let (synced, tail) = (self.group.synced(), self.tail.lock());
        tail.end <= synced && !tail.ragged
    }

    /// How many files it has.
    pub fn file_count(&self) -> usize {
        self.tail.lock().starts.len()
    }

    /// The first position of each file, in order.
    pub fn file_starts(&self) -> Vec<u64> {
        self.tail.lock().starts.clone()
    }
}
