//! A part's values: writing them plain, packed, or in value files.

mod dictionary;
pub mod lz4;
mod packer;
mod value_file;
mod writer;

pub use dictionary::Dictionary;
pub use packer::Packer;
pub use value_file::{Reference, Share, ValueFile, ValueFiles};
pub use writer::{Finished, Keeps, Packing, ValueWriter};
