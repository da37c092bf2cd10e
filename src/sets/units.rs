//! Estimates the typical size of each variable from a set's data.
//!
//! The estimate follows a change of units: if a variable's coefficients are all multiplied by c,
//! its unit is divided by c, and scaling a constraint changes nothing.

use super::components::Components;
use crate::scalar::{Scalar, approximate, real};

/// Passes of alternate row and column averaging. Each carries scale one row further.
const PASSES: usize = 20;

/// A unit takes at most this share of the range of exponents, so that its square, and those of its
/// products with the data, stay in range.
const EXPONENT_SHARE: f64 = 0.25;

/// The passes stop once no unit moves by this many binary orders.
const SETTLED: f64 = 0.05;

/// A bound of more than 2³⁰ usually stands for infinity, and one under 2⁻⁴⁰ for zero.
const PLAUSIBLE: std::ops::Range<f64> = -40.0..30.0;

/// The logarithms of a set's coefficients and bounds.
pub(super) struct Sizes {
    dimension: usize,
    starts: Vec<usize>,
    entries: Vec<(u32, f32)>,
    bounds: Vec<(usize, f64)>,
}

fn order<T: Scalar>(value: T) -> Option<f64> {
    (value != T::zero() && value.is_finite()).then(|| approximate(value).abs().log2())
}

impl Sizes {
    pub fn new(dimension: usize) -> Self {
        Self {
            dimension,
            starts: vec![0],
            entries: Vec::new(),
            bounds: Vec::new(),
        }
    }

    /// Adds a constraint: its coefficients, and the constants that their sum is held against.
    pub fn add<T: Scalar>(&mut self, entries: impl Iterator<Item = (usize, T)>, bounds: &[T]) {
        let row = self.starts.len() - 1;
        let start = self.entries.len();
        let orders = entries.filter_map(|(j, a)| Some((j as u32, order(a)? as f32)));
        self.entries.extend(orders);
        if self.entries.len() > start {
            self.starts.push(self.entries.len());
            let orders = bounds
                .iter()
                .filter_map(|&bound| Some((row, order(bound)?)));
            self.bounds.extend(orders);
        }
    }

    fn row(&self, i: usize) -> &[(u32, f32)] {
        &self.entries[self.starts[i]..self.starts[i + 1]]
    }

    /// The mean order of a row's terms, with the variables at the orders `units`.
    fn mean(&self, i: usize, units: &[f64]) -> f64 {
        let terms = self
            .row(i)
            .iter()
            .map(|&(j, a)| f64::from(a) + units[j as usize]);
        terms.sum::<f64>() / self.row(i).len() as f64
    }

    /// Powers of two that even out each row's terms, and match them to the bounds.
    pub fn units<T: Scalar>(&self) -> Vec<T> {
        let mut units = self.balance();
        let mut components = Components::new(self.dimension);
        for i in 0..self.starts.len() - 1 {
            for pair in self.row(i).windows(2) {
                components.join(pair[0].0 as usize, pair[1].0 as usize);
            }
        }
        // Balancing leaves one factor free in each component. The median bound fixes it.
        let mut votes: Vec<(usize, bool, f64)> = Vec::with_capacity(self.bounds.len());
        for &(i, bound) in &self.bounds {
            let vote = bound - self.mean(i, &units);
            let component = components.find(self.row(i)[0].0 as usize);
            let greatest = self
                .row(i)
                .iter()
                .fold(f32::MIN, |most, entry| most.max(entry.1));
            let plausible =
                PLAUSIBLE.contains(&vote) && bound - f64::from(greatest) < PLAUSIBLE.end;
            votes.push((component, !plausible, vote));
        }
        votes.sort_by(|p, q| (p.0, p.1).cmp(&(q.0, q.1)).then(p.2.total_cmp(&q.2)));
        let mut shifts = vec![0.0; self.dimension];
        for votes in votes.chunk_by(|p, q| p.0 == q.0) {
            let plausible = votes.partition_point(|vote| !vote.1);
            if plausible > 0 {
                shifts[votes[0].0] = votes[(plausible - 1) / 2].2;
            }
        }
        let reach = approximate(T::max_value()).log2() * EXPONENT_SHARE;
        for (j, unit) in units.iter_mut().enumerate() {
            *unit = (*unit + shifts[components.find(j)]).clamp(-reach, reach);
        }
        units.iter().map(|unit| real(unit.round().exp2())).collect()
    }

    /// Least squares on the logarithms: each row's terms should be of one size.
    fn balance(&self) -> Vec<f64> {
        let mut units = vec![0.0; self.dimension];
        for _ in 0..PASSES {
            let mut sums = vec![(0.0, 0.0); self.dimension];
            for i in (0..self.starts.len() - 1).filter(|&i| self.row(i).len() > 1) {
                let mean = self.mean(i, &units);
                for &(j, a) in self.row(i) {
                    let (sum, count) = &mut sums[j as usize];
                    *sum = *sum + mean - f64::from(a);
                    *count += 1.0;
                }
            }
            let mut moved = 0.0f64;
            for (unit, (sum, count)) in units.iter_mut().zip(sums).filter(|pair| pair.1.1 > 0.0) {
                moved = moved.max((sum / count - *unit).abs());
                *unit = sum / count;
            }
            if moved < SETTLED {
                break;
            }
        }
        units
    }
}
