//! Pieces of commits as bytes, for a pipe or a network.
//!
//! ```text
//! frame = "RKF3" | length of the body: u64 | check of both: u32 | body | XXH3-64 of the body: u64
//! body  = lineage: u128 | epoch: u64 | the epoch before: u64 | commit | index | 1 if last, else 0 | record
//! ```
//!
//! The length has a check of its own, so that a garbled one is not waited for.

use std::io::{self, BufRead, BufReader, Read};

use rankstore_storage::codec::{Fields, put_number};
use rankstore_storage::log::Payload;
use xxhash_rust::xxh3::xxh3_64;

use super::piece::{Piece, Stamp};
use crate::{Error, Result};

const MAGIC: &[u8; 4] = b"RKF3";
const HEAD_BYTES: usize = 16;
const HASH_BYTES: usize = 8;
/// More than a frame has beside its record.
const FRAMING_BYTES: usize = 80;
const BUFFER_BYTES: usize = 256 << 10;

fn head(body_bytes: u64) -> [u8; HEAD_BYTES] {
    let mut head = [0; HEAD_BYTES];
    head[..4].copy_from_slice(MAGIC);
    head[4..12].copy_from_slice(&body_bytes.to_le_bytes());
    let check = xxh3_64(&head[..12]) as u32;
    head[12..].copy_from_slice(&check.to_le_bytes());
    head
}

/// The length of the body that follows, if `bytes` start with a sound head.
fn body_bytes(bytes: &[u8]) -> Option<u64> {
    let len = u64::from_le_bytes(*bytes.get(4..)?.first_chunk()?);
    (len < 1 << 48 && bytes.starts_with(&head(len))).then_some(len)
}

pub fn encode(piece: &Piece) -> Vec<u8> {
    let (mut out, stamp) = (
        Vec::with_capacity(piece.record.len() + FRAMING_BYTES),
        &piece.stamp,
    );
    out.resize(HEAD_BYTES, 0);
    out.extend(stamp.lineage.to_le_bytes());
    out.extend(stamp.epoch.to_le_bytes());
    out.extend(stamp.previous_epoch.to_le_bytes());
    for number in [stamp.number, piece.index, piece.is_last.into()] {
        put_number(&mut out, number);
    }
    out.extend_from_slice(&piece.record);
    let head = head((out.len() - HEAD_BYTES) as u64);
    out[..HEAD_BYTES].copy_from_slice(&head);
    out.extend(xxh3_64(&out[HEAD_BYTES..]).to_le_bytes());
    out
}

fn parse(mut body: Vec<u8>) -> Option<Piece> {
    let hash = u64::from_le_bytes(*body.last_chunk()?);
    body.truncate(body.len() - HASH_BYTES);
    (xxh3_64(&body) == hash).then_some(())?;
    let mut fields = Fields(&body);
    let stamp = Stamp {
        lineage: u128::from_le_bytes(fields.array()?),
        epoch: u64::from_le_bytes(fields.array()?),
        previous_epoch: u64::from_le_bytes(fields.array()?),
        number: fields.number()?,
    };
    let (index, is_last) = (fields.number()?, fields.number()? != 0);
    let read = body.len() - fields.0.len();
    Some(Piece {
        stamp,
        index,
        is_last,
        record: Payload::from(body).after(read),
    })
}

/// The error for a stream that fails.
pub fn failure(action: &'static str, cause: io::Error) -> Error {
    let path = "the stream of commits".into();
    Error::Io {
        path,
        action,
        cause,
    }
}

/// The pieces in a stream. Its size hint says whether the next has arrived.
pub struct Pieces<R>(BufReader<R>);

impl<R: Read> Pieces<R> {
    pub fn new(stream: R) -> Self {
        Self(BufReader::with_capacity(BUFFER_BYTES, stream))
    }

    fn read(&mut self) -> io::Result<Option<Piece>> {
        let garbled = || io::Error::new(io::ErrorKind::InvalidData, "it is garbled");
        let cut = || io::Error::new(io::ErrorKind::UnexpectedEof, "it ends within a commit");
        if (self.0.fill_buf()).map_or_else(
            |error| {
                (error.kind() == io::ErrorKind::Interrupted)
                    .then_some(false)
                    .ok_or(error)
            },
            |bytes| Ok(bytes.is_empty()),
        )? {
            return Ok(None);
        }
        let mut head = [0; HEAD_BYTES];
        self.0
            .read_exact(&mut head)
            .map_err(|error| match error.kind() {
                io::ErrorKind::UnexpectedEof => cut(),
                _ => error,
            })?;
        let len = body_bytes(&head).ok_or_else(garbled)? + HASH_BYTES as u64;
        let mut body = Vec::with_capacity(len.min(BUFFER_BYTES as u64) as usize);
        if ((&mut self.0).take(len).read_to_end(&mut body)? as u64) < len {
            return Err(cut());
        }
        parse(body).ok_or_else(garbled).map(Some)
    }
}

impl<R: Read> Iterator for Pieces<R> {
    type Item = Result<Piece>;

    fn next(&mut self) -> Option<Self::Item> {
        (self.read().map_err(|cause| failure("read", cause))).transpose()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let buffer = self.0.buffer();
        let is_whole = |len| buffer.len() as u64 >= len + (HEAD_BYTES + HASH_BYTES) as u64;
        (body_bytes(buffer).is_some_and(is_whole).into(), None)
    }
}
