//! Memory that is only appended to, so that any thread can read it while one writes. A memtable keeps
//! its keys and values here.

#![allow(unsafe_code)]

use std::mem::MaybeUninit;
use std::ptr::NonNull;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::{Arc, OnceLock};

use rankstore_storage::prefer_huge_pages;

use super::Value;

/// A value of this length or more has an allocation of its own, which reads share. The arena holds its
/// number. Shorter values are copied out, so that a value which is kept does not keep a whole arena.
const LARGE_VALUE: usize = 2048;

/// Stands for the length of a large value.
const LARGE: u16 = u16::MAX;

/// Where a key lies in an arena. Its value follows it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Pair {
    pub at: u32,
    pub key_len: u16,
    pub value_len: u16,
}

impl Pair {
    /// The key is no longer than [`MAX_KEY_LEN`](crate::MAX_KEY_LEN).
    #[inline]
    pub fn new(at: u32, key: &[u8], value: &[u8]) -> Self {
        Self {
            at,
            key_len: key.len() as u16,
            value_len: match value.len() {
                LARGE_VALUE.. => LARGE,
                len => len as u16,
            },
        }
    }

    /// The offset after its value.
    #[inline]
    pub fn end(self) -> usize {
        let value_len = match self.value_len {
            LARGE => size_of::<u32>(),
            len => len.into(),
        };
        self.at as usize + usize::from(self.key_len) + value_len
    }
}

/// An amount of room in an arena.
#[derive(Clone, Copy, Debug, Default)]
pub struct Room {
    pub bytes: usize,
    pub large_values: usize,
}

impl Room {
    /// What a key and its value take.
    #[inline]
    pub fn of(key: &[u8], value: &[u8]) -> Self {
        Self {
            bytes: Pair::new(0, key, value).end(),
            large_values: usize::from(value.len() >= LARGE_VALUE),
        }
    }
}

#[derive(Debug)]
struct LargeValues(Box<[OnceLock<Value>]>);

struct Buffer {
    /// From a `Box`. The bytes before `written` never change again.
    bytes: NonNull<[MaybeUninit<u8>]>,
    written: AtomicUsize,
    /// The bytes from `written` up to here belong to the thread that is appending.
    claimed: AtomicUsize,
    large: LargeValues,
}

// SAFETY: it owns its bytes, as a `Box` would.
unsafe impl Send for Buffer {}
// SAFETY: a byte is written by the one thread that has claimed it, and read only once `written` is past it.
unsafe impl Sync for Buffer {}

impl Drop for Buffer {
    fn drop(&mut self) {
        // SAFETY: the pointer came from a `Box`, and no arena is left to read through it.
        drop(unsafe { Box::from_raw(self.bytes.as_ptr()) });
    }
}

/// The first bytes of a buffer that its clones share. A clone does not see what is appended later.
#[derive(Clone)]
pub struct Arena {
    buffer: Arc<Buffer>,
    /// Its bytes are never more than this thread knows to be written.
    used: Room,
}

impl Arena {
    pub fn with_capacity(room: Room) -> Self {
        let mut bytes = Box::new_uninit_slice(room.bytes);
        prefer_huge_pages(&mut bytes);
        let large = (0..room.large_values).map(|_| OnceLock::new()).collect();
        let buffer = Buffer {
            bytes: NonNull::from(Box::leak(bytes)),
            written: 0.into(),
            claimed: 0.into(),
            large: LargeValues(large),
        };
        Self {
            buffer: Arc::new(buffer),
            used: Room::default(),
        }
    }

    /// The same contents in a buffer of its own, with at least so much `room` in all.
    pub fn copy(&self, room: Room) -> Self {
        let mut copy = Self::with_capacity(Room {
            bytes: room.bytes.max(self.used.bytes),
            large_values: room.large_values.max(self.used.large_values),
        });
        let is_copied = copy.extend([self.contents().bytes]);
        debug_assert!(is_copied);
        let large = self.buffer.large.0.iter().filter_map(OnceLock::get);
        (large.take(self.used.large_values)).for_each(|value| copy.keep(value.clone()));
        copy
    }

    #[inline]
    pub fn used(&self) -> Room {
        self.used
    }

    #[inline]
    pub fn capacity(&self) -> Room {
        Room {
            bytes: self.buffer.bytes.len(),
            large_values: self.buffer.large.0.len(),
        }
    }

    /// Appends a key and its value, between `head` and `tail`. It fails if there is no room, or if a clone has
    /// appended something in that place.
    #[inline]
    #[must_use]
    pub fn append(&mut self, head: &[u8], key: &[u8], value: &[u8], tail: &[u8]) -> bool {
        if value.len() < LARGE_VALUE {
            return self.extend([head, key, value, tail]);
        }
        let number = self.used.large_values;
        let is_appended = number < self.capacity().large_values
            && self.extend([head, key, &(number as u32).to_ne_bytes(), tail]);
        is_appended.then(|| self.keep(value.into())).is_some()
    }

    fn keep(&mut self, value: Value) {
        self.buffer.large.0[self.used.large_values].get_or_init(|| value);
        self.used.large_values += 1;
    }

    #[inline(always)]
    fn extend<const N: usize>(&mut self, pieces: [&[u8]; N]) -> bool {
        let (buffer, start) = (&*self.buffer, self.used.bytes);
        let end = (pieces.iter()).fold(start, |end, piece| end.saturating_add(piece.len()));
        if end == start {
            return true;
        }
        if end > buffer.bytes.len()
            || (buffer
                .claimed
                .compare_exchange(start, end, Relaxed, Relaxed))
            .is_err()
        {
            return false;
        }
        let mut at = start;
        for piece in pieces {
            // SAFETY: the bytes from `start` to `end` lie in the buffer. No one else has claimed them, and no
            // one reads them before the store below.
            unsafe {
                let place = buffer.bytes.cast::<u8>().add(at).as_ptr();
                place.copy_from_nonoverlapping(piece.as_ptr(), piece.len());
            }
            at += piece.len();
        }
        buffer.written.store(end, Release);
        self.used.bytes = end;
        true
    }

    /// Takes in what a clone has appended, up to the offset `end`. It is then only for reading.
    #[inline]
    pub fn catch_up(&mut self, end: usize) {
        self.used.bytes = end.min(self.buffer.written.load(Acquire));
    }

    #[inline(always)]
    pub fn contents(&self) -> Contents<'_> {
        // SAFETY: see `used`.
        unsafe { self.first_bytes(self.used.bytes) }
    }

    /// The same with all that its clones have appended.
    #[inline]
    pub fn latest_contents(&self) -> Contents<'_> {
        // SAFETY: this load follows the writing of those bytes.
        unsafe { self.first_bytes(self.buffer.written.load(Acquire)) }
    }

    /// # Safety
    ///
    /// This thread must know `len` bytes to be written.
    #[inline(always)]
    unsafe fn first_bytes(&self, len: usize) -> Contents<'_> {
        Contents {
            // SAFETY: written bytes are initialised, and stay as they are while the buffer lives.
            bytes: unsafe { std::slice::from_raw_parts(self.buffer.bytes.as_ptr().cast(), len) },
            large: &self.buffer.large,
        }
    }
}

/// What an arena holds.
#[derive(Clone, Copy, Debug)]
pub struct Contents<'a> {
    pub bytes: &'a [u8],
    large: &'a LargeValues,
}

impl<'a> Contents<'a> {
    #[inline(always)]
    pub fn key(self, pair: Pair) -> &'a [u8] {
        &self.bytes[pair.at as usize..][..pair.key_len.into()]
    }

    #[inline(always)]
    pub fn value(self, pair: Pair) -> Held<'a> {
        let rest = &self.bytes[pair.at as usize + usize::from(pair.key_len)..];
        match pair.value_len {
            LARGE => self.large_value(rest),
            len => Held {
                bytes: &rest[..len.into()],
                owner: None,
            },
        }
    }

    #[inline(never)]
    fn large_value(self, number: &[u8]) -> Held<'a> {
        let number: u32 = bytemuck::pod_read_unaligned(&number[..size_of::<u32>()]);
        let owner = self.large.0[number as usize].get();
        Held {
            bytes: owner.map_or(&[], |value| value),
            owner,
        }
    }
}

/// A value in an arena.
#[derive(Clone, Copy, Default)]
pub struct Held<'a> {
    pub bytes: &'a [u8],
    owner: Option<&'a Value>,
}

impl Held<'_> {
    #[inline(always)]
    pub fn to_value(self) -> Value {
        match self.owner {
            Some(value) => value.clone(),
            None => self.bytes.into(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn append(arena: &mut Arena, key: &[u8], value: &[u8]) -> Option<Pair> {
        let pair = Pair::new(arena.used().bytes as u32, key, value);
        arena.append(&[], key, value, &[]).then_some(pair)
    }

    #[test]
    fn only_one_clone_appends_in_place_and_a_copy_keeps_what_its_source_had() {
        let room = Room {
            bytes: 40,
            large_values: 2,
        };
        let (mut first, large) = (Arena::with_capacity(room), [7; LARGE_VALUE]);
        let shared = append(&mut first, b"a", &large).unwrap();
        let mut second = first.clone();
        let own = append(&mut first, b"b", &[1; LARGE_VALUE]).unwrap();
        assert!(append(&mut second, b"c", b"").is_none());
        assert!(append(&mut first, b"d", &large).is_none());
        assert!(append(&mut first, b"d", &[0; 40]).is_none());
        assert_eq!(second.latest_contents().key(own), b"b");

        let mut second = second.copy(room);
        let other = append(&mut second, b"c", &[2; LARGE_VALUE]).unwrap();
        assert_eq!(second.contents().value(shared).to_value(), large);
        assert_eq!(second.contents().value(other).bytes, [2; LARGE_VALUE]);
        assert_eq!(first.contents().value(own).bytes, [1; LARGE_VALUE]);
    }
}
