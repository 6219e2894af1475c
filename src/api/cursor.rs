//! Reading keys and values where they lie.

use std::borrow::{Borrow, Cow};
use std::fmt;
use std::sync::Arc;

use crate::schema::key::unknown;
use crate::version::{Version, Walk};
use crate::{Key, Result};

/// One state of a table, from [`View::pin`](crate::View::pin). It lends keys and values where other
/// reads copy them. Later writes do not change it, and it blocks none.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let table = rankstore::Db::open(&folder)?.table::<String>("fruit")?;
/// table.bulk_load([("fig", "purple"), ("kiwi", "green"), ("lime", "green")])?;
/// let pinned = table.pin()?;
/// assert_eq!(pinned.get("fig")?.as_deref(), Some(&b"purple"[..]));
///
/// let mut cursor = pinned.cursor();
/// cursor.seek("grape")?;
/// assert_eq!(cursor.next()?, Some(("kiwi", &b"green"[..])));
/// assert_eq!(cursor.index()?, 2);
/// # Ok::<_, Box<dyn std::error::Error>>(())
/// ```
pub struct Pinned<K: Key>(pub(super) Arc<Version<K::Raw>>);

impl<K: Key> Pinned<K> {
    /// The value of `key`: in place, unless it is [compressed](crate::Table::set_compression).
    #[inline]
    pub fn get(&self, key: K::Ref<'_>) -> Result<Option<Cow<'_, [u8]>>> {
        self.0.get_in_place(K::to_raw(key).borrow())
    }

    /// A cursor that stands before the first key.
    #[inline]
    pub fn cursor(&self) -> Cursor<'_, K> {
        Cursor {
            walk: Walk::new(&self.0, self.0.whole()),
            unpacked: Vec::new(),
            decoded: None,
        }
    }
}

/// A place between two keys of a [`Pinned`] table, which moves both ways.
///
/// It is the quickest way to scan. What a step lends lasts until the cursor is used again. After
/// an error it has passed no entry, unless that entry's [key is unknown](crate::Error::UnknownKey).
pub struct Cursor<'a, K: Key> {
    walk: Walk<'a, K::Raw>,
    /// The last key, if its type is not lent as it is stored.
    decoded: Option<K>,
    /// The last value, if it is stored packed.
    unpacked: Vec<u8>,
}

impl<K: Key> Cursor<'_, K> {
    /// Stands just before `key`, whether it is there or not.
    #[inline]
    pub fn seek(&mut self, key: K::Ref<'_>) -> Result<()> {
        self.walk.seek(K::to_raw(key).borrow(), false)
    }

    /// Stands just after `key`, whether it is there or not.
    pub fn seek_after(&mut self, key: K::Ref<'_>) -> Result<()> {
        self.walk.seek(K::to_raw(key).borrow(), true)
    }

    /// Stands where `index` keys lie before it, or at the end if there are fewer.
    pub fn seek_index(&mut self, index: u64) -> Result<()> {
        self.walk.seek_rank(index, false)
    }

    /// Stands after the last key.
    pub fn seek_end(&mut self) -> Result<()> {
        self.seek_index(u64::MAX)
    }

    /// How many keys lie before it.
    pub fn index(&self) -> Result<u64> {
        self.walk.index()
    }

    /// Moves forward over one entry, and lends it. At the end it stays there.
    #[inline]
    #[allow(clippy::should_implement_trait)]
    pub fn next(&mut self) -> Result<Option<(K::Ref<'_>, &[u8])>> {
        self.step::<false>()
    }

    /// Moves back over one entry, and lends it. At the start it stays there.
    #[inline]
    pub fn prev(&mut self) -> Result<Option<(K::Ref<'_>, &[u8])>> {
        self.step::<true>()
    }

    #[inline(always)]
    fn step<const BACK: bool>(&mut self) -> Result<Option<(K::Ref<'_>, &[u8])>> {
        let room = &mut self.unpacked;
        let entry = self.walk.step::<BACK, _>(move |value| value.read(room))?;
        let Some((raw, value)) = entry else {
            return Ok(None);
        };
        let key = K::lend(raw, &mut self.decoded).ok_or_else(|| unknown::<K>(raw))?;
        Ok(Some((key, value)))
    }
}

impl<K: Key> Clone for Pinned<K> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<K: Key> fmt::Debug for Pinned<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pinned").finish_non_exhaustive()
    }
}

impl<K: Key> fmt::Debug for Cursor<'_, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cursor").finish_non_exhaustive()
    }
}
