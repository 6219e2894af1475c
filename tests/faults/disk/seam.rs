//! The simulated disk's side of the seam, where its faults strike.

use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::{Component, Path};
use std::sync::Arc;

use parking_lot::MutexGuard;
use rand::Rng;
use rankstore_storage::{
    Access, File, FileId, FileSystem, Lock, Mapping, SharedFile, Stamp, Window,
};

use super::locks::Opening;
use super::media::{BLOCK, Inode, Name, Node, Relink, parent};
use super::{Disk, Fault, Line, Machine, Media, Site};

/// The operations before which the disk's state is worth a crash of its own.
pub const CHANGES: [&str; 9] = [
    "allocate", "create", "link", "lock", "write", "cut", "rename", "remove", "sync",
];

/// The path as `/a/b` on any system. The root is the empty name.
fn name(path: &Path) -> Name {
    let parts = path.components().filter_map(|part| match part {
        Component::Normal(part) => Some(["/", part.to_str()?]),
        _ => None,
    });
    parts.flatten().collect::<String>().into()
}

impl Disk {
    /// Counts an operation, and gives the fault that is due.
    fn begin(&self, verb: &str, path: &str) -> (MutexGuard<'_, Machine>, Option<Fault>) {
        let watcher = self.machine().watcher.clone();
        watcher.inspect(|watcher| watcher(verb, path));
        let mut guard = self.machine();
        let machine = &mut *guard;
        if machine.locks.is_dead(self.1) {
            return (guard, Some(Fault::Error(1)));
        }
        if let (Some(moments), true) = (&mut machine.moments, CHANGES.contains(&verb)) {
            moments.push(machine.media.clone());
        }
        let due = machine.fault.and_then(|(start, fault)| {
            let span = match fault {
                Fault::Error(span) => span,
                Fault::ShortWrite => 1,
                Fault::FullDisk => u64::MAX,
            };
            (machine.operations.checked_sub(start)? < span).then_some(fault)
        });
        machine.operations += 1;
        (guard, due)
    }

    /// Begins an operation that fails whole or not at all.
    fn attempt(&self, verb: &str, path: &str) -> io::Result<MutexGuard<'_, Machine>> {
        match self.begin(verb, path) {
            (mut machine, Some(fault @ Fault::Error(_))) => machine.fail(fault),
            (mut machine, Some(fault @ Fault::FullDisk)) if verb == "create" => machine.fail(fault),
            (machine, _) => Ok(machine),
        }
    }

    fn with_inode<T>(&self, verb: &str, path: &Path, read: impl Fn(&Inode) -> T) -> io::Result<T> {
        let path = name(path);
        let machine = self.attempt(verb, &path)?;
        Ok(read(&machine.media.inodes[machine.file(&path)?]))
    }

    fn with_folder<T>(&self, verb: &str, path: &Path, read: impl Fn(&Media) -> T) -> io::Result<T> {
        let path = name(path);
        let machine = self.attempt(verb, &path)?;
        machine.ensure_folder(&path).map(|()| read(&machine.media))
    }

    fn open_to_lock(&self, path: &Path) -> io::Result<Opening> {
        let path = name(path);
        self.attempt("lock", &path)?.open_or_create(&path)?;
        Ok(Opening::new(self, path))
    }

    fn handle(&self, path: Name, file: usize) -> Box<dyn File> {
        let disk = self.clone();
        Box::new(Handle { disk, path, file })
    }
}

impl Machine {
    fn fail<T>(&mut self, fault: Fault) -> io::Result<T> {
        self.failures += 1;
        let kind = match fault {
            Fault::FullDisk => ErrorKind::StorageFull,
            _ => ErrorKind::Other,
        };
        Err(io::Error::new(kind, "simulated fault"))
    }

    fn file(&self, path: &str) -> io::Result<usize> {
        match self.media.names.get(path) {
            Some(&Node::File(file)) => Ok(file),
            _ => Err(ErrorKind::NotFound.into()),
        }
    }

    fn id(&self, file: usize) -> FileId {
        let is_provisional = self.has_changing_ids && self.media.inodes[file].cached.is_empty();
        [file as u64, is_provisional.into(), 0]
    }

    fn ensure_folder(&self, path: &str) -> io::Result<()> {
        let exists = path.is_empty() || self.media.names.get(path) == Some(&Node::Folder);
        exists.then_some(()).ok_or(ErrorKind::NotFound.into())
    }

    fn link(&mut self, path: &Name, node: Node) -> io::Result<()> {
        self.ensure_folder(parent(path))?;
        let new = Some((path.clone(), node));
        self.media.relink(Relink { old: None, new });
        Ok(())
    }

    fn open_or_create(&mut self, path: &Name) -> io::Result<usize> {
        self.file(path).or_else(|_| {
            let file = self.media.add(Inode::default());
            self.link(path, Node::File(file)).map(|()| file)
        })
    }

    /// Whether the sync at `site` is still in.
    fn reaches(&mut self, site: Site) -> bool {
        self.syncs.insert(site);
        self.taken_out != Some(site)
    }
}

impl FileSystem for Disk {
    fn create_folder(&self, path: &Path) -> io::Result<()> {
        let path = name(path);
        let mut machine = self.attempt("create", &path)?;
        match machine.ensure_folder(&path) {
            Ok(()) => Err(ErrorKind::AlreadyExists.into()),
            Err(_) => machine.link(&path, Node::Folder),
        }
    }

    /// No folder is ever renamed here, so the disk itself serves.
    fn hold(&self, path: &Path) -> io::Result<Arc<dyn FileSystem>> {
        self.with_folder("hold", path, |_| Arc::new(self.clone()) as _)
    }

    fn folder_stamp(&self, path: &Path) -> io::Result<Stamp> {
        self.with_folder("stamp", path, |media| [media.relinks, 0, 0, 0])
    }

    fn available(&self, path: &Path) -> io::Result<u64> {
        self.with_folder("measure", path, |media| {
            (media.capacity).map_or(u64::MAX, |all| {
                (all.saturating_sub(media.used()) * BLOCK) as u64
            })
        })
    }

    /// It has one user. Permissions are tested on real files.
    fn access(&self, path: &Path) -> io::Result<Access> {
        self.with_folder("stamp", path, |_| Access::PRIVATE)
    }

    fn restrict(&self, path: &Path, _readers: Access) -> io::Result<()> {
        self.with_folder("restrict", path, |_| ())
    }

    fn list(&self, path: &Path) -> io::Result<Vec<String>> {
        let path = name(path);
        let machine = self.attempt("list", &path)?;
        machine.ensure_folder(&path)?;
        let inside = machine
            .media
            .names
            .keys()
            .filter(|name| parent(name) == &*path);
        Ok(inside.map(|name| name[path.len() + 1..].into()).collect())
    }

    fn sync_folder(&self, path: &Path) -> io::Result<()> {
        let path = name(path);
        let mut machine = self.attempt("sync", &path)?;
        if machine.reaches((Line::of_caller(), true)) {
            machine.media.sync_folder(&path);
        }
        Ok(())
    }

    fn create(&self, path: &Path) -> io::Result<Box<dyn File>> {
        let path = name(path);
        let mut machine = self.attempt("create", &path)?;
        let mut file = machine.open_or_create(&path)?;
        // A file that has another name is left as it is.
        if (machine
            .media
            .names
            .values()
            .filter(|&&node| node == Node::File(file))
            .count())
            > 1
        {
            file = machine.media.add(Inode::default());
            machine.link(&path, Node::File(file))?;
        }
        machine.media.inode(file).cut(0);
        Ok(self.handle(path, file))
    }

    fn open(&self, path: &Path) -> io::Result<Box<dyn File>> {
        let path = name(path);
        let file = self.attempt("open", &path)?.file(&path)?;
        Ok(self.handle(path, file))
    }

    fn open_read_only(&self, path: &Path) -> io::Result<Box<dyn File>> {
        FileSystem::open(self, path)
    }

    fn stamp(&self, path: &Path) -> io::Result<Stamp> {
        let path = name(path);
        let machine = self.attempt("stamp", &path)?;
        let file = machine.file(&path)?;
        Ok([file as u64, machine.media.inodes[file].changes, 0, 0])
    }

    fn file_id(&self, path: &Path) -> io::Result<Option<FileId>> {
        let path = name(path);
        let machine = self.attempt("stamp", &path)?;
        Ok(Some(machine.id(machine.file(&path)?)))
    }

    fn length(&self, path: &Path) -> io::Result<u64> {
        self.with_inode("length", path, |inode| inode.cached.len() as u64)
    }

    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        let bytes = self.with_inode("read", path, |inode| inode.cached.clone())?;
        self.machine().bytes_read += bytes.len();
        Ok(bytes)
    }

    fn map(&self, path: &Path) -> io::Result<Mapping> {
        self.with_inode("map", path, Inode::map)
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        let (from, to) = (name(from), name(to));
        let (mut machine, fault) = self.begin("rename", &to);
        let fault = fault.filter(|fault| matches!(fault, Fault::Error(_)));
        let new = Some((to, Node::File(machine.file(&from)?)));
        if fault.is_none() || machine.rng.random() {
            let old = Some(from);
            machine.media.relink(Relink { old, new });
        }
        fault.map_or(Ok(()), |fault| machine.fail(fault))
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        let path = name(path);
        let mut machine = self.attempt("remove", &path)?;
        machine.file(&path)?;
        let old = Some(path);
        machine.media.relink(Relink { old, new: None });
        Ok(())
    }

    fn lock(&self, path: &Path) -> io::Result<Lock> {
        let opening = self.open_to_lock(path)?;
        opening.lock(0, false).map(|()| Box::new(opening) as _)
    }

    fn lock_shared(&self, path: &Path) -> io::Result<Lock> {
        let opening = self.open_to_lock(path)?;
        opening.lock(0, true).map(|()| Box::new(opening) as _)
    }

    fn share(&self, path: &Path) -> io::Result<Box<dyn SharedFile>> {
        Ok(Box::new(self.open_to_lock(path)?))
    }

    fn link(&self, from: &Path, to: &Path) -> io::Result<()> {
        let (from, to) = (name(from), name(to));
        let mut machine = self.attempt("link", &to)?;
        let file = machine.file(&from)?;
        match machine.can_link {
            true => machine.link(&to, Node::File(file)),
            false => Err(ErrorKind::CrossesDevices.into()),
        }
    }

    fn unique(&self) -> io::Result<u128> {
        // Every inode that was ever made is counted, so a later life of the disk draws others.
        let mut machine = self.machine();
        Ok(machine.rng.random::<u128>() ^ machine.media.inodes.len() as u128)
    }
}

#[derive(Clone, Debug)]
struct Handle {
    disk: Disk,
    path: Name,
    file: usize,
}

#[derive(Debug)]
struct Mapped(Handle, Range<u64>);

impl Window for Mapped {
    /// No fault strikes it, but a kill may come between its pieces.
    fn write_at(&mut self, mut offset: u64, pieces: [&[u8]; 2]) {
        let Self(Handle { disk, path, file }, range) = self;
        for piece in pieces {
            let (mut machine, _) = disk.begin("write", path);
            if machine.locks.is_dead(disk.1) {
                return;
            }
            let end = offset + piece.len() as u64;
            assert!(range.start <= offset && end <= range.end);
            assert!(
                end <= machine.media.inodes[*file].cached.len() as u64,
                "SIGBUS"
            );
            machine.media.inode(*file).write(offset as usize, piece);
            machine.mapped_writes += 1;
            offset = end;
        }
    }
}

impl File for Handle {
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let (mut machine, fault) = self.disk.begin("write", &self.path);
        let (offset, len) = (
            offset as usize,
            machine.media.inodes[self.file].cached.len(),
        );
        let fault = fault.filter(|&fault| fault != Fault::FullDisk || offset + bytes.len() > len);
        let room = machine.media.room_for(self.file).saturating_sub(offset);
        let written = match fault {
            None => bytes.len(),
            Some(Fault::Error(_)) => bytes.len() * machine.rng.random_range(0..=1),
            Some(_) => machine.rng.random_range(0..bytes.len().max(1)),
        };
        let (written, fault) = match written > room {
            true => (room, Some(Fault::FullDisk)),
            false => (written, fault),
        };
        if written > 0 {
            machine
                .media
                .inode(self.file)
                .write(offset, &bytes[..written]);
        }
        fault.map_or(Ok(()), |fault| machine.fail(fault))
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        let mut machine = self.disk.attempt("read", &self.path)?;
        let rest = machine.media.inodes[self.file]
            .cached
            .get(offset as usize..);
        let count = io::Read::read(&mut rest.unwrap_or_default(), buffer)?;
        machine.bytes_read += count;
        Ok(count)
    }

    fn length(&self) -> io::Result<u64> {
        let machine = self.disk.attempt("length", &self.path)?;
        Ok(machine.media.inodes[self.file].cached.len() as u64)
    }

    fn allocate(&self, len: u64) -> io::Result<()> {
        let (mut machine, fault) = self.disk.begin("allocate", &self.path);
        let (len, before) = (len as usize, machine.media.inodes[self.file].cached.len());
        match fault {
            Some(fault @ Fault::Error(_)) => return machine.fail(fault),
            _ if len <= before => {}
            Some(Fault::FullDisk) => return machine.fail(Fault::FullDisk),
            _ if len > machine.media.room_for(self.file) => return machine.fail(Fault::FullDisk),
            _ => machine.media.inode(self.file).cut(len),
        }
        Ok(())
    }

    fn overwrites_in_place(&self) -> bool {
        self.disk.machine().overwrites_in_place
    }

    fn window(&self, range: Range<u64>) -> io::Result<Box<dyn Window>> {
        drop(self.disk.attempt("window", &self.path)?);
        Ok(Box::new(Mapped(self.clone(), range)))
    }

    /// Any unsynced byte may reach the disk at any time already.
    fn start_sync(&self) {}

    fn is_deleted(&self) -> bool {
        !self.disk.machine().media.is_named(self.file)
    }

    fn id(&self) -> Option<FileId> {
        Some(self.disk.machine().id(self.file))
    }

    fn truncate(&self, len: u64) -> io::Result<()> {
        let mut machine = self.disk.attempt("cut", &self.path)?;
        machine.media.inode(self.file).cut(len as usize);
        Ok(())
    }

    fn sync(&self) -> io::Result<()> {
        let (mut guard, fault) = self.disk.begin("sync", &self.path);
        let machine = &mut *guard;
        if let Some(fault @ Fault::Error(_)) = fault {
            machine.media.inode(self.file).fail_sync(&mut machine.rng);
            return machine.fail(fault);
        }
        if machine.reaches((Line::of_caller(), false)) {
            machine.media.inode(self.file).sync();
        }
        Ok(())
    }
}
