//! Any bytes, read as CBF, give a sound model or a printable error.
#![no_main]

#[path = "../../suite/reading/soundness.rs"]
mod soundness;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    soundness::check(bytes, insphere::model::Format::Cbf);
});
