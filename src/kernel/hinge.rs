//! Sums over the positive parts of a vector in single precision, for least squares on inequalities.

use pulp::{Arch, Simd, WithSimd};

use super::simd::dispatched;

/// The lengths of all vectors here are a multiple of this, which leaves no instruction set a remainder.
pub(crate) const LANES: usize = 16;

/// v −= `length`·`rates`. Returns the number of positive entries then, and the sum of their squares.
pub(crate) fn advance(v: &mut [f32], rates: &[f32], length: f32) -> [f32; 2] {
    #[inline(always)]
    fn kernel<S: Simd>(simd: S, v: &mut [f32], rates: &[f32], length: f32) -> [f32; 2] {
        let zero = simd.splat_f32s(0.0);
        let one = simd.splat_f32s(1.0);
        let back = simd.splat_f32s(-length);
        let mut count = zero;
        let mut squares = zero;
        for (v, &rate) in S::as_mut_simd_f32s(v)
            .0
            .iter_mut()
            .zip(S::as_simd_f32s(rates).0)
        {
            *v = simd.mul_add_e_f32s(back, rate, *v);
            let is_positive = simd.greater_than_f32s(*v, zero);
            let part = simd.select_f32s(is_positive, *v, zero);
            count = simd.add_f32s(count, simd.select_f32s(is_positive, one, zero));
            squares = simd.mul_add_e_f32s(part, part, squares);
        }
        [simd.reduce_sum_f32s(count), simd.reduce_sum_f32s(squares)]
    }
    dispatched!(kernel(v: &'a mut [f32], rates: &'a [f32], length: f32) -> [f32; 2])(
        v, rates, length,
    )
}

/// `parts` = max(v + `margin`, 0). Returns their product with v.
pub(crate) fn positive_parts(v: &[f32], margin: f32, parts: &mut [f32]) -> f32 {
    #[inline(always)]
    fn kernel<S: Simd>(simd: S, v: &[f32], margin: f32, parts: &mut [f32]) -> f32 {
        let zero = simd.splat_f32s(0.0);
        let margin = simd.splat_f32s(margin);
        let mut sum = zero;
        for (part, &v) in S::as_mut_simd_f32s(parts)
            .0
            .iter_mut()
            .zip(S::as_simd_f32s(v).0)
        {
            *part = simd.max_f32s(simd.add_f32s(v, margin), zero);
            sum = simd.mul_add_e_f32s(*part, v, sum);
        }
        simd.reduce_sum_f32s(sum)
    }
    dispatched!(kernel(v: &'a [f32], margin: f32, parts: &'a mut [f32]) -> f32)(v, margin, parts)
}

/// About the t at which ‖max(v + `margin` − t·`rates`, 0)‖ is least.
pub(crate) fn search_line(v: &[f32], margin: f32, rates: &[f32]) -> f32 {
    /// The square is piecewise quadratic. More of Newton's steps on it save the caller no iteration.
    const NEWTON_STEPS: usize = 2;

    #[inline(always)]
    fn kernel<S: Simd>(simd: S, v: &[f32], margin: f32, rates: &[f32]) -> f32 {
        let zero = simd.splat_f32s(0.0);
        let margin = simd.splat_f32s(margin);
        let mut t = 0.0f32;
        for _ in 0..NEWTON_STEPS {
            let mut slope = zero;
            let mut curvature = zero;
            let back = simd.splat_f32s(-t);
            for (&v, &rate) in S::as_simd_f32s(v).0.iter().zip(S::as_simd_f32s(rates).0) {
                let entry = simd.mul_add_e_f32s(back, rate, simd.add_f32s(v, margin));
                let rate = simd.select_f32s(simd.greater_than_f32s(entry, zero), rate, zero);
                slope = simd.mul_add_e_f32s(entry, rate, slope);
                curvature = simd.mul_add_e_f32s(rate, rate, curvature);
            }
            let curvature = simd.reduce_sum_f32s(curvature);
            if curvature > 0.0 {
                t += simd.reduce_sum_f32s(slope) / curvature;
            }
        }
        t
    }
    dispatched!(kernel(v: &'a [f32], margin: f32, rates: &'a [f32]) -> f32)(v, margin, rates)
}
