//! Who may read a file, so that no copy of it is open to anyone else.
//!
//! This is a Unix mode, with the group that it speaks of. On Windows a new file inherits its folder's
//! rights, and nothing here has any effect.

/// The bits of one class of users: the owner, the group, or the others.
const CLASS: u32 = 0o7;
const OWNER: u32 = CLASS << 6;
const READ_AND_WRITE: u32 = 0o666;
const READ: u32 = 0o444;
const SEARCH: u32 = 0o111;

/// The rights that a file gives to its group and to others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Access {
    pub(crate) mode: u32,
    /// `None` if the mode gives a group no more and no less than it gives others.
    pub(crate) group: Option<u32>,
}

#[cfg_attr(not(unix), allow(dead_code))]
impl Access {
    /// No limit at all.
    pub const EVERYONE: Self = Self {
        mode: 0o777,
        group: None,
    };

    /// For the owner alone.
    pub const PRIVATE: Self = Self {
        mode: OWNER,
        group: None,
    };

    pub(crate) fn new(mode: u32, group: u32) -> Self {
        Self {
            mode: mode & 0o777,
            group: Some(group),
        }
    }

    /// The limit that a folder with this access puts on its files: a class that cannot search the
    /// folder has no right to them.
    pub(crate) fn through_folder(self) -> Self {
        let mode = (self.mode & SEARCH) * CLASS;
        Self { mode, ..self }
    }

    /// The mode that gives nobody more than this access does, on a file of `group`. If that is another
    /// group, any user could be in either class.
    pub(crate) fn mode_for(self, group: Option<u32>) -> u32 {
        match self.group == group {
            true => self.mode,
            false => (self.mode & OWNER) | ((self.mode >> 3 & self.mode & CLASS) * 0o11),
        }
    }

    /// The mode of a new file of `group`. Its owner can always read and write it.
    pub(crate) fn file_mode(self, group: Option<u32>) -> u32 {
        (self.mode_for(group) | OWNER) & READ_AND_WRITE
    }

    /// The most that the mode of a folder of `group` may give, so that only readers can enter it.
    pub(crate) fn folder_mode(self, group: u32) -> u32 {
        (((self.mode_for(Some(group)) & READ) >> 2) * CLASS) | OWNER
    }

    /// The rights that both give.
    #[must_use]
    pub fn and(self, other: Self) -> Self {
        let group = self.group.or(other.group);
        let mode = self.mode_for(group) & other.mode_for(group);
        Self { mode, group }
    }
}

#[cfg(test)]
mod tests {
    use super::Access;

    #[test]
    fn another_group_gets_only_what_everyone_had() {
        for (mode, elsewhere) in [(0o640, 0o600), (0o664, 0o644), (0o604, 0o600)] {
            let access = Access::new(mode, 7);
            assert_eq!(access.file_mode(Some(7)), mode);
            assert_eq!(access.file_mode(Some(8)), elsewhere);
            assert_eq!(Access::new(0o666, 8).and(access), Access::new(elsewhere, 8));
            assert_eq!(Access::EVERYONE.and(access), access);
        }
    }

    #[test]
    fn a_folder_and_its_files_limit_each_other() {
        let files = Access::new(0o644, 7);
        for (folder, mode, copy) in [(0o700, 0o600, 0o700), (0o710, 0o640, 0o770)] {
            let readers = files.and(Access::new(folder, 7).through_folder());
            assert_eq!(readers.file_mode(Some(7)), mode);
            assert_eq!(readers.folder_mode(7), copy);
        }
    }
}
