//! Forged edits of the manifest or the mark.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| rankstore_fuzz::forgery::manifest(input));
