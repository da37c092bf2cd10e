//! An approximate inverse, by Gauss–Jordan elimination in blocks.

use super::{Dense, Strided, add_outer_product, largest, multiply_add, scale};
use crate::alarm::LATE_FROM;
use crate::scalar::Scalar;

/// The width of a block: wide enough for the product to run at full speed.
const BLOCK: usize = 24;

/// Picks `n` rows of a matrix with `n` columns by partial pivoting, moves them and their `names` to
/// the top, and overwrites them with their inverse. Fails on a pivot that is zero or not finite,
/// or if `go_on` says no.
pub(crate) fn invert<T: Scalar>(
    a: &mut Dense<T>,
    n: usize,
    names: &mut [usize],
    go_on: &dyn Fn() -> bool,
) -> Option<()> {
    let rows = a.rows();
    let stride = a.stride();
    // Pivots are compared as if each column, and then each row, had been scaled to size 1.
    let mut sizes = vec![T::min_positive_value(); rows];
    for j in 0..n {
        let inverse = largest(a.column(j)).recip();
        for (size, &entry) in sizes.iter_mut().zip(a.column(j)) {
            *size = if entry.abs() * inverse > *size {
                entry.abs() * inverse
            } else {
                *size
            };
        }
    }
    for size in sizes.iter_mut() {
        *size = size.recip();
    }
    let mut pivots = Pivots {
        weights: sizes,
        names,
        column: vec![T::zero(); rows],
    };
    if n <= BLOCK {
        return pivots.eliminate(a, 0, n).map(|_| ());
    }
    let mut panel = Dense::new();
    let mut saved = Dense::new();
    for first in (0..n).step_by(BLOCK) {
        if n > LATE_FROM && !go_on() {
            return None;
        }
        let width = BLOCK.min(n - first);
        panel.reset(rows, width);
        for l in 0..width {
            panel.column_mut(l).copy_from_slice(a.column(first + l));
        }
        let swaps = pivots.eliminate(&mut panel, first, width)?;
        // The other columns follow at once: the panel now holds what its rows are replaced by.
        saved.reset(width, n);
        for j in 0..n {
            let column = a.column_mut(j);
            for (l, &other) in swaps[..width].iter().enumerate() {
                column.swap(first + l, other);
            }
            saved
                .column_mut(j)
                .swap_with_slice(&mut column[first..first + width]);
        }
        let [left, right] = [&panel, &saved].map(|m| Strided::columns(m.tail(0), m.stride()));
        multiply_add(
            [rows, width, n],
            T::one(),
            left,
            right,
            (a.split(0).1, stride),
        );
        for l in 0..width {
            a.column_mut(first + l).copy_from_slice(panel.column(l));
        }
    }
    Some(())
}

/// For each row: the weight of its entries as pivots, and its name.
struct Pivots<'n, T> {
    weights: Vec<T>,
    names: &'n mut [usize],
    column: Vec<T>,
}

impl<T: Scalar> Pivots<'_, T> {
    /// Eliminates within a `panel` of this `width`, whose pivots go to the rows from `first` on. Returns the rows that
    /// those were swapped with.
    fn eliminate(
        &mut self,
        panel: &mut Dense<T>,
        first: usize,
        width: usize,
    ) -> Option<[usize; BLOCK]> {
        let mut swaps = [0; BLOCK];
        let stride = panel.stride();
        let column = &mut self.column;
        let mut entries = [T::zero(); BLOCK];
        for (l, k) in (first..first + width).enumerate() {
            let mut row = k;
            let mut most = T::zero();
            for (i, (&entry, &weight)) in panel
                .column(l)
                .iter()
                .zip(&self.weights)
                .enumerate()
                .skip(k)
            {
                if entry.abs() * weight > most {
                    row = i;
                    most = entry.abs() * weight;
                }
            }
            for (other, entry) in entries[..width].iter_mut().enumerate() {
                let other = panel.column_mut(other);
                *entry = other[row];
                other[row] = other[k];
                other[k] = T::zero();
            }
            self.weights.swap(k, row);
            self.names.swap(k, row);
            swaps[l] = row;
            let inverse = Some(entries[l].recip()).filter(|inverse| inverse.is_normal())?;
            column.copy_from_slice(panel.column(l));
            scale(-inverse, column);
            column[k] = inverse;
            add_outer_product(
                T::one(),
                column,
                &entries[..width],
                (panel.split(0).1, stride),
            );
            panel.column_mut(l).copy_from_slice(column);
        }
        Some(swaps)
    }
}
