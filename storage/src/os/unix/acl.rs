//! POSIX access control lists, which Linux keeps in an extended attribute. Elsewhere no file has one.
//!
//! ```text
//! list  = | version: u32 | entry* |
//! entry = | tag: u16 | rights: u16 | user or group: u32 |
//! ```
//!
//! The group bits in the mode of a file that has a list are the list's *mask*, and not the group's rights.

use std::{fs, io};

const VERSION: u32 = 2;

// The tags, in the order of a list.
const OWNER: u16 = 0x01;
const USER: u16 = 0x02;
const OWN_GROUP: u16 = 0x04;
const GROUP: u16 = 0x08;
const MASK: u16 = 0x10;
const OTHERS: u16 = 0x20;

#[derive(Clone, Copy, Debug)]
struct Entry {
    tag: u16,
    rights: u16,
    id: u32,
}

#[derive(Clone, Debug)]
pub struct Acl(Vec<Entry>);

impl Acl {
    /// The list of `file`, if it has one.
    pub fn of(file: &fs::File) -> io::Result<Option<Self>> {
        let Some(bytes) = attribute::get(file)? else {
            return Ok(None);
        };
        let entries = bytes.strip_prefix(&VERSION.to_le_bytes());
        let entries = entries.ok_or(io::ErrorKind::InvalidData)?.as_chunks().0;
        let entries = entries
            .iter()
            .map(|&[a, b, c, d, id @ ..]: &[u8; 8]| Entry {
                tag: u16::from_le_bytes([a, b]),
                rights: u16::from_le_bytes([c, d]),
                id: u32::from_le_bytes(id),
            });
        Ok(Some(Self(entries.collect())))
    }

    /// Makes it the list of `file`, which sets the mode too.
    pub fn give_to(&self, file: &fs::File) -> io::Result<()> {
        let mut bytes = VERSION.to_le_bytes().to_vec();
        for entry in &self.0 {
            bytes.extend(entry.tag.to_le_bytes());
            bytes.extend(entry.rights.to_le_bytes());
            bytes.extend(entry.id.to_le_bytes());
        }
        attribute::set(file, Some(&bytes))
    }

    /// Takes away any list that `file` has inherited from its folder.
    pub fn remove_from(file: &fs::File) -> io::Result<()> {
        attribute::set(file, None)
    }

    /// The rights that all entries with one of `tags` give.
    fn least(&self, tags: u16) -> u16 {
        let entries = self.0.iter().filter(|entry| entry.tag & tags != 0);
        entries.fold(0o7, |rights, entry| rights & entry.rights)
    }

    /// The widest mode that gives nobody more than the list does. An entry may also take rights away.
    pub fn mode(&self) -> u32 {
        let is_anyone_named = self.0.iter().any(|entry| entry.tag & (USER | GROUP) != 0);
        let mask = if is_anyone_named { MASK } else { 0 };
        let group = self.least(OWN_GROUP | USER | MASK);
        let others = self.least(OTHERS | USER | GROUP | mask);
        u32::from(self.least(OWNER) << 6 | group << 3 | others)
    }

    /// The list that keeps its users on a file with another owner or group. Each pair is those two.
    pub fn moved(mut self, from: (u32, u32), to: (u32, u32)) -> Self {
        if from.0 != to.0 {
            self.add(USER, from.0, self.least(OWNER));
        }
        if from.1 != to.1 {
            self.add(GROUP, from.1, self.least(OWN_GROUP));
            let anyones = self.least(GROUP | OTHERS);
            for entry in self.0.iter_mut().filter(|entry| entry.tag == OWN_GROUP) {
                entry.rights = anyones;
            }
        }
        self
    }

    fn add(&mut self, tag: u16, id: u32, rights: u16) {
        match (self.0.iter_mut()).find(|entry| (entry.tag, entry.id) == (tag, id)) {
            Some(entry) => entry.rights |= rights,
            None => self.0.push(Entry { tag, rights, id }),
        }
        self.0.sort_by_key(|entry| (entry.tag, entry.id));
    }
}

#[cfg(target_os = "linux")]
mod attribute {
    use std::{fs, io};

    use rustix::fs::{XattrFlags, fgetxattr, fremovexattr, fsetxattr};
    use rustix::io::Errno;

    const NAME: &str = "system.posix_acl_access";

    /// Linux allows no longer attribute.
    const MOST_BYTES: usize = 64 << 10;

    pub fn get(file: &fs::File) -> io::Result<Option<Vec<u8>>> {
        // Few files have a list, so the first call only asks whether this one has.
        let read = fgetxattr(file, NAME, &mut [0_u8; 0][..]).and_then(|_| {
            let mut bytes = vec![0; MOST_BYTES];
            let len = fgetxattr(file, NAME, &mut bytes[..])?;
            bytes.truncate(len);
            Ok(bytes)
        });
        match read {
            Err(Errno::NODATA | Errno::NOTSUP | Errno::NOSYS) => Ok(None),
            read => Ok(Some(read?)),
        }
    }

    pub fn set(file: &fs::File, bytes: Option<&[u8]>) -> io::Result<()> {
        match bytes {
            Some(bytes) => Ok(fsetxattr(file, NAME, bytes, XattrFlags::empty())?),
            None if get(file)?.is_some() => Ok(fremovexattr(file, NAME)?),
            None => Ok(()),
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod attribute {
    use std::{fs, io};

    pub fn get(_file: &fs::File) -> io::Result<Option<Vec<u8>>> {
        Ok(None)
    }

    pub fn set(_file: &fs::File, _bytes: Option<&[u8]>) -> io::Result<()> {
        Ok(())
    }
}
