//! Telling one history of commits from another that has the same numbers.
//!
//! Each writer draws a random *epoch*, and logs it with its first commit. A number and an epoch thus name one commit, and all
//! that came before it. A copy takes them over with each commit that it applies.

use rankstore_storage::codec::{Fields, put_number};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Epoch {
    /// It is 0 in a store of an earlier format, whose commits have no lasting numbers.
    pub id: u64,
    /// Whether its commits were made in this store, and not copied to it.
    pub is_own: bool,
    /// The number of the first commit that is known to have it.
    pub first: u64,
    branch: Branch,
}

/// A copy that makes a commit of its own starts a *branch* of its source's history. That lasts through its later epochs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Branch {
    /// That of its first epoch.
    id: u64,
    /// The branch that it has left, after this commit.
    parent: u64,
    left_at: u64,
}

impl Epoch {
    /// The first of a store. The `random` number may be any.
    pub fn drawn(random: u64) -> Self {
        Self::default()
            .next((Self::id_from(random), true), 0)
            .unwrap_or_default()
    }

    #[inline]
    pub fn id_from(random: u64) -> u64 {
        random | 1
    }

    /// That of the commit `number`, which follows it, unless that is the same.
    #[inline]
    pub fn next(self, (id, is_own): (u64, bool), number: u64) -> Option<Self> {
        if (id, is_own) == (self.id, self.is_own) {
            return None;
        }
        let own = Branch {
            id,
            parent: self.branch.id,
            left_at: number.saturating_sub(1),
        };
        Some(Self {
            id,
            is_own,
            first: if id == self.id { self.first } else { number },
            branch: if is_own && !self.is_own {
                own
            } else {
                self.branch
            },
        })
    }

    /// Whether its history has the `commit` of that `other` epoch, as far as they can tell. The number is not above its own last.
    pub fn has(self, commit: u64, other: Self) -> bool {
        let Branch {
            id,
            parent,
            left_at,
        } = self.branch;
        match commit >= self.first {
            true => other.id == self.id,
            false => other.branch.id == id || (other.branch.id == parent && commit <= left_at),
        }
    }

    pub fn encode(self, out: &mut Vec<u8>) {
        for id in [self.id, self.branch.id, self.branch.parent] {
            out.extend(id.to_le_bytes());
        }
        for number in [self.is_own.into(), self.first, self.branch.left_at] {
            put_number(out, number);
        }
    }

    pub fn parse(fields: &mut Fields<'_>) -> Option<Self> {
        let [id, branch, parent] = [(); 3].map(|()| fields.array().map(u64::from_le_bytes));
        Some(Self {
            id: id?,
            is_own: fields.number()? != 0,
            first: fields.number()?,
            branch: Branch {
                id: branch?,
                parent: parent?,
                left_at: fields.number()?,
            },
        })
    }
}
