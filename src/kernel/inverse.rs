//! An approximate inverse, by Gauss–Jordan elimination in blocks.

use super::{Dense, Strided, axpy, largest, multiply_add, scale};
use crate::scalar::Scalar;

/// The width of a block: wide enough for the product to run at full speed.
const BLOCK: usize = 32;

/// Picks `n` rows of a matrix with `n` columns by partial pivoting, moves them and their `names` to
/// the top, and overwrites them with their inverse. Fails on a pivot that is zero or not finite.
pub(crate) fn invert<T: Scalar>(a: &mut Dense<T>, n: usize, names: &mut [usize]) -> Option<()> {
    let (rows, stride) = (a.rows(), a.stride());
    // Pivots are compared as if each column, and then each row, had been scaled to size 1.
    let mut sizes = vec![T::min_positive_value(); rows];
    for j in 0..n {
        let inverse = largest(a.column(j)).recip();
        sizes
            .iter_mut()
            .zip(a.column(j))
            .for_each(|(size, &entry)| *size = size.max(entry.abs() * inverse));
    }
    let (mut panel, mut saved, mut column) = (Dense::new(), Dense::new(), vec![T::zero(); rows]);
    for first in (0..n).step_by(BLOCK) {
        let (width, mut swaps) = (BLOCK.min(n - first), [0; BLOCK]);
        panel.reset(rows, width);
        (0..width).for_each(|l| panel.column_mut(l).copy_from_slice(a.column(first + l)));
        for (l, k) in (first..first + width).enumerate() {
            let size = |i: usize| panel[(i, l)].abs() / sizes[i];
            let row = (k..rows)
                .fold((k, T::zero()), |best, i| {
                    if size(i) > best.1 { (i, size(i)) } else { best }
                })
                .0;
            (0..width).for_each(|other| panel.column_mut(other).swap(k, row));
            sizes.swap(k, row);
            names.swap(k, row);
            swaps[l] = row;
            let inverse = Some(panel[(k, l)].recip()).filter(|inverse| inverse.is_normal())?;
            column.copy_from_slice(panel.column(l));
            scale(-inverse, &mut column);
            column[k] = inverse;
            for other in 0..width {
                let entry = std::mem::replace(&mut panel[(k, other)], T::zero());
                axpy(entry, &column, panel.column_mut(other));
            }
            panel.column_mut(l).copy_from_slice(&column);
        }
        // The other columns follow at once: the panel now holds what its rows are replaced by.
        saved.reset(width, n);
        for j in 0..n {
            let column = a.column_mut(j);
            (0..width).for_each(|l| column.swap(first + l, swaps[l]));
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
        (0..width).for_each(|l| a.column_mut(first + l).copy_from_slice(panel.column(l)));
    }
    Some(())
}
