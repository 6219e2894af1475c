//! Reading keys and values where they lie.

use std::borrow::{Borrow, Cow};
use std::fmt;
use std::marker::PhantomData;

use crate::db::read::{Contents, IndexedRows};
use crate::part::RawKey;
use crate::schema::key::dynamic::unknown;
use crate::schema::key::{Packable, Takes, bytes_of, ensure_width, typed_for};
use crate::version::Walk;
use crate::version::any::{ByForm, typed};
use crate::{Key, Result, Value};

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
pub struct Pinned<K: Key> {
    contents: Contents,
    keys: PhantomData<fn() -> K>,
}

impl<K: Key> Pinned<K> {
    pub(super) fn new(contents: Contents) -> Self {
        let keys = PhantomData;
        Self { contents, keys }
    }

    /// The value of `key`: in place, unless it is [compressed](crate::Table::set_compression) or read by an index.
    #[inline(always)]
    pub fn get<Q>(&self, key: Q) -> Result<Option<Cow<'_, [u8]>>>
    where
        K: Takes<Q>,
    {
        let key = bytes_of::<K, Q>(&key);
        if K::MAY_BE_INDEX && self.contents.rows.is_some() {
            return Ok(self
                .contents
                .get(key.as_ref())?
                .map(|row| row.to_vec().into()));
        }
        typed_for!(K, &self.contents.version, version: R => match ensure_width(key.as_ref(), R::WIDTH) {
            Ok(()) => version.get_in_place(R::padded(key.as_ref()).borrow()),
            Err(error) => Err(error),
        })
    }

    /// A cursor that stands before the first key.
    #[inline]
    pub fn cursor(&self) -> Cursor<'_, K> {
        Cursor {
            walk: typed!(&self.contents.version, map version => Walk::new(version, version.whole())),
            rows: self
                .contents
                .rows
                .as_deref()
                .map(|rows| (rows, Value::default())),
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
    walk: ByForm<Walk<'a, u32>, Walk<'a, u64>, Walk<'a, [u8]>>,
    /// Those that an index points to, and the last of them.
    rows: Option<(&'a IndexedRows, Value)>,
    /// The last key, if its type is not lent as it is stored.
    decoded: Option<K>,
    /// The last value, if it is stored packed.
    unpacked: Vec<u8>,
}

impl<K: Key> Cursor<'_, K> {
    /// Stands just before `key`, whether it is there or not.
    #[inline]
    pub fn seek<Q>(&mut self, key: Q) -> Result<()>
    where
        K: Takes<Q>,
    {
        self.seek_beside(bytes_of::<K, Q>(&key).as_ref(), false)
    }

    /// Stands just after `key`, whether it is there or not.
    pub fn seek_after<Q>(&mut self, key: Q) -> Result<()>
    where
        K: Takes<Q>,
    {
        self.seek_beside(bytes_of::<K, Q>(&key).as_ref(), true)
    }

    #[inline]
    fn seek_beside(&mut self, key: &[u8], is_after: bool) -> Result<()> {
        typed_for!(K, &mut self.walk, walk: R => walk.seek(R::exact(key)?.borrow(), is_after))
    }

    /// Stands where `index` keys lie before it, or at the end if there are fewer.
    pub fn seek_index(&mut self, index: u64) -> Result<()> {
        typed_for!(K, &mut self.walk, walk: _R => walk.seek_rank(index, false))
    }

    /// Stands after the last key.
    pub fn seek_end(&mut self) -> Result<()> {
        self.seek_index(u64::MAX)
    }

    /// How many keys lie before it.
    pub fn index(&self) -> Result<u64> {
        typed_for!(K, &self.walk, walk: _R => walk.index())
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
        typed_for!(K, &mut self.walk, walk: R => {
            let Some((stored, value)) = walk.step::<BACK, _>(move |value| value.read(room))? else {
                return Ok(None);
            };
            let value = match &mut self.rows {
                Some((rows, last)) if K::MAY_BE_INDEX => {
                    *last = rows.value_of(stored.to_packed().as_ref())?;
                    &last[..]
                }
                _ => value,
            };
            let key = match <R as RawKey>::WIDTH {
                None => K::lend(stored.bytes(), &mut self.decoded),
                Some(_) => K::from_bytes(stored.to_packed().as_ref()).map(|key| self.decoded.insert(key).as_key()),
            };
            Ok(Some((key.ok_or_else(|| unknown::<K>(stored.to_packed().as_ref()))?, value)))
        })
    }
}

impl<K: Key> Clone for Pinned<K> {
    fn clone(&self) -> Self {
        Self::new(self.contents.clone())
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
