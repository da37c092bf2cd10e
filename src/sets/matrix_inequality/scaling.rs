//! Scales a piece's rows and columns, so that the tolerance is as strict for a row in small units as for
//! the others. Each factor is a power of two, and 1 or more.

use super::storage::{Storage, triangle};
use crate::kernel::largest;
use crate::scalar::{Scalar, approximate, real};

/// Rows whose diagonals are within this factor of the largest are left unscaled.
const EVEN: f64 = 16.0;

/// A row's factor takes at most this share of the range of exponents. Each entry is scaled by two
/// factors, and its square must stay in range.
const EXPONENT_SHARE: f64 = 0.125;

/// Sizes that differ by more than this factor are in different units.
const UNEVEN: f64 = 256.0;

/// All entries are balanced if there are at most this many.
const MOST_ENTRIES: usize = 1 << 16;

/// That takes at most this many passes, and ends once no row moves by `SETTLED` binary orders.
const PASSES: usize = 200;
const SETTLED: f64 = 0.002;

/// The factors for a piece of this `size`, whose matrices have these largest entries.
pub(super) fn row_factors<T: Scalar>(storage: &Storage<T>, size: usize, sizes: &[T]) -> Vec<T> {
    let orders = if storage.stored(sizes.len()) <= MOST_ENTRIES && is_uneven(storage, size, sizes) {
        balance_entries(storage, size, sizes.len())
    } else {
        balance_diagonals(storage, size, sizes)
    };
    let reach = approximate(T::max_value()).log2() * EXPONENT_SHARE;
    let factor = |&order: &f64| {
        if 2.0 * order > EVEN.log2() && order.is_finite() {
            real(order.min(reach).floor().exp2())
        } else {
            T::one()
        }
    };
    orders.iter().map(factor).collect()
}

/// Whether the matrices differ much in size, or their entries do. Among those of full matrices, some
/// are small by chance.
fn is_uneven<T: Scalar>(storage: &Storage<T>, size: usize, sizes: &[T]) -> bool {
    let mut nonzeros = Vec::new();
    storage.entries(size, sizes.len(), |_, _, _, value| {
        if value != T::zero() {
            nonzeros.push(value.abs());
        }
    });
    let is_sparse = 2 * nonzeros.len() < triangle(size) * sizes.len();
    spread(if is_sparse { &nonzeros } else { sizes }) > UNEVEN
}

/// The greatest of these sizes over the least that is not zero.
pub(super) fn spread<T: Scalar>(sizes: &[T]) -> f64 {
    let positive = sizes.iter().filter(|&&size| size > T::zero());
    approximate(largest(sizes) / positive.fold(T::infinity(), |least, &size| least.min(size)))
}

/// The binary orders that bring each diagonal up to the size of the largest.
fn balance_diagonals<T: Scalar>(storage: &Storage<T>, size: usize, sizes: &[T]) -> Vec<f64> {
    let mut diagonal = vec![T::zero(); size];
    storage.diagonals(size, sizes.len(), |k, i, value| {
        if sizes[k] > T::zero() {
            diagonal[i] = diagonal[i].max(value.abs() / sizes[k]);
        }
    });
    let most = largest(&diagonal);
    let order = |&entry: &T| approximate(most / entry).log2() / 2.0;
    diagonal.iter().map(order).collect()
}

/// The binary orders that make each matrix's entries most alike, by least squares on their logarithms.
///
/// The scaled piece is then the same whatever the units of its rows and its variables, as are those of
/// a system's states and of its time.
fn balance_entries<T: Scalar>(storage: &Storage<T>, size: usize, count: usize) -> Vec<f64> {
    let mut entries = Vec::new();
    let mut of_row = vec![Vec::new(); size];
    storage.entries(size, count, |k, i, j, value| {
        let order = approximate(value).abs().log2();
        if order.is_finite() {
            entries.push((k, i, j, order));
            of_row[i].push((k, j, order));
            of_row[j].push((k, i, order));
        }
    });
    let mut rows = vec![0.0; size];
    for _ in 0..PASSES {
        let mut sums = vec![(0.0, 0.0); count];
        for &(k, i, j, order) in &entries {
            sums[k] = (sums[k].0 + order + rows[i] + rows[j], sums[k].1 + 1.0);
        }
        let mut moved = 0.0f64;
        for (i, own) in of_row.iter().enumerate() {
            let mut excess = 0.0;
            let mut weight = f64::MIN_POSITIVE;
            for &(k, j, order) in own {
                excess += order + rows[i] + rows[j] - sums[k].0 / sums[k].1;
                weight += if i == j { 2.0 } else { 1.0 };
            }
            rows[i] -= excess / weight;
            moved = moved.max((excess / weight).abs());
        }
        if moved < SETTLED {
            break;
        }
    }
    let least = rows.iter().copied().fold(f64::INFINITY, f64::min);
    rows.iter().map(|order| order - least).collect()
}
