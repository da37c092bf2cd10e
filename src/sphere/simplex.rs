//! Touching spheres, deficiency and the vertex diameter of a set of points.

use nalgebra::{DMatrix, DVector};

use super::maps::unit_column;
use crate::error::{Error, require_finite};
use crate::kernel::{Qr, axpy, combine, difference, dot, largest, norm};
use crate::scalar::{Scalar, approximate, real, rounding};

/// The sphere through a set Q of points whose centre lies in their affine hull (Definition 2.4).
#[derive(Clone, Debug, PartialEq)]
pub struct TouchingSphere<T = f64> {
    centre: DVector<T>,
    radius: T,
    weights: DVector<T>,
}

impl<T: Scalar> TouchingSphere<T> {
    /// The centre C. For points on the unit sphere, it is the origin's projection on aff Q.
    pub fn centre(&self) -> &DVector<T> {
        &self.centre
    }

    /// The radius R.
    pub fn radius(&self) -> T {
        self.radius
    }

    /// The weights μ with C = Σ μᵢaᵢ and Σ μᵢ = 1. C is in conv Q where none is negative.
    pub fn weights(&self) -> &DVector<T> {
        &self.weights
    }
}

/// The touching sphere of the columns of `points`, if they are affinely independent.
///
/// # Errors
/// If an entry is not finite.
pub fn touching_sphere<T: Scalar>(points: &DMatrix<T>) -> Result<Option<TouchingSphere<T>>, Error> {
    // C − a₀ has the product ‖e‖²/2 with each edge e from a₀.
    let solution = affine_point(points, |edge, _| dot(edge, edge) / real(2.0))?;
    Ok(solution.map(|(centre, weights)| TouchingSphere {
        radius: norm((&centre - points.column(0)).as_slice()),
        centre,
        weights,
    }))
}

/// def Q, the distance from the origin to conv Q, if the columns of `points` are nearly
/// positively spanning (Definition 2.2).
///
/// # Errors
/// If an entry is not finite.
pub fn deficiency<T: Scalar>(points: &DMatrix<T>) -> Result<Option<T>, Error> {
    Ok(projection(points)?.map(|(foot, _)| norm(foot.as_slice())))
}

/// Whether the columns are affinely independent and the origin's projection on their affine hull
/// lies in their convex hull, but for rounding (Definition 2.2).
///
/// # Errors
/// If an entry is not finite.
pub fn is_nearly_positively_spanning<T: Scalar>(points: &DMatrix<T>) -> Result<bool, Error> {
    Ok(deficiency(points)?.is_some())
}

/// Whether the columns are affinely independent and the origin lies in their convex hull, but for
/// rounding (Definition 2.1).
///
/// # Errors
/// If an entry is not finite.
pub fn is_positively_spanning<T: Scalar>(points: &DMatrix<T>) -> Result<bool, Error> {
    let size = largest(points.as_slice());
    Ok(deficiency(points)?.is_some_and(|deficiency| deficiency <= size * rounding()))
}

/// The vertex diameter of a spherical simplex, and the vertex that gives it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct VertexDiameter<T = f64> {
    /// The longest arc from a vertex through the circumcentre to the opposite face, in radians.
    pub angle: T,
    /// The column that this arc starts from. It is the vertex of greatest weight in the centre.
    pub vertex: usize,
}

/// The vertex diameter D_v (Definition 3.2) of the spherical simplex that the columns span.
///
/// # Errors
/// If a column is zero or not finite, or if the columns, scaled to unit length, are not two or
/// more nearly positively spanning points.
pub fn vertex_diameter<T: Scalar>(points: &DMatrix<T>) -> Result<VertexDiameter<T>, Error> {
    let mut units = points.clone();
    for i in 0..points.ncols() {
        units
            .column_mut(i)
            .copy_from_slice(&unit_column(points, i)?);
    }
    let (centre, weights) = match projection(&units)? {
        Some(projected) if points.ncols() > 1 => projected,
        _ => {
            let expected = "two or more that are nearly positively spanning";
            return Err(Error::out_of_range(
                "the number of vertices",
                points.ncols() as f64,
                expected,
            ));
        }
    };
    let arc = |vertex: usize| {
        let a = units.column(vertex).into_owned();
        let opposite = &centre - &a * weights[vertex];
        let along = dot(a.as_slice(), opposite.as_slice());
        let across = norm((opposite - a * along).as_slice());
        let angle = across.atan2(along);
        VertexDiameter { angle, vertex }
    };
    let length = |arc: &VertexDiameter<T>| approximate(arc.angle);
    let longer = |best, next| {
        if length(&next) > length(&best) {
            next
        } else {
            best
        }
    };
    Ok((1..points.ncols()).map(arc).fold(arc(0), longer))
}

/// A point, and its affine weights.
type Located<T> = Option<(DVector<T>, DVector<T>)>;

/// The origin's projection on the affine hull, if it lies in the convex hull.
fn projection<T: Scalar>(points: &DMatrix<T>) -> Result<Located<T>, Error> {
    let solution = affine_point(points, |edge, first| -dot(edge, first))?;
    Ok(solution.filter(|(_, weights)| weights.iter().all(|&w| w >= -rounding::<T>())))
}

/// The point p of the affine hull with e·(p − a₀) = `product(e, a₀)` for each edge e from a₀.
fn affine_point<T: Scalar>(
    points: &DMatrix<T>,
    product: impl Fn(&[T], &[T]) -> T,
) -> Result<Located<T>, Error> {
    let (n, count) = points.shape();
    for (i, &value) in points.iter().enumerate() {
        require_finite(
            format_args!("entry ({}, {}) of the points", i % n, i / n),
            value,
        )?;
    }
    if count == 0 || count - 1 > n {
        return Ok(None);
    }
    // The weights do not depend on the scale, and at unit scale no square leaves the type's range.
    let scaled = points / largest(points.as_slice()).max(T::min_positive_value());
    let column = |i: usize| &scaled.as_slice()[i * n..][..n];
    let edge = |i: usize| difference(column(i + 1), column(0));
    let mut qr = Qr::new(n, count - 1);
    let mut weights = Vec::with_capacity(count);
    for edge in (0..count - 1).map(edge) {
        weights.push(product(&edge, column(0)));
        if !qr.push(&edge, rounding()) {
            return Ok(None);
        }
    }
    let mut rest = weights.clone();
    qr.solve_normal_equations(&mut weights);
    // Those square the condition number, and one round of refinement takes that back.
    let mut way = vec![T::zero(); n];
    for (i, &weight) in weights.iter().enumerate() {
        axpy(weight, &edge(i), &mut way);
    }
    for (i, rest) in rest.iter_mut().enumerate() {
        *rest = product(&edge(i), column(0)) - dot(&edge(i), &way);
    }
    qr.solve_normal_equations(&mut rest);
    axpy(T::one(), &rest, &mut weights);
    weights.insert(0, weights.iter().fold(T::one(), |rest, &w| rest - w));
    let mut point = DVector::zeros(n);
    combine(points.as_slice(), n, &weights, point.as_mut_slice());
    Ok(Some((point, DVector::from_vec(weights))))
}
