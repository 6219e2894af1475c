//! The entries of a large commit's run, as the writes that they stand for.

use std::borrow::Borrow;
use std::ops::Range;

use crate::Result;
use crate::Value;
use crate::schema::key::{Packable, Packed};
use crate::version::Layer;
use crate::version::action::ByteBounds;
use crate::version::any::{AnyVersion, typed};

/// Each is a key as it sorts, and a value unless the key was deleted.
pub struct Entries {
    /// The run is its only one.
    version: AnyVersion,
    left: Range<usize>,
}

impl Entries {
    /// `None` if the run has none in `range`.
    pub fn of(run: &AnyVersion, range: ByteBounds<'_>) -> Result<Option<Self>> {
        typed!(run, version: K => {
            let mut windows = K::with_bounds(range, |start, end| version.windows(start, end))?;
            let left = version.has_visible(&windows).then(|| windows.pop()).flatten();
            Ok(left.map(|left| Self { version: run.clone(), left }))
        })
    }
}

impl Iterator for Entries {
    type Item = Result<(Packed, Option<Value>)>;

    fn next(&mut self) -> Option<Self::Item> {
        typed!(&self.version, version: K => {
            let run = Layer::Run(version.runs.last()?);
            let position = run.visible::<false>(self.left.clone()).next()?;
            self.left.start = position + 1;
            Some(run.key(position).and_then(|key| {
                Ok((Packed::from_slice(K::to_packed(key.borrow()).as_ref()), run.value(position)?))
            }))
        })
    }
}
