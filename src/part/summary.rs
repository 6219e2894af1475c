//! What a part's file says of its entries, so that opening need not read them.
//!
//! ```text
//! summary = entries: u64 | sum of the weights: i64 | label: bytes
//!         | 1 if it has an index file | first key: bytes | last key: bytes | replaced
//!         | length of all keys | 1 if its table was compressed | dictionary: bytes | list of shares
//!         | in a summed table: the width of its totals | its total: i128
//! ```
//!
//! In format 1 the label fills all after the sum. The label is the store's own.

use std::sync::Arc;

use rankstore_storage::codec::{Fields, put_bytes, put_list, put_number};

use super::replaced::Replaced;
use super::totals::TotalsLayout;
use super::values::{Dictionary, Share};

#[derive(Clone, Debug, Default)]
pub struct Summary {
    pub entries: u64,
    pub weight: i64,
    pub label: Box<[u8]>,
    /// A tiny part has no index file, since building its index is quicker than reading one.
    pub has_index_file: bool,
    /// The first key and the last. A file in format 1 does not tell them.
    pub bounds: Option<[Box<[u8]>; 2]>,
    /// Nor this.
    pub replaced: Option<Replaced>,
    /// Nor the length of all its keys, which it stores whole.
    pub key_bytes: Option<u64>,
    /// Whether its table was, when it was written. Its values may not have shrunk.
    pub is_compressed: bool,
    pub dictionary: Option<Arc<Dictionary>>,
    /// The value files that it refers to.
    pub shares: Vec<Share>,
    /// Only a summed table has them.
    pub totals: Option<TotalsLayout>,
}

impl Summary {
    pub fn encode(&self) -> Vec<u8> {
        let mut out = [self.entries.to_le_bytes(), self.weight.to_le_bytes()].concat();
        put_bytes(&mut out, &self.label);
        put_number(&mut out, self.has_index_file.into());
        (self.bounds.iter().flatten()).for_each(|key| put_bytes(&mut out, key));
        (self.replaced.iter()).for_each(|replaced| replaced.encode(&mut out));
        put_number(&mut out, self.key_bytes.unwrap_or(0));
        put_number(&mut out, self.is_compressed.into());
        put_bytes(
            &mut out,
            &self
                .dictionary
                .as_ref()
                .map_or(Vec::new(), |dictionary| dictionary.to_bytes()),
        );
        put_list(&mut out, &self.shares, |out, share| share.encode(out));
        (self.totals.iter()).for_each(|totals| totals.encode(&mut out));
        out
    }

    pub fn parse(bytes: &[u8], version: u32) -> Option<Self> {
        let fields = &mut Fields(bytes);
        let entries = u64::from_le_bytes(fields.array()?);
        let weight = i64::from_le_bytes(fields.array()?);
        if version == 1 {
            let (label, has_index_file) = (fields.0.into(), true);
            return Some(Self {
                entries,
                weight,
                label,
                has_index_file,
                ..Self::default()
            });
        }
        Some(Self {
            entries,
            weight,
            label: fields.bytes()?.into(),
            has_index_file: fields.number()? != 0,
            bounds: Some([fields.bytes()?.into(), fields.bytes()?.into()]),
            replaced: Some(Replaced::parse(fields)?),
            key_bytes: Some(fields.narrow::<u32>()?.into()),
            is_compressed: fields.number()? != 0,
            dictionary: match fields.bytes()? {
                [] => None,
                bytes => Some(Dictionary::parse(bytes)?.into()),
            },
            shares: fields.list(Share::parse)?,
            totals: match fields.is_empty() {
                true => None,
                false => Some(TotalsLayout::parse(fields)?),
            },
        })
    }
}
