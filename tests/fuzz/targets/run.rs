//! Forged edits of a run or its index.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| rankstore_fuzz::forgery::run(input));
