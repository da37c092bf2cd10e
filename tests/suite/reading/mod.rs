//! What the tests of the file readers share.
#![allow(dead_code, reason = "each test crate uses a part")]

pub mod checkpoint;
pub mod soundness;

use insphere::model::{Format, Model, ReadError, Reader};

pub const BAKERY: &str = include_str!("../../../examples/data/bakery.mps");
pub const BAKERY_LP: &str = include_str!("../../../examples/data/bakery.lp");
pub const DEADLINE: &str = include_str!("../../../examples/data/deadline.mps");
pub const CORRELATION: &str = include_str!("../../../examples/data/correlation.dat-s");
pub const SAMPLES: [(&str, Format); 4] = [
    (BAKERY_LP, Format::Lp),
    (BAKERY, Format::Mps),
    (DEADLINE, Format::Mps),
    (CORRELATION, Format::Sdpa),
];

pub const INF: f64 = f64::INFINITY;

/// Reads bytes in the format that their content suggests.
pub fn parse(bytes: impl AsRef<[u8]>) -> Result<Model, ReadError> {
    Reader::new().parse(bytes.as_ref(), None)
}

#[track_caller]
pub fn assert_refused(bytes: impl AsRef<[u8]>, line: usize, cause: &str) {
    let error = parse(bytes).unwrap_err();
    assert!(error.cause().contains(cause), "{error}");
    assert_eq!(error.line(), Some(line), "{error}");
}

#[track_caller]
pub fn assert_warns(model: &Model, text: &str) {
    let warnings = model.warnings();
    assert!(
        warnings.iter().any(|warning| warning.contains(text)),
        "{warnings:?}"
    );
}

pub fn dense_rows(model: &Model) -> Vec<Vec<f64>> {
    let dense = |row| {
        let mut values = vec![0.0; model.dimension()];
        model.row(row).for_each(|(j, value)| values[j] = value);
        values
    };
    (0..model.row_names().len()).map(dense).collect()
}
