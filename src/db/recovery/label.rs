//! What a part says of itself, so that salvage can place it when the manifest and its spare are lost.
//!
//! ```text
//! label = age | info
//! ```

use rankstore_storage::codec::{Fields, put_number};

use crate::part::PartFile;
use crate::schema::TableInfo;

pub struct Label {
    /// Where two parts overlap, mostly greater in the newer. A flush or a load takes a new id, and a
    /// merge keeps the age of its newest input.
    pub age: u64,
    pub info: TableInfo,
}

impl Label {
    pub fn encode(age: u64, info: &TableInfo) -> Vec<u8> {
        let mut out = Vec::new();
        put_number(&mut out, age);
        info.encode(&mut out);
        out
    }

    pub fn of(file: &PartFile) -> Option<Self> {
        let mut fields = Fields(&file.summary.label);
        Some(Self {
            age: fields.number()?,
            info: TableInfo::parse(&mut fields)?,
        })
    }
}
