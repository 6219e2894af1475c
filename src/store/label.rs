//! What a run says of itself, so that salvage can place it when the manifest is lost.
//!
//! ```text
//! label = age | info
//! ```

use rankstore_storage::codec::{Fields, put_number};

use super::TableInfo;
use crate::run::RunFile;

pub struct Label {
    /// Greater in a table's newer runs. A flush or a load takes its run's id, and a merge keeps the
    /// age of its newest input.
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

    pub fn of(file: &RunFile) -> Option<Self> {
        let mut fields = Fields(&file.label);
        Some(Self {
            age: fields.number()?,
            info: TableInfo::parse(&mut fields)?,
        })
    }
}
