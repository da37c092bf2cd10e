//! Any bytes, read as a checkpoint, give sound answers or an error.
#![no_main]

#[path = "../../suite/reading/checkpoint.rs"]
mod checkpoint;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    checkpoint::check(bytes);
});
