//! The `rankstore` command.

fn main() {}
