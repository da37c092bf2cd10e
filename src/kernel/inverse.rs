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
    let (rows, stride) = (a.rows(), a.stride());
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
    let (mut panel, mut saved, mut column) = (Dense::new(), Dense::new(), vec![T::zero(); rows]);
    for first in (0..n).step_by(BLOCK) {
        if n > LATE_FROM && !go_on() {
            return None;
        }
        let (width, mut swaps) = (BLOCK.min(n - first), [0; BLOCK]);
        panel.reset(rows, width);
        for l in 0..width {
            panel.column_mut(l).copy_from_slice(a.column(first + l));
        }
        for (l, k) in (first..first + width).enumerate() {
            let (mut row, mut most) = (k, T::zero());
            for (i, (&entry, &weight)) in panel.column(l).iter().zip(&sizes).enumerate().skip(k) {
                if entry.abs() * weight > most {
                    (row, most) = (i, entry.abs() * weight);
                }
            }
            for other in 0..width {
                panel.column_mut(other).swap(k, row);
            }
            sizes.swap(k, row);
            names.swap(k, row);
            swaps[l] = row;
            let inverse = Some(panel[(k, l)].recip()).filter(|inverse| inverse.is_normal())?;
            column.copy_from_slice(panel.column(l));
            scale(-inverse, &mut column);
            column[k] = inverse;
            let mut entries = [T::zero(); BLOCK];
            for other in 0..width {
                std::mem::swap(&mut entries[other], &mut panel[(k, other)]);
            }
            add_outer_product(
                T::one(),
                &column,
                &entries[..width],
                (panel.split(0).1, stride),
            );
            panel.column_mut(l).copy_from_slice(&column);
        }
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
