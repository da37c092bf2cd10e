//! A convex objective's answer about one point.

use super::intake::inspect;
use crate::error::{Error, require_finite, require_index, require_vector};
use crate::kernel::long_dot;
use crate::oracle::{Cut, Cuts, Label, Source};
use crate::scalar::Scalar;

/// A point, and the buffer for what the objective is there: the value and a subgradient of each
/// summand, or else cuts that rule the point out.
///
/// It borrows nothing, so it can cross threads and awaits. The solver checks the answer when it
/// reads it, so pushing cannot fail.
#[derive(Debug)]
pub struct Evaluation<T = f64> {
    point: Vec<T>,
    cuts: Cuts<T>,
    /// Each f(x) + g·(y − x) ≤ 0 as a cut on y, and its f(x).
    tangents: Cuts<T>,
    values: Vec<T>,
    summands: usize,
    /// Whether the point may be on the edge of the domain, where a formula can give NaN.
    is_on_edge: bool,
    ticket: u64,
}

impl<T: Scalar> Evaluation<T> {
    /// The point asked about.
    pub fn point(&self) -> &[T] {
        &self.point
    }

    /// Gives the `value` of this `summand`, which counts from 0, and a `subgradient` of it.
    ///
    /// The result is the tangent, to [label](Cut::with_label) or to state [the error](Cut::with_error)
    /// of. Several for one summand are pieces of a maximum, and the greatest is its value. With +∞
    /// the point is outside the domain, and the subgradient is not read.
    pub fn push(&mut self, summand: usize, value: T, subgradient: &[T]) -> &mut Cut<T> {
        let products = subgradient.iter().copied().zip(self.point.iter().copied());
        self.values.push(value);
        let tangent = self
            .tangents
            .push_iter(subgradient.iter().map(|&g| -g), -long_dot(-value, products));
        tangent
            .with_label(Label::Level)
            .with_tolerance(T::zero())
            .set_source(Source::Summand(summand))
    }

    /// The buffer for cuts that hold wherever the objective is finite and fail at the point, as
    /// Benders' feasibility cuts do. With any of those, no value is needed.
    pub fn cuts(&mut self) -> &mut Cuts<T> {
        &mut self.cuts
    }

    pub(crate) fn new(dimension: usize) -> Self {
        Self {
            point: Vec::new(),
            cuts: Cuts::new(dimension),
            tangents: Cuts::new(dimension),
            values: Vec::new(),
            summands: 0,
            is_on_edge: false,
            ticket: 0,
        }
    }

    /// Becomes the question about `point`, for an objective of so many `summands`. The buffer for
    /// cuts must have its request already.
    pub(crate) fn pose(&mut self, point: &[T], summands: usize, is_on_edge: bool) {
        point.clone_into(&mut self.point);
        self.tangents
            .renew(point.len(), self.cuts.offered_tolerance(), usize::MAX);
        self.values.clear();
        (self.summands, self.is_on_edge) = (summands, is_on_edge);
    }

    /// The same question, with the set's remarks on the point and no answer yet.
    pub(crate) fn copy(&self, ticket: u64) -> Self {
        let mut copy = Self::new(self.point.len());
        copy.cuts.request_as(&self.cuts);
        copy.cuts.relay_copies(&self.cuts);
        copy.pose(&self.point, self.summands, self.is_on_edge);
        Self { ticket, ..copy }
    }

    pub(crate) fn ticket(&self) -> u64 {
        self.ticket
    }

    /// Runs `work` on the point and on this buffer.
    pub(crate) fn with_point<R>(
        &mut self,
        scratch: &mut Vec<T>,
        work: impl FnOnce(&[T], &mut Self) -> R,
    ) -> R {
        scratch.clone_from(&self.point);
        work(scratch, self)
    }

    pub(crate) fn is_cut_off(&self) -> bool {
        !self.cuts.is_empty()
    }

    /// Checks the answer against the contract. Returns how far the point is from its deepest cut.
    pub(crate) fn validate(&mut self) -> Result<T, Error> {
        let depth = inspect(
            &mut self.cuts,
            &self.point,
            self.tangents.offered_tolerance(),
        )?;
        if !(self.is_cut_off() || self.is_outside()) {
            self.finite_values()
                .map_err(|error| Error::Oracle(error.into()))?;
        }
        Ok(depth)
    }

    /// Whether the point is beyond where the objective can be worked out.
    pub(crate) fn is_outside(&self) -> bool {
        let fails = |x: T| x.is_infinite() || self.is_on_edge && x.is_nan();
        self.values
            .iter()
            .zip(self.tangents.iter())
            .any(|(&value, tangent)| {
                let sphere = tangent.sphere();
                let is_steep = || {
                    !sphere.bound().is_finite()
                        && (sphere.values().iter().any(|&a| fails(a))
                            || sphere.values().iter().all(|a| a.is_finite()))
                };
                value != T::neg_infinity() && fails(value) || value.is_finite() && is_steep()
            })
    }

    /// The value of each summand. Fails if one has none, or a number is not finite.
    pub(crate) fn finite_values(&self) -> Result<Vec<T>, Error> {
        let mut values = vec![T::neg_infinity(); self.summands];
        for (position, (&value, tangent)) in
            self.values.iter().zip(self.tangents.iter()).enumerate()
        {
            let (summand, sphere) = (tangent.summand().unwrap_or(0), tangent.sphere());
            require_index("the objective's summand", summand, self.summands)?;
            let of = Of((self.summands > 1).then_some(summand));
            require_finite(format_args!("the objective's value{of}"), value)?;
            if !(sphere.fits(self.point.len()) && sphere.bound().is_finite()) {
                let subgradient: Vec<T> = sphere.values().iter().map(|&a| -a).collect();
                require_vector(
                    format_args!("the objective's subgradient{of}"),
                    &subgradient,
                    self.point.len(),
                )?;
            }
            if !(tangent.is_exact() && sphere.bound().is_finite()) {
                tangent.validate(position)?;
            }
            values[summand] = values[summand].max(value);
        }
        match values.iter().position(|value| !value.is_finite()) {
            Some(summand) => Err(Error::out_of_range(
                format_args!("the number of values given for summand {summand}"),
                0.0,
                "at least 1",
            )),
            None => Ok(values),
        }
    }

    /// Pushes the answer as cuts on the epigraph, which has one more variable for each summand.
    pub(crate) fn lift(&self, cuts: &mut Cuts<T>) {
        cuts.relay_copies(&self.cuts);
        if self.is_cut_off() || self.is_outside() {
            return;
        }
        let (d, m) = (self.point.len(), self.summands);
        for (&value, tangent) in self.values.iter().zip(self.tangents.iter()) {
            let (sphere, own) = (tangent.sphere(), tangent.summand().unwrap_or(0));
            let share = |summand: usize| if summand == own { T::one() } else { T::zero() };
            let cut = if m > d {
                let entries = sphere.entries().chain([(d + own, T::one())]);
                cuts.push_sparse(entries, sphere.bound())
            } else {
                let values = sphere.values().iter().copied().chain((0..m).map(share));
                cuts.push_iter(values, sphere.bound())
            };
            cut.derived_from(tangent)
                .add_error((sphere.bound().abs() + value.abs()) * T::epsilon());
        }
    }
}

/// Names the summand in a message, if there are several.
#[derive(Clone, Copy)]
struct Of(Option<usize>);

impl std::fmt::Display for Of {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0
            .map_or(Ok(()), |summand| write!(f, " for summand {summand}"))
    }
}
