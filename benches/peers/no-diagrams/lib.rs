//! Takes the place of the crate that draws the diagrams in ellalgo-rs's documentation. That one
//! takes minutes to build, and has no part in the code that is measured.

/// Leaves the documentation out.
#[macro_export]
macro_rules! transform {
    ($($documentation:tt)*) => {
        ""
    };
}
