//! What a folder's files say of the store as a whole: making one, and reading it back.

pub mod base;
pub mod beside;
pub mod commits;
pub mod creation;
pub mod draft;
pub mod folder;
pub mod follow;
pub mod history;
pub mod label;
pub mod manifest;
pub mod opened;
pub mod records;
pub mod replay;
pub mod sweep;
mod undeclared;
