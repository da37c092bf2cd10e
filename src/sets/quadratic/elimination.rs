//! Whether a symmetric matrix is positive definite, at a cost that follows its sparsity.
//!
//! Variables with few neighbours are eliminated first, the one with the fewest each time. What is left is factorized
//! as a dense matrix.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::fmt::Display;

use super::convexity::Entry;
use crate::error::{Error, require_time};
use crate::kernel::{Dense, cholesky, negative_direction};
use crate::memory::{require_bytes, require_matrices};
use crate::scalar::Scalar;

/// An update of a sparse entry costs the square of this many dense ones. So a variable is eliminated by itself while
/// its neighbours are fewer than one in this many of those that are left.
const SPARSE_UNDER: usize = 24;

/// What a sparse entry takes beside its value, and after how many more of them the memory is looked at again.
const ENTRY_BYTES: usize = 24;
const ENTRIES_A_LOOK: usize = 1 << 22;

/// An eliminated variable, and the multiples of its neighbours that it stands for.
type Step<T> = (usize, Vec<(usize, T)>);

/// A direction of negative curvature, unless the matrix of `what` with these `entries` of its lower triangle is
/// definite once this `shift` is on its diagonal.
pub(super) fn negative_curvature<T: Scalar>(
    what: &dyn Display,
    (n, entries): (usize, &[Entry<T>]),
    shift: T,
    go_on: &dyn Fn() -> bool,
) -> Result<Option<Vec<T>>, Error> {
    let what = format_args!("the test of the convexity of {what}");
    let mut direction = vec![T::zero(); n];
    let mut steps = Vec::new();
    let mut rest: Vec<usize> = (0..n).collect();
    let mut remainder = None;
    if entries.len() * SPARSE_UNDER < n * n / 2 {
        let mut matrix = Sparse::new(n, entries, shift);
        if let Some(pivot) = matrix.eliminate(&what, &mut steps, go_on)? {
            direction[pivot] = T::one();
            return Ok(Some(completed(direction, &steps)));
        }
        rest.retain(|&j| !matrix.rows[j].is_empty());
        remainder = Some(matrix);
    }
    require_matrices::<T>(what, 1, rest.len())?;
    let mut dense = Dense::zeros(rest.len(), rest.len());
    if let Some(matrix) = remainder {
        for (place, &j) in rest.iter().enumerate() {
            for (i, &value) in matrix.rows[j].range(j..) {
                dense[(rest.partition_point(|other| other < i), place)] = value;
            }
        }
    } else {
        for &(i, j, value) in entries {
            dense[(i, j)] = value;
        }
        for j in 0..n {
            dense[(j, j)] += shift;
        }
    }
    let Err(pivot) = cholesky(&mut dense, rest.len(), go_on) else {
        return Ok(None);
    };
    require_time(go_on)?;
    let mut own = vec![T::zero(); rest.len()];
    negative_direction(&dense, pivot, &mut own);
    for (&j, entry) in rest.iter().zip(own) {
        direction[j] = entry;
    }
    Ok(Some(completed(direction, &steps)))
}

/// A `direction` of what the `steps` have left, with the eliminated variables where its curvature is least.
fn completed<T: Scalar>(mut direction: Vec<T>, steps: &[Step<T>]) -> Vec<T> {
    for (pivot, multiples) in steps.iter().rev() {
        direction[*pivot] = multiples.iter().fold(T::zero(), |sum, &(j, multiple)| {
            sum - multiple * direction[j]
        });
    }
    direction
}

/// Both triangles, with every diagonal entry. The row of an eliminated variable is empty.
struct Sparse<T> {
    rows: Vec<BTreeMap<usize, T>>,
}

impl<T: Scalar> Sparse<T> {
    fn new(n: usize, entries: &[Entry<T>], shift: T) -> Self {
        let mut rows: Vec<_> = (0..n).map(|j| BTreeMap::from([(j, shift)])).collect();
        for &(i, j, value) in entries {
            *rows[i].entry(j).or_insert_with(T::zero) += value;
            if i != j {
                rows[j].insert(i, value);
            }
        }
        Self { rows }
    }

    /// Adds `steps` for as long as they pay. Returns a variable whose pivot is not positive, if it meets one.
    fn eliminate(
        &mut self,
        what: &dyn Display,
        steps: &mut Vec<Step<T>>,
        go_on: &dyn Fn() -> bool,
    ) -> Result<Option<usize>, Error> {
        let sizes = self.rows.iter().map(BTreeMap::len).zip(0..);
        let mut queue: BinaryHeap<Reverse<(usize, usize)>> = sizes.map(Reverse).collect();
        let mut unchecked = 0;
        while let Some(Reverse((size, pivot))) = queue.pop() {
            if size != self.rows[pivot].len() {
                continue;
            }
            if size * SPARSE_UNDER >= self.rows.len() - steps.len() {
                break;
            }
            require_time(go_on)?;
            unchecked += size * size;
            if unchecked > ENTRIES_A_LOOK {
                require_bytes(
                    what,
                    (2 * std::mem::take(&mut unchecked) * (ENTRY_BYTES + size_of::<T>())) as u128,
                )?;
            }
            let mut row = std::mem::take(&mut self.rows[pivot]);
            let Some(diagonal) = row.remove(&pivot).filter(|&diagonal| diagonal > T::zero()) else {
                return Ok(Some(pivot));
            };
            for (&i, &a) in &row {
                let neighbour = &mut self.rows[i];
                neighbour.remove(&pivot);
                for (&j, &b) in &row {
                    *neighbour.entry(j).or_insert_with(T::zero) -= a * b / diagonal;
                }
                queue.push(Reverse((neighbour.len(), i)));
            }
            steps.push((
                pivot,
                row.into_iter().map(|(j, a)| (j, a / diagonal)).collect(),
            ));
        }
        Ok(None)
    }
}
