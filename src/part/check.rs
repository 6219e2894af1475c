//! Checking that a part's derived data is true to its entries.

use std::borrow::Borrow;
use std::ops::Range;
use std::path::Path;

use rankstore_storage::sealed::Kind;

use super::index_file::Tuned;
use super::offsets::Form;
use super::stored::follow;
use super::{Chunk, KeyIndex, PartFile, RawKey, Stored};
use crate::{Error, Result};

/// The positions of `file` in stretches, each with a reader of its own.
fn stretches(file: &PartFile) -> impl Iterator<Item = Result<(PartFile, Range<usize>)>> {
    let (step, len) = (file.stretch_len(), file.len);
    ((0..len).step_by(step)).map(move |start| Ok((file.rechecked()?, start..len.min(start + step))))
}

/// Checks the checksums, the order of the keys, the filter, the sums of weights and every value.
pub fn entries<K: RawKey + ?Sized>(file: &PartFile) -> Result<()> {
    file.reader.check_all()?;
    // This reader is kept for the filter, which is read at random.
    let whole = &file.rechecked()?;
    let (mut previous, mut sum, mut room) = (None::<K::Buf>, 0, Vec::new());
    let (mut shares, mut referred) = (vec![0; file.value_files.len()], 0);
    for stretch in stretches(file) {
        let (file, positions) = &stretch?;
        // A scan steps from key to key, where a lookup starts from the offset of a block.
        let (start, mut scanned) = (positions.start.saturating_sub(1), K::Buf::default());
        let keys = file.keys::<K>(start..positions.end)?;
        K::load(&keys, 0, &mut scanned);
        for position in positions.clone() {
            if position > 0 {
                K::load_next(&keys, position - start, &mut scanned);
            }
            let entry = Chunk::<K>::read(file, position..position + 1)?;
            let key = K::at(&entry.keys, 0);
            let fault = if previous.is_some_and(|previous| previous.borrow() >= key.borrow()) {
                "is out of order"
            } else if !key.borrow().place(entry.keys).found {
                "is not found where it lies"
            } else if scanned.borrow() != key.borrow() {
                "is not where a scan looks for it"
            } else if !whole.may_hold(key.borrow().filter_hash())? {
                "is not in the filter"
            } else if file.sum_before(position)? != sum {
                "has the wrong sum of weights"
            } else if file.value_file_bytes_before(position)? != referred {
                "has the wrong sum of bytes kept in value files"
            } else {
                if let Stored::InPart(_, bytes, Form::InValueFile) = entry.value(0) {
                    let (_, reference) = follow(file, bytes)?;
                    shares[reference.share] += reference.len as u64;
                    referred += reference.len as u64;
                }
                entry.value(0).read_anew(&mut room)?;
                (previous, sum) = (Some(key), sum + i64::from(entry.weights.get(0)));
                continue;
            };
            return Err(file.damaged(&format!("entry {position} {fault}")));
        }
    }
    let file = whole;
    if !file
        .summary
        .shares
        .iter()
        .map(|share| share.bytes)
        .eq(shares)
    {
        return Err(file.damaged("its shares of value files do not add up"));
    }
    if file.sum_before(file.len)? != sum || file.weight != sum {
        return Err(file.damaged("its weights do not add up to their total"));
    }
    if let Some(layout) = file.summary.totals
        && (file.total_before(0)?, file.total_before(file.len)?) != (0, layout.total)
    {
        return Err(file.damaged("its totals do not end at that of the whole"));
    }
    let [first, last] = file.bounds::<K>()?;
    if file.key::<K>(0)?.borrow() != first.borrow()
        || previous.is_none_or(|key| key.borrow() != last.borrow())
    {
        return Err(file.damaged("its bounds are not its first and last keys"));
    }
    Ok(())
}

/// Checks the certificate of the index file at `path`, on both sides of every step of the rank
/// function. Returns false if the file is whole but of no use to this release.
pub fn index<K: RawKey + ?Sized>(file: &PartFile, sealed: &[u8], path: &Path) -> Result<bool> {
    Kind::Index.unseal(sealed, path)?;
    let Ok(Tuned::<K> { index, .. }) = Tuned::parse(file, sealed, path.into()) else {
        return Ok(false);
    };
    let holds = |key: &K, position: usize| {
        let window = index.window(key);
        (window.start..=window.end).contains(&position)
    };
    let mut next = Vec::new();
    for stretch in stretches(file) {
        let (file, positions) = stretch?;
        for position in positions {
            let key = file.key::<K>(position)?;
            let key = key.borrow();
            if !holds(key, position)
                || successor(key, &mut next).is_some_and(|next| !holds(next.borrow(), position + 1))
            {
                let reason = format!("its window misses entry {position} of its part");
                return Err(Error::damaged(path, reason));
            }
        }
    }
    Ok(true)
}

/// The least key above `key`, if there is one.
fn successor<K: RawKey + ?Sized>(key: &K, buffer: &mut Vec<u8>) -> Option<K::Held> {
    buffer.clear();
    buffer.extend_from_slice(key.bytes());
    if K::WIDTH.is_none() {
        buffer.push(0);
    } else {
        // Numbers are little-endian, so the carry runs forward.
        let carried = buffer.iter().position(|&byte| byte < u8::MAX)?;
        buffer[..carried].fill(0);
        buffer[carried] += 1;
    }
    K::parse(buffer)
}
