//! The readers, one folder for each file format.

pub(super) mod cbf;
pub(super) mod lp;
pub(super) mod mps;
pub(super) mod sdpa;
