//! Every Rust example of the README, the guides and the reference, as the build script found them.

#![allow(dead_code, unused_must_use, unused_variables, clippy::all)]

include!(concat!(env!("OUT_DIR"), "/examples.rs"));
