//! Reading a span of live entries from either end, with a count of what is left.

use std::ops::Range;
use std::sync::Arc;

use super::{Span, Version, Walk};
use crate::part::{RawKey, Stored};
use crate::value::Held;
use crate::{Error, Result};

/// Fewer entries than this are stepped over, where more are jumped over.
const LEAST_JUMP: u64 = 16;

/// It is boxed, so that the references of its walks are never moved beside what they refer to.
/// Without `VALUES` it reads only keys, and lends an empty value with each.
pub struct Scan<K: RawKey + ?Sized, const VALUES: bool = true>(Box<Ends<K>>);

struct Ends<K: RawKey + ?Sized> {
    /// They borrow from `version`, and so come first, to be dropped first.
    front: Walk<'static, K>,
    back: Option<Box<Walk<'static, K>>>,
    /// The ranks of the keys between the two.
    ranks: Range<u64>,
    /// While there is one, `ranks` is empty.
    failure: Option<Box<Failure>>,
    version: Arc<Version<K>>,
}

/// The error that a scan has met. Adapters such as `skip` drop the items that they pass, errors too.
/// So the error takes the place of each entry that was still to come.
struct Failure {
    error: Error,
    left: u64,
}

impl Failure {
    #[cold]
    fn next(&mut self) -> Option<Error> {
        self.left = self.left.checked_sub(1)?;
        Some(self.error.duplicate())
    }
}

impl<K: RawKey + ?Sized> Ends<K> {
    #[inline(always)]
    fn walk<const BACK: bool, const VALUES: bool>(&mut self) -> &mut Walk<'static, K> {
        if !BACK {
            return &mut self.front;
        }
        self.back.get_or_insert_with(|| {
            let mut back = Box::new(Walk::new(self.front.version(), self.front.span.clone()));
            if !VALUES {
                back.drop_values();
            }
            back.seek_edge(true);
            back
        })
    }

    #[inline(always)]
    fn count_off<const BACK: bool>(&mut self, count: u64) {
        match BACK {
            true => self.ranks.end -= count,
            false => self.ranks.start += count,
        }
    }

    /// Keeps `error` for the entries that are left, and gives it back for the one just counted off. A value that
    /// does not decode is an error of its own entry alone.
    #[cold]
    fn fail(&mut self, error: Error) -> Error {
        if matches!(error, Error::Undecodable { .. }) {
            return error;
        }
        let Range { start, end } = std::mem::take(&mut self.ranks);
        self.failure = Some(Box::new(Failure {
            error: error.duplicate(),
            left: end - start,
        }));
        error
    }
}

impl<K: RawKey + ?Sized> Scan<K> {
    #[inline]
    pub fn new(version: Arc<Version<K>>, span: Span) -> Self {
        #[allow(unsafe_code)]
        // SAFETY: the version stays where it is, unchanged, for as long as this `Arc` of it lives, and
        // that outlives the walks. Nothing that they lend leaves this file but for the length of a call.
        let borrowed: &'static Version<K> = unsafe { &*Arc::as_ptr(&version) };
        Self(Box::new(Ends {
            ranks: span.ranks.clone(),
            front: Walk::new(borrowed, span),
            back: None,
            failure: None,
            version,
        }))
    }

    /// Goes on with the keys alone.
    pub fn without_values(mut self) -> Scan<K, false> {
        self.0.front.drop_values();
        self.0.back.iter_mut().for_each(|back| back.drop_values());
        Scan(self.0)
    }
}

impl<K: RawKey + ?Sized, const VALUES: bool> Scan<K, VALUES> {
    pub fn dead_stepped(&self) -> u64 {
        self.0.front.dead_stepped + self.0.back.as_ref().map_or(0, |back| back.dead_stepped)
    }

    #[inline]
    pub fn len(&self) -> u64 {
        match &self.0.failure {
            Some(failure) => failure.left,
            None => self.0.ranks.end - self.0.ranks.start,
        }
    }

    /// The next entry from the front or the `BACK`. After an error, each entry that is left is that error.
    #[inline(always)]
    pub fn next<const BACK: bool, T>(
        &mut self,
        decode: impl FnOnce(&K, Stored<'_>) -> Result<T>,
    ) -> Option<Result<T>> {
        let ends = &mut *self.0;
        if ends.ranks.is_empty() {
            return ends.failure.as_mut()?.next().map(Err);
        }
        ends.count_off::<BACK>(1);
        let walk = ends.walk::<BACK, VALUES>();
        let step = if VALUES {
            walk.step::<BACK, _>(Ok)
        } else {
            (walk.step_key::<BACK>()).map(|key| key.zip(Some(Stored::Held(Held::default()))))
        };
        let error = match step {
            Ok(Some((key, value))) => match decode(key, value) {
                Ok(entry) => return Some(Ok(entry)),
                Err(error) => error,
            },
            Ok(None) => ends.version.inconsistent(),
            Err(error) => error,
        };
        Some(Err(ends.fail(error)))
    }

    /// Leaves out the next `count` entries, in O(log n). An error takes the place of the one after them.
    pub fn pass<const BACK: bool>(&mut self, count: usize) -> Result<()> {
        let count = count as u64;
        if count >= self.len() {
            (self.0.ranks, self.0.failure) = (0..0, None);
        } else if let Some(failure) = &mut self.0.failure {
            failure.left -= count;
        } else if let Err(error) = self.skip::<BACK>(count) {
            self.0.count_off::<BACK>(1);
            return Err(self.0.fail(error));
        }
        Ok(())
    }

    /// It has more than `count` entries.
    fn skip<const BACK: bool>(&mut self, count: u64) -> Result<()> {
        let ends = &mut *self.0;
        ends.count_off::<BACK>(count);
        let Range { start, end } = ends.ranks;
        let walk = ends.walk::<BACK, VALUES>();
        match count {
            ..LEAST_JUMP => (0..count).try_for_each(|_| walk.step_key::<BACK>().map(drop)),
            _ => walk.seek_rank(if BACK { end - 1 } else { start }, BACK),
        }
    }
}
