//! Telling one history of commits from another that has the same numbers.
//!
//! Each writer draws a random *epoch*, and logs it with its first commit. A number and an epoch thus name one commit, and all
//! that came before it. A copy takes them over with each commit that it applies.

use rankstore_storage::codec::{Fields, put_number};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Epoch {
    /// It is 0 in a store of an earlier format, whose commits have no lasting numbers.
    pub id: u64,
    /// The number of the first commit that is known to have it.
    pub first: u64,
    /// Whether its commits were made in this store, and not copied to it.
    pub is_own: bool,
}

impl Epoch {
    /// One that begins in this store with the commit `first`. The `random` number may be any.
    pub fn drawn(random: u64, first: u64) -> Self {
        Self {
            id: random | 1,
            first,
            is_own: true,
        }
    }

    /// That of the commit `number`, which follows it, unless that is the same. The commit has the epoch `id`.
    #[inline]
    pub fn next(self, id: u64, is_own: bool, number: u64) -> Option<Self> {
        let first = if id == self.id { self.first } else { number };
        Some(Self { id, first, is_own }).filter(|next| *next != self)
    }

    pub fn encode(self, out: &mut Vec<u8>) {
        out.extend(self.id.to_le_bytes());
        put_number(out, self.first);
        put_number(out, self.is_own.into());
    }

    pub fn parse(fields: &mut Fields<'_>) -> Option<Self> {
        Some(Self {
            id: u64::from_le_bytes(fields.array()?),
            first: fields.number()?,
            is_own: fields.number()? != 0,
        })
    }
}
