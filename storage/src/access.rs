//! Who may read a file, so that no copy of it is open to anyone else.
//!
//! This is a Unix mode with its owner and group, and the same for each folder on the way to the file.
//! On Windows a new file inherits its folder's rights, and nothing here has any effect.

#![cfg_attr(not(unix), allow(dead_code))]

use crate::FileId;

pub(crate) const ROOT: u32 = 0;

/// The bits of one class of users: the owner, the group, or the others.
const CLASS: u32 = 0o7;
const OWNER: u32 = CLASS << 6;
const READ_AND_WRITE: u32 = 0o666;
const READ: u32 = 0o444;
const READ_BY_GROUP: u32 = 0o040;
const SEARCH: u32 = 0o111;

/// Who may read a file or a store.
#[derive(Clone, Debug)]
pub struct Access {
    pub(crate) files: Rights,
    /// The folders that a reader must pass through, each with its [limit](Rights::through_folder).
    pub(crate) folders: Vec<(FileId, Rights)>,
    /// Whether a copy takes these rights and their owner. Otherwise they only limit the umask.
    pub(crate) is_inherited: bool,
}

impl Access {
    /// No limit at all.
    pub const EVERYONE: Self = Self::of_files(Rights::EVERYONE);

    /// For the user of this process alone.
    pub const PRIVATE: Self = Self::of_files(Rights::PRIVATE);

    pub(crate) const fn of_files(files: Rights) -> Self {
        Self {
            files,
            folders: Vec::new(),
            is_inherited: false,
        }
    }

    /// Those who may read both.
    #[must_use]
    pub fn and(mut self, other: Self) -> Self {
        self.files = self.files.and(other.files);
        self.folders.extend(other.folders);
        self.is_inherited &= other.is_inherited;
        self
    }

    /// The most that a copy may give which lies `within` these folders. A folder that holds both the
    /// source and the copy guards them alike, so it sets no limit.
    pub(crate) fn for_copy(&self, within: &[FileId]) -> Rights {
        let left_behind = self.folders.iter().filter(|(id, _)| !within.contains(id));
        left_behind.fold(self.files, |files, &(_, mut folder)| {
            // The owner of a file is taken to be in its group.
            if folder.group == files.group && folder.mode & READ_BY_GROUP != 0 {
                folder.owner = files.owner;
            }
            files.and(folder)
        })
    }
}

/// What one file or folder allows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Rights {
    pub mode: u32,
    /// A user who is known to be a reader.
    pub owner: Option<u32>,
    /// `None` if the mode gives a group no more and no less than it gives others.
    pub group: Option<u32>,
}

impl Rights {
    pub const EVERYONE: Self = Self {
        mode: 0o777,
        owner: None,
        group: None,
    };

    pub const PRIVATE: Self = Self {
        mode: OWNER,
        ..Self::EVERYONE
    };

    pub fn new(mode: u32, owner: u32, group: u32) -> Self {
        Self {
            mode: mode & 0o777,
            owner: Some(owner),
            group: Some(group),
        }
    }

    /// The limit that a folder with these rights puts on its files: a class that cannot search the
    /// folder has no right to them.
    pub fn through_folder(self) -> Self {
        let mode = (self.mode & SEARCH) * CLASS;
        Self { mode, ..self }
    }

    /// Whether `user` can read, whatever groups it is in.
    pub fn admits(self, user: u32) -> bool {
        user == ROOT || self.owner == Some(user) || (self.mode | OWNER) & READ == READ
    }

    /// The mode that gives nobody more than these rights do, on a file of `group`. If that is another
    /// group, any user could be in either class.
    fn mode_for(self, group: Option<u32>) -> u32 {
        match self.group == group {
            true => self.mode,
            false => (self.mode & OWNER) | ((self.mode >> 3 & self.mode & CLASS) * 0o11),
        }
    }

    /// The mode of a new file of `group`, or of any group. Its owner can always read and write it.
    pub fn file_mode(self, group: Option<u32>) -> u32 {
        (self.mode_for(group) | OWNER) & READ_AND_WRITE
    }

    /// The most that the mode of a folder of `group` may give, so that only readers can enter it.
    pub fn folder_mode(self, group: Option<u32>) -> u32 {
        (((self.mode_for(group) & READ) >> 2) * CLASS) | OWNER
    }

    /// The rights that both give.
    pub fn and(self, other: Self) -> Self {
        let group = self.group.or(other.group);
        let mut owners = self.owner.into_iter().chain(other.owner);
        Self {
            mode: self.mode_for(group) & other.mode_for(group),
            owner: owners.find(|&user| self.admits(user) && other.admits(user)),
            group,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Rights;

    #[test]
    fn another_group_gets_only_what_everyone_had() {
        for (mode, elsewhere) in [(0o640, 0o600), (0o664, 0o644), (0o604, 0o600)] {
            let rights = Rights::new(mode, 1, 7);
            assert_eq!(rights.file_mode(Some(7)), mode);
            assert_eq!(rights.file_mode(Some(8)), elsewhere);
            let both = Rights::new(0o666, 1, 8).and(rights);
            assert_eq!(both, Rights::new(elsewhere, 1, 8));
            assert_eq!(Rights::EVERYONE.and(rights), rights);
        }
    }

    #[test]
    fn a_folder_and_its_files_limit_each_other() {
        let files = Rights::new(0o644, 1, 7);
        for (folder, mode, copy) in [(0o700, 0o600, 0o700), (0o710, 0o640, 0o770)] {
            let readers = files.and(Rights::new(folder, 1, 7).through_folder());
            assert_eq!(readers.file_mode(Some(7)), mode);
            assert_eq!(readers.folder_mode(Some(7)), copy);
        }
    }

    #[test]
    fn the_owner_of_two_files_can_read_both() {
        let owner = |one, other| Rights::new(one, 1, 7).and(Rights::new(other, 2, 7)).owner;
        let owners = [(0o600, 0o644), (0o644, 0o600), (0o640, 0o640)].map(|(a, b)| owner(a, b));
        assert_eq!(owners, [Some(1), Some(2), None]);
    }
}
