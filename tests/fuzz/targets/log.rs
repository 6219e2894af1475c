//! Forged edits of a log file.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| rankstore_fuzz::forgery::log(input));
