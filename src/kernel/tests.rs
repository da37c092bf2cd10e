use approx::assert_abs_diff_eq;
use nalgebra::{DMatrix, DVector};

use super::*;
use crate::scalar::{approximate, real};

fn numbers<T: Scalar>(seed: usize, length: usize) -> Vec<T> {
    (0..length).map(|i| scatter(seed * 100_003 + i)).collect()
}

fn assert_close<T: Scalar>(found: &[T], expected: &[T]) {
    assert_eq!(found.len(), expected.len());
    for (&found, &expected) in found.iter().zip(expected) {
        let allowed = T::epsilon() * real(400.0);
        assert!((found - expected).abs() <= allowed, "{found} {expected}");
    }
}

fn simd_agrees_with_generic<T: Scalar>() {
    let kernels = simd::find::<T>().expect("a type with lanes");
    for n in 0..70 {
        let columns = n % 11;
        let stride = n + 3;
        let a = numbers::<T>(1, 11 * stride);
        let x = numbers::<T>(2, n);
        let four = [0, 1, 2, 3].map(|j| &a[j * stride..]);
        assert_close(&[(kernels.dot)(&a, &x)], &[generic::dot(&a, &x)]);
        assert_close(&(kernels.dot4)(four, &x), &generic::dot4(four, &x));
        assert_close(&(kernels.survey)(&a, &x), &generic::survey(&a, &x));

        let mut fast = numbers::<T>(3, columns);
        let mut plain = numbers::<T>(4, columns);
        (kernels.dots)(&a, stride, &x, &mut fast);
        generic::dots(&a, stride, &x, &mut plain);
        assert_close(&fast, &plain);

        let weights = numbers::<T>(5, columns);
        let mut fast = [x.clone(), x.clone()];
        let mut plain = [x.clone(), x.clone()];
        let [f, g] = &mut fast;
        let [p, q] = &mut plain;
        let [c, s, t] = [0.6, 0.8, -0.3].map(real::<T>);
        (kernels.combine)(&a, stride, &weights, f);
        generic::combine(&a, stride, &weights, p);
        axpy(t, &a, g);
        generic::axpy(t, &a, q);
        rotate(c, s, f, g);
        generic::rotate(c, s, p, q);
        sweep([c, s, t], f, g);
        generic::sweep([c, s, t], p, q);
        assert_close(&fast.concat(), &plain.concat());
    }
}

#[test]
fn simd_agrees_with_generic_at_every_length() {
    simd_agrees_with_generic::<f64>();
    simd_agrees_with_generic::<f32>();
}

#[test]
fn norm_survives_overflow_and_underflow() {
    for size in [1e200, 1e-200] {
        assert_abs_diff_eq!(norm(&[3.0 * size, 4.0 * size]) / size, 5.0, epsilon = 1e-14);
    }
}

#[test]
fn long_sums_keep_what_cancellation_would_lose() {
    let x = 1.0 + 2f64.powi(-30);
    let pairs = [(x, x), (1.0, -2f64.powi(-29))];
    assert_eq!(long_dot(-1.0, pairs.into_iter()), 2f64.powi(-60));
    let mut sum = LongSum::new(2);
    sum.add(1.0, None, &[1e20, 1.0]);
    sum.add(3.0, Some(&[0]), &[1.0]);
    sum.add(-1.0, None, &[1e20, 1.0]);
    assert_eq!(sum.values().collect::<Vec<_>>(), [3.0, 0.0]);
    assert_eq!(sum.terms(), [2e20, 2.0]);
}

fn symmetric(n: usize, shift: f64) -> DMatrix<f64> {
    let a = DMatrix::<f64>::from_vec(n, n, numbers(n, n * n));
    &a * a.transpose() / n as f64 + DMatrix::identity(n, n) * shift
}

fn stored(a: &DMatrix<f64>) -> Dense<f64> {
    let mut dense = Dense::zeros(a.nrows(), a.ncols());
    for j in 0..a.ncols() {
        dense.column_mut(j).copy_from_slice(a.column(j).as_slice());
    }
    dense
}

fn loaded(a: &Dense<f64>, columns: usize) -> DMatrix<f64> {
    DMatrix::from_fn(a.rows(), columns, |i, j| a[(i, j)])
}

#[test]
fn cholesky_and_division_invert_their_products() {
    for n in [1, 7, 48, 51, 130] {
        let a = symmetric(n, 0.5);
        let mut factor = stored(&a);
        assert_eq!(cholesky(&mut factor, n, &|| true), Ok(()));
        let l = loaded(&factor, n).lower_triangle();
        assert_abs_diff_eq!(&l * l.transpose(), a, epsilon = 1e-13);
        for (x, triangular) in [(a.clone(), false), (a.lower_triangle(), true)] {
            let mut quotient = stored(&x);
            for block in blocks(n).rev() {
                divide_by_lower(&mut quotient, [n, n], triangular, &factor, block);
            }
            assert_abs_diff_eq!(loaded(&quotient, n) * &l, x, epsilon = 1e-13);
        }
    }
}

#[test]
fn a_failed_cholesky_gives_a_negative_direction() {
    for n in [3, 100] {
        let a = symmetric(n, -0.1);
        let mut factor = stored(&a);
        let pivot = cholesky(&mut factor, n, &|| true).unwrap_err();
        let mut v = DVector::zeros(n);
        negative_direction(&factor, pivot, v.as_mut_slice());
        assert!(v.dot(&(&a * &v)) < 0.0);
    }
}

#[test]
fn lanczos_run_to_the_end_is_an_eigendecomposition() {
    let repeated = DMatrix::from_diagonal(&DVector::from_fn(9, |i, _| (i % 3) as f64));
    for a in [
        symmetric(1, -1.0),
        symmetric(2, 0.0),
        symmetric(40, -0.3),
        repeated,
    ] {
        let n = a.nrows();
        let mut lanczos = Lanczos::new();
        lanczos.run(&numbers(7, n), n, |x, y| dots(a.as_slice(), n, x, y));
        let mut expected = a.symmetric_eigenvalues().as_slice().to_vec();
        expected.sort_by(f64::total_cmp);
        for (rank, value) in expected.into_iter().enumerate() {
            let mut v = DVector::zeros(n);
            lanczos.vector(rank, v.as_mut_slice());
            assert_abs_diff_eq!(approximate(lanczos.value(rank)), value, epsilon = 1e-13);
            assert_abs_diff_eq!(v.norm(), 1.0, epsilon = 1e-13);
            assert_abs_diff_eq!(&a * &v, &v * value, epsilon = 1e-12);
        }
    }
}

#[test]
fn the_inverse_is_that_of_the_rows_that_were_picked() {
    for (rows, n) in [(1, 1), (5, 3), (24, 24), (61, 58)] {
        let entry = |i: usize, j: usize| scatter::<f64>(i * n + j) * f64::from(i != j || n == 1);
        let mut inverse = Dense::zeros(rows, n);
        for k in 0..rows * n {
            inverse[(k / n, k % n)] = entry(k / n, k % n);
        }
        let mut names: Vec<usize> = (0..rows).collect();
        invert(&mut inverse, n, &mut names, &|| true).unwrap();
        for (i, j) in (0..n * n).map(|k| (k / n, k % n)) {
            let product: f64 = (0..n).map(|l| entry(names[i], l) * inverse[(l, j)]).sum();
            assert!(
                (product - f64::from(i == j)).abs() < 1e-11,
                "{n}: {product}"
            );
        }
    }
    assert!(invert(&mut Dense::<f64>::zeros(2, 2), 2, &mut [0, 1], &|| true).is_none());
}

#[test]
fn sums_over_positive_parts_match_their_definitions() {
    let mut v = numbers::<f32>(1, 3 * hinge::LANES);
    let rates = numbers::<f32>(2, 3 * hinge::LANES);
    let moved: Vec<f32> = v
        .iter()
        .zip(&rates)
        .map(|(v, rate)| v - 0.25 * rate)
        .collect();
    let positive: Vec<f32> = moved.iter().copied().filter(|&v| v > 0.0).collect();
    let sums = hinge::advance(&mut v, &rates, 0.25);
    assert_close(&v, &moved);
    assert_close(
        &sums,
        &[positive.len() as f32, generic::dot(&positive, &positive)],
    );

    let mut parts = vec![f32::NAN; v.len()];
    let expected: Vec<f32> = v.iter().map(|v| (v + 0.5).max(0.0)).collect();
    let product = hinge::positive_parts(&v, 0.5, &mut parts);
    assert_close(&parts, &expected);
    assert_close(&[product], &[generic::dot(&expected, &v)]);

    // With this margin every entry stays positive, and the least squares have a closed form.
    let raised: Vec<f32> = v.iter().map(|v| v + 9.0).collect();
    let least = generic::dot(&raised, &rates) / generic::dot(&rates, &rates);
    assert_close(&[hinge::search_line(&v, 9.0, &rates)], &[least]);
}
