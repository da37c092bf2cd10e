//! Properties over random geometry, the same on every run.

use insphere::nalgebra::DVector;
use quickcheck::{Arbitrary, Gen, QuickCheck, TestResult, Testable};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

pub fn rng(seed: u64) -> Pcg64 {
    Pcg64::seed_from_u64(seed)
}

/// A uniformly distributed unit vector.
pub fn direction(rng: &mut Pcg64, d: usize) -> DVector<f64> {
    DVector::from_fn(d, |_, _| rng.sample::<f64, _>(StandardNormal)).normalize()
}

/// How many times its usual number of cases a property gets.
pub fn repeats() -> u64 {
    std::env::var("INSPHERE_REPEATS").map_or(1, |text| text.parse().unwrap())
}

/// The one case to run, as a failure has named it.
pub fn only_seed() -> Option<u64> {
    Some(std::env::var("INSPHERE_SEED").ok()?.parse().unwrap())
}

/// Checks a property, which fails by panicking, on `count` generators, or on
/// `INSPHERE_REPEATS` times as many.
pub fn for_seeds(count: u64, property: fn(&mut Pcg64)) {
    if let Some(seed) = only_seed() {
        return property(&mut rng(seed));
    }
    QuickCheck::new()
        .rng(Gen::from_size_and_seed(100, 2002))
        .tests(count * repeats())
        .max_tests(u64::MAX)
        .quickcheck(Seeded(property));
}

/// Draws a seed and does not shrink it, since a smaller seed is no simpler a case.
struct Seeded(fn(&mut Pcg64));

impl Testable for Seeded {
    fn result(&self, source: &mut Gen) -> TestResult {
        let seed = u64::arbitrary(source);
        match std::panic::catch_unwind(|| self.0(&mut rng(seed))) {
            Ok(()) => TestResult::passed(),

            Err(_) => TestResult::error(format!("with the seed {seed}")),
        }
    }
}
