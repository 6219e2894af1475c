//! A model as bytes. All numbers are little-endian.
//!
//! ```text
//! header   version u32 | key width u32 | keys u64 | leaves u32 | ordered u32
//!          entropy f64 | repair bits f64
//!          regions u64 | shadow price f64 | repair cost f64 | dual bound f64
//! leaves   start u64 | first u32 | slope f32 | back u16 | width u16     once for each leaf
//! splits   u32                            one fewer than the leaves, if `ordered` is 1
//! ```
//!
//! `regions` is 0 when no allocation was made. The entropy and repair bits are NaN when there was
//! no workload, and the dual bound when there is none. A radix directory is rebuilt from the
//! starts, so no stored number is ever used as a link.

use zerocopy::little_endian::{F32, F64, U16, U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use super::error::MAX_KEYS;
use super::key::IndexKey;
use super::leaf::{Leaf, Leaves};
use super::model::{Model, Routing};
use super::report::{Accounts, AllocationReport, Bits};

const VERSION: u32 = 1;

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Header {
    version: U32,
    key_width: U32,
    keys: U64,
    leaves: U32,
    ordered: U32,
    entropy: F64,
    repair_bits: F64,
    regions: U64,
    shadow_price: F64,
    repair_cost: F64,
    dual_bound: F64,
}

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Record {
    start: U64,
    first: U32,
    slope: F32,
    back: U16,
    width: U16,
}

impl<K: IndexKey> Model<K> {
    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let allocation = self.accounts.allocation.clone().unwrap_or_default();
        let trained = self.accounts.trained;
        let header = Header {
            version: VERSION.into(),
            key_width: (size_of::<K>() as u32).into(),
            keys: (self.key_count as u64).into(),
            leaves: (self.leaf_count() as u32).into(),
            ordered: u32::from(matches!(self.routing, Routing::Ordered(_))).into(),
            entropy: trained.map_or(f64::NAN, |bits| bits.routing).into(),
            repair_bits: trained.map_or(f64::NAN, |bits| bits.repair).into(),
            regions: (allocation.regions as u64).into(),
            shadow_price: allocation.shadow_price.into(),
            repair_cost: allocation.repair_cost.into(),
            dual_bound: allocation.dual_bound.unwrap_or(f64::NAN).into(),
        };
        let mut bytes = header.as_bytes().to_vec();
        bytes.reserve(self.leaf_count() * size_of::<Record>());
        for (start, leaf, _) in self.leaves() {
            let record = Record {
                start: start.into(),
                first: leaf.first.into(),
                slope: leaf.slope.into(),
                back: leaf.back.into(),
                width: leaf.width.into(),
            };
            bytes.extend_from_slice(record.as_bytes());
        }
        if let Routing::Ordered(splits) = &self.routing {
            bytes.extend(splits.iter().flat_map(|split| split.to_le_bytes()));
        }
        bytes
    }

    /// Reads a model of `key_count` keys, or returns `None` if the bytes are not one.
    ///
    /// Whatever is accepted yields windows within the keys. Whether they are the right windows is
    /// for the caller's checksum to say.
    pub(crate) fn from_bytes(bytes: &[u8], key_count: usize) -> Option<Self> {
        let (header, rest) = Header::ref_from_prefix(bytes).ok()?;
        let known = header.version == VERSION && header.key_width == size_of::<K>() as u32;
        if !known || header.keys != key_count as u64 || key_count > MAX_KEYS {
            return None;
        }
        let (records, rest) =
            <[Record]>::ref_from_prefix_with_elems(rest, header.leaves.get() as usize).ok()?;
        let splits = <[U32]>::ref_from_bytes(rest).ok()?;
        let splits = match header.ordered.get() {
            0 if splits.is_empty() => None,
            1 if splits.len() + 1 == records.len() => {
                Some(splits.iter().map(|split| split.get()).collect())
            }
            _ => return None,
        };
        let leaves = read_leaves::<K>(records, key_count)?;
        Some(Self::assemble(leaves, splits, key_count, header.accounts()))
    }
}

impl Header {
    fn accounts(&self) -> Accounts {
        Accounts {
            trained: (!self.entropy.get().is_nan()).then(|| Bits {
                routing: self.entropy.get(),
                repair: self.repair_bits.get(),
            }),
            allocation: (self.regions != 0).then(|| AllocationReport {
                regions: self.regions.get() as usize,
                shadow_price: self.shadow_price.get(),
                repair_cost: self.repair_cost.get(),
                dual_bound: Some(self.dual_bound.get()).filter(|bound| !bound.is_nan()),
            }),
        }
    }
}

fn read_leaves<K: IndexKey>(records: &[Record], key_count: usize) -> Option<Leaves> {
    let in_order = records.is_sorted_by(|a, b| a.start < b.start && a.first <= b.first);
    let in_range = records.last().is_none_or(|last| {
        last.start.get() <= K::GREATEST.into() && last.first.get() as usize <= key_count
    });
    let rising = |record: &Record| (0.0..=f32::MAX).contains(&record.slope.get());
    let leaf = |record: &Record| Leaf {
        first: record.first.get(),
        slope: record.slope.get(),
        back: record.back.get(),
        width: record.width.get(),
    };
    (in_order && in_range && records.iter().all(rising)).then(|| Leaves {
        starts: records.iter().map(|record| record.start.get()).collect(),
        records: records.iter().map(leaf).collect(),
    })
}
