//! The most that the commands take in at once. Each bounds the memory that bad input can cost.

/// The bytes in a row of a file, unless `--max-row` says otherwise, and in a line of the shell.
pub const ROW_BYTES: usize = 128 << 20;
/// The most that `--max-row` allows: room for the largest value in base64.
pub const MOST_ROW_BYTES: usize = 3 << 29;
/// The fields in a row, the members in a JSON row, and the words in a line of the shell.
pub const FIELDS: usize = 100_000;
/// The columns in a key, which is the most that a tuple has.
pub const KEY_PARTS: usize = 8;
