//! The sublevel sets of several convex functions that one call works out.

use super::sublevel::Tangents;
use crate::error::{Error, require_size, require_vector};
use crate::{Cuts, OracleError, Scalar, SeparationOracle, Table};

/// The points where each of several convex functions is at most its level, as for [`Sublevel`](super::Sublevel).
///
/// Each cut is labelled with the number of its function, unless there is only one.
///
/// ```
/// use insphere::sets::Sublevels;
///
/// // x² ≤ 1 and (x − 3)² ≤ 1.
/// let mut set = Sublevels::new(1, &[1.0], |x: &[f64], values, jacobian| {
///     for centre in [0.0, 3.0] {
///         values.push((x[0] - centre).powi(2));
///         jacobian.push(2.0 * (x[0] - centre));
///     }
///     Ok(())
/// })?;
/// assert!(insphere::solve(&mut set)?.certificate().is_some());
/// # Ok::<(), insphere::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Sublevels<T, F> {
    function: F,
    all: All<T>,
}

type Function<'f, T> = dyn FnMut(&[T], &mut Vec<T>, &mut Vec<T>) -> Result<(), OracleError> + 'f;

/// All but the function, so that it is compiled once for any.
#[derive(Clone, Debug)]
struct All<T> {
    dimension: usize,
    levels: Vec<T>,
    /// There is one for each function, once the first call has shown how many those are.
    each: Vec<Tangents<T>>,
    /// The values and the Jacobian at the point, and at one on the way back from there.
    here: [Vec<T>; 2],
    aside: [Vec<T>; 2],
}

impl<T: Scalar, F: FnMut(&[T], &mut Vec<T>, &mut Vec<T>) -> Result<(), OracleError>>
    Sublevels<T, F>
{
    /// Given x and two empty lists, `function` pushes the values onto the first, and a subgradient of each, one after
    /// another, onto the second. There is a level for each value, or one for all.
    ///
    /// # Errors
    /// If a level is not finite.
    pub fn new(dimension: usize, levels: &[T], function: F) -> Result<Self, Error> {
        require_vector("the levels", levels, levels.len())?;
        let all = All {
            dimension,
            levels: levels.to_vec(),
            each: Vec::new(),
            here: Default::default(),
            aside: Default::default(),
        };
        Ok(Self { function, all })
    }
}

/// Calls the function, which must give as many values as are `expected`, if that is known.
fn call<T>(
    function: &mut Function<T>,
    x: &[T],
    [values, jacobian]: &mut [Vec<T>; 2],
    expected: Option<usize>,
) -> Result<(), OracleError> {
    values.clear();
    jacobian.clear();
    function(x, values, jacobian)?;
    require_size(
        "the number of the function's values",
        values.len(),
        expected.unwrap_or(values.len()),
    )?;
    Ok(require_size(
        "the number of entries of the Jacobian",
        jacobian.len(),
        values.len() * x.len(),
    )?)
}

impl<T: Scalar> All<T> {
    #[inline(never)]
    fn separate(
        &mut self,
        function: &mut Function<T>,
        x: &[T],
        cuts: &mut Cuts<T>,
    ) -> Result<(), OracleError> {
        let d = self.dimension;
        require_vector("the point", x, d)?;
        let expected = Some(self.each.len())
            .filter(|&count| count > 0)
            .or(Some(self.levels.len()).filter(|&count| count != 1));
        call(function, x, &mut self.here, expected)?;
        let count = self.here[0].len();
        for k in self.each.len()..count {
            let own = Tangents::new(d, self.levels[k.min(self.levels.len() - 1)])?;
            self.each.push(own.numbered((count > 1).then_some(k)));
        }
        for (k, tangents) in self.each.iter_mut().enumerate() {
            let mut component = |point: &[T], gradient: &mut [T]| {
                if point != x {
                    call(function, point, &mut self.aside, Some(count))?;
                }
                let [values, jacobian] = if point == x { &self.here } else { &self.aside };
                gradient.copy_from_slice(&jacobian[k * d..][..d]);
                Ok(values[k])
            };
            tangents.separate(&mut component, x, cuts)?;
            // Outside one function's domain, the others' values mean nothing.
            if cuts.is_indirect() {
                break;
            }
        }
        Ok(())
    }
}

impl<T: Scalar, F: FnMut(&[T], &mut Vec<T>, &mut Vec<T>) -> Result<(), OracleError>>
    SeparationOracle<T> for Sublevels<T, F>
{
    fn dimension(&self) -> usize {
        self.all.dimension
    }

    fn separate(&mut self, x: &[T], cuts: &mut Cuts<T>) -> Result<(), OracleError> {
        self.all.separate(&mut self.function, x, cuts)
    }

    fn list_parts<'s>(&'s mut self, table: &mut Table<'s, T>) {
        table
            .outline()
            .set("sublevel")
            .vector("level", &self.all.levels);
        table.oracle(self);
    }
}
