//! Matrices of variables, and blocks that are written as formulas in them.

use nalgebra::{Complex, DMatrix};

use super::MatrixInequality;
use crate::error::{Error, require_size};
use crate::kernel::scatter;
use crate::scalar::{Scalar, approximate};

/// A symmetric matrix whose entries are variables: its lower triangle, row after row.
///
/// ```
/// use insphere::nalgebra::{self, DMatrix, dmatrix};
/// use insphere::sets::{MatrixInequality, Symmetric};
///
/// // P ⪰ I and AᵀP + PA ⪯ −I show that ẋ = Ax is stable.
/// let (a, i) = (dmatrix![0.0, 1.0; -2.0, -1.0], DMatrix::<f64>::identity(2, 2));
/// let p = Symmetric::new(2, 0);
/// let mut set = MatrixInequality::new(p.end())
///     .with_formula(|x| p.at(x) - &i)?
///     .with_formula(|x| -a.transpose() * p.at(x) - p.at(x) * &a - &i)?;
/// let outcome = insphere::solve(&mut set)?;
/// assert!(outcome.point().is_some_and(|x| p.at(x).determinant() > 0.0));
/// # Ok::<(), insphere::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Symmetric {
    size: usize,
    first: usize,
}

impl Symmetric {
    /// A `size` × `size` matrix on the variables from `first` on.
    pub fn new(size: usize, first: usize) -> Self {
        Self { size, first }
    }

    /// The first variable after this matrix's.
    pub fn end(self) -> usize {
        self.first
            .saturating_add(self.size.saturating_mul(self.size.saturating_add(1)) / 2)
    }

    /// The matrix at the point `x`. Entries that `x` is too short for are NaN.
    #[inline(never)]
    pub fn at<T: Scalar>(self, x: &[T]) -> DMatrix<T> {
        DMatrix::from_fn(self.size, self.size, |i, j| {
            entry(x, self.first, i.max(j) * (i.max(j) + 1) / 2 + i.min(j))
        })
    }
}

/// A Hermitian matrix whose entries are variables: its real part as a [`Symmetric`] matrix, and
/// then the imaginary parts under the diagonal, row after row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hermitian {
    real: Symmetric,
}

impl Hermitian {
    /// A `size` × `size` matrix on the variables from `first` on.
    pub fn new(size: usize, first: usize) -> Self {
        Self {
            real: Symmetric::new(size, first),
        }
    }

    /// The first variable after this matrix's.
    pub fn end(self) -> usize {
        let Symmetric { size, first } = self.real;
        first.saturating_add(size.saturating_mul(size))
    }

    /// The matrix at the point `x`. Entries that `x` is too short for are NaN.
    #[inline(never)]
    pub fn at<T: Scalar>(self, x: &[T]) -> DMatrix<Complex<T>> {
        let under = |i: usize, j: usize| entry(x, self.real.end(), i * (i - 1) / 2 + j);
        self.real
            .at(x)
            .map_with_location(|i, j, re| match i.cmp(&j) {
                std::cmp::Ordering::Greater => Complex::new(re, under(i, j)),
                std::cmp::Ordering::Less => Complex::new(re, -under(j, i)),
                std::cmp::Ordering::Equal => Complex::new(re, T::zero()),
            })
    }
}

fn entry<T: Scalar>(x: &[T], first: usize, offset: usize) -> T {
    x.get(first.saturating_add(offset))
        .copied()
        .unwrap_or_else(T::nan)
}

impl<T: Scalar> MatrixInequality<T> {
    /// Adds the block `formula(x)`, which must be symmetric and affine in x. It is called d + 2
    /// times, now, to read off the matrices. [`Symmetric`] has an example.
    ///
    /// # Errors
    /// If the formula is not affine, or as for [`with_block`](Self::with_block).
    pub fn with_formula(self, mut formula: impl FnMut(&[T]) -> DMatrix<T>) -> Result<Self, Error> {
        self.read_formula(&mut formula)
    }

    #[inline(never)]
    fn read_formula(self, formula: &mut dyn FnMut(&[T]) -> DMatrix<T>) -> Result<Self, Error> {
        let d = self.dimension;
        let block = self.blocks;
        let constant = formula(&vec![T::zero(); d]);
        let mut change = |x: &[T]| {
            let matrix = formula(x);
            let what = format_args!("the number of rows of block {block}");
            require_size(what, matrix.nrows(), constant.nrows())?;
            let what = format_args!("the number of columns of block {block}");
            require_size(what, matrix.ncols(), constant.ncols())?;
            Ok::<_, Error>(matrix.zip_map(&constant, |entry, constant| entry - constant))
        };
        // So far out, the constant takes no digits from a variable's matrix.
        let far = T::epsilon().recip().log2().round().exp2();
        let mut matrices = Vec::with_capacity(d);
        for j in 0..d {
            let mut x = vec![T::zero(); d];
            x[j] = far;
            matrices.push(change(&x)?.map(|entry| entry / far));
        }
        let x: Vec<T> = (0..d).map(scatter).collect();
        let seen = change(&x)?;
        let mut expected = constant.map(|_| T::zero());
        let mut size = crate::kernel::largest(constant.as_slice());
        for (matrix, &x) in matrices.iter().zip(&x) {
            crate::kernel::axpy(x, matrix.as_slice(), expected.as_mut_slice());
            size += crate::kernel::largest(matrix.as_slice());
        }
        let extended = self.with_block(&constant, &matrices)?;
        let misses = seen
            .iter()
            .zip(&expected)
            .map(|(&seen, &expected)| (seen - expected).abs());
        match misses
            .into_iter()
            .find(|&miss| miss.is_nan() || miss > size * T::epsilon().sqrt())
        {
            Some(miss) => Err(Error::out_of_range(
                format_args!("the distance of block {block} from an affine formula"),
                approximate(miss),
                "0, with no product of two variables",
            )),
            None => Ok(extended),
        }
    }

    /// [`with_formula`](Self::with_formula) for a Hermitian block A + iB, which is kept as the real
    /// one [A −B; B A] of twice the size.
    ///
    /// # Errors
    /// As for [`with_formula`](Self::with_formula).
    pub fn with_hermitian_formula(
        self,
        mut formula: impl FnMut(&[T]) -> DMatrix<Complex<T>>,
    ) -> Result<Self, Error> {
        self.with_formula(|x| real_form(&formula(x)))
    }
}

/// [A −B; B A], for the matrix A + iB.
#[inline(never)]
fn real_form<T: Scalar>(matrix: &DMatrix<Complex<T>>) -> DMatrix<T> {
    let (rows, columns) = matrix.shape();
    DMatrix::from_fn(2 * rows, 2 * columns, |i, j| {
        let Complex { re, im } = matrix[(i % rows, j % columns)];
        match (i < rows, j < columns) {
            (true, false) => -im,
            (false, true) => im,
            _ => re,
        }
    })
}
