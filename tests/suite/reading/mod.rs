//! What the tests of the file readers share.
#![allow(dead_code, reason = "each test crate uses a part")]

pub mod checkpoint;
pub mod soundness;

use insphere::model::{Format, Model, ReadError, Reader};

pub const BAKERY: &str = include_str!("../../../examples/data/bakery.mps");
pub const BAKERY_LP: &str = include_str!("../../../examples/data/bakery.lp");
pub const DEADLINE: &str = include_str!("../../../examples/data/deadline.mps");
pub const CORRELATION: &str = include_str!("../../../examples/data/correlation.dat-s");
pub const PORTFOLIO: &str = include_str!("../../../examples/data/portfolio.qps");
pub const BOX: &str = include_str!("../../../examples/data/box.cbf");
pub const DISC: &str = include_str!("../../../examples/data/disc.lp");
pub const SAMPLES: [(&str, Format); 7] = [
    (PORTFOLIO, Format::Mps),
    (BOX, Format::Cbf),
    (DISC, Format::Lp),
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

/// The model's optimum with its own sign, once the verifier has shown it and has refuted a bound that is too good.
#[track_caller]
pub fn verified_optimum(model: &Model) -> f64 {
    let optimum = model
        .optimize(&mut insphere::Solver::<f64>::default())
        .unwrap();
    let insphere::Optimum::Optimal {
        ref point,
        value,
        bound,
        level,
        ref certificate,
        violation,
        ..
    } = optimum
    else {
        panic!("{optimum}");
    };
    let sense = if model.maximizes() { -1.0 } else { 1.0 };
    #[cfg(feature = "exact")]
    {
        let terms: Vec<_> = certificate
            .terms()
            .iter()
            .map(|term| (term.weight(), term.label().clone()))
            .collect();
        let verifier = insphere::exact::Verifier::new(model)
            .violation(violation)
            .radii(1e6, certificate.reach().radius());
        let check = |bound: f64| {
            verifier.optimal(point, sense * value, sense * bound, (&terms, sense * level))
        };
        check(bound).unwrap();
        assert!(check(value + 1e-7 * value.abs().max(1.0)).is_err());
    }
    let _ = (point, bound, level, certificate, violation);
    sense * value
}

pub fn dense_rows(model: &Model) -> Vec<Vec<f64>> {
    let dense = |row| {
        let mut values = vec![0.0; model.dimension()];
        model.row(row).for_each(|(j, value)| values[j] = value);
        values
    };
    (0..model.row_names().len()).map(dense).collect()
}

pub fn parse_as_written(bytes: impl AsRef<[u8]>) -> Result<Model, ReadError> {
    Reader::new().as_written(true).parse(bytes.as_ref(), None)
}
