//! Totals, which a summed table keeps beside its weights.
//!
//! A live key's *amount* is the `i64` that its value starts with. An entry's *effect* is what it adds
//! to the sum of all amounts, given everything older, and a *total* is a sum of effects. A part stores
//! the total before each position and before its end, each in the fewest bytes that hold them all.
//!
//! ```text
//! totals = (entries + 1) × signed number of that width | zeros, to make the last 16 bytes long
//! ```

use std::ops::Range;

use rankstore_storage::codec::{Fields, put_number};
use rankstore_storage::sections::{Spill, Writer};

use crate::Result;

pub type Total = i128;

/// A total is loaded whole, and then cut to its width.
const LOAD: usize = size_of::<Total>();

/// It holds any part's totals. Sums of forged ones cannot overflow either.
const WIDEST: usize = 13;

/// A new part's totals are set aside so many at a time.
const GROUP: usize = 256;

/// The amount of a value, unless it is too short to have one.
#[inline]
pub fn amount_of(value: &[u8]) -> Option<i64> {
    value.first_chunk().copied().map(i64::from_le_bytes)
}

/// What a part's summary says of its totals.
#[derive(Clone, Copy, Debug)]
pub struct TotalsLayout {
    width: usize,
    /// That of the whole part.
    pub total: Total,
}

impl TotalsLayout {
    /// Where the totals of `positions`, and of their end, lie.
    #[inline]
    pub fn bytes(self, positions: &Range<usize>) -> Range<usize> {
        positions.start * self.width..positions.end * self.width + LOAD
    }

    #[inline]
    pub fn totals(self, bytes: &[u8]) -> Totals<'_> {
        Totals {
            bytes,
            width: self.width,
        }
    }

    pub fn encode(self, out: &mut Vec<u8>) {
        put_number(out, self.width as u64);
        out.extend_from_slice(&self.total.to_le_bytes());
    }

    pub fn parse(fields: &mut Fields<'_>) -> Option<Self> {
        let (width, total) = (fields.narrow()?, Total::from_le_bytes(fields.array()?));
        (width_of(total)..=WIDEST)
            .contains(&width)
            .then_some(Self { width, total })
    }
}

/// The totals before some neighbouring positions, by index from the first.
#[derive(Clone, Copy)]
pub struct Totals<'a> {
    bytes: &'a [u8],
    width: usize,
}

impl Totals<'_> {
    #[inline]
    pub fn before(self, index: usize) -> Total {
        let (whole, spare) = (
            &self.bytes[index * self.width..][..LOAD],
            8 * (LOAD - self.width),
        );
        bytemuck::pod_read_unaligned::<Total>(whole) << spare >> spare
    }

    #[inline]
    pub fn effect(self, index: usize) -> Total {
        self.before(index + 1) - self.before(index)
    }
}

fn width_of(total: Total) -> usize {
    (Total::BITS - total.max(!total).leading_zeros()) as usize / 8 + 1
}

/// Appends totals of one width to `room`.
fn lay_out(totals: impl ExactSizeIterator<Item = Total>, width: usize, room: &mut Vec<u8>) {
    let (start, len) = (room.len(), totals.len() * width);
    room.resize(start + len + LOAD, 0);
    for (index, total) in totals.enumerate() {
        room[start + index * width..][..LOAD].copy_from_slice(&total.to_le_bytes());
    }
    room.truncate(start + len);
}

/// Gathers the totals of a new part.
pub struct TotalWriter {
    /// Each group is a byte for its width, and then its totals, padded as a part's are.
    groups: Spill,
    /// It ends with the total of all entries.
    group: Vec<Total>,
    total: Total,
    /// That of the widest so far.
    width: usize,
    room: Vec<u8>,
}

impl TotalWriter {
    pub fn new(groups: Spill) -> Self {
        Self {
            groups,
            group: vec![0],
            total: 0,
            width: 1,
            room: Vec::new(),
        }
    }

    #[inline]
    pub fn push(&mut self, effect: Total) -> Result<()> {
        if self.group.len() == GROUP {
            self.set_aside()?;
        }
        self.total = self.total.wrapping_add(effect);
        self.group.push(self.total);
        Ok(())
    }

    fn widen(&mut self) {
        let bits = (self.group.iter()).fold(0, |bits, &total| bits | total.max(!total));
        self.width = width_of(bits).clamp(self.width, WIDEST);
    }

    fn set_aside(&mut self) -> Result<()> {
        self.widen();
        self.room.clear();
        self.room.push(self.width as u8);
        lay_out(self.group.drain(..), self.width, &mut self.room);
        self.room.extend([0; LOAD]);
        Ok(self.groups.write(&self.room)?)
    }

    /// Adds the totals to the section that `file` is at.
    pub fn write_to(mut self, file: &mut Writer) -> Result<TotalsLayout> {
        self.widen();
        let (width, room) = (self.width, &mut self.room);
        self.groups.read(|mut groups| {
            while let Some(&own) = groups.split_off_first()
                && let Some(group) = groups.split_off(..GROUP * usize::from(own) + LOAD)
            {
                let totals = Totals {
                    bytes: group,
                    width: own.into(),
                };
                if totals.width == width {
                    file.write(&group[..GROUP * width])?;
                    continue;
                }
                room.clear();
                lay_out((0..GROUP).map(|index| totals.before(index)), width, room);
                file.write(room)?;
            }
            Ok(())
        })?;
        room.clear();
        lay_out(self.group.into_iter(), width, room);
        room.extend(&[0; LOAD][width..]);
        file.write(room)?;
        let total = self.total;
        Ok(TotalsLayout { width, total })
    }
}
