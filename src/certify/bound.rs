//! The cut that holds the objective under a level, and the bound that a certificate on it gives.

use crate::certificate::{Certificate, Proven, Term};
use crate::error::Error;
use crate::kernel::{largest, long_dot};
use crate::oracle::{Cut, Label, Source};
use crate::rational::Reading;
use crate::scalar::{Scalar, real, rounding};

/// Far more than fit in memory as variables, but few enough to list before the settings refuse them.
const MOST_SUMMANDS: usize = 1 << 24;

/// The objective in the search's variables: c·x + `constant`.
#[derive(Clone, PartialEq)]
pub(crate) struct Linear<T> {
    c: Vec<T>,
    constant: T,
    reading: Reading,
    /// The last variables, if any, are the values of this many summands.
    summands: usize,
}

impl<T: Scalar> Linear<T> {
    pub fn new(c: Vec<T>, constant: T, reading: Reading) -> Self {
        Self {
            c,
            constant,
            reading,
            summands: 0,
        }
    }

    /// The sum of this many functions of `d` variables.
    pub fn of_sum(d: usize, summands: usize) -> Result<Self, Error> {
        if !(1..=MOST_SUMMANDS).contains(&summands) || d > MOST_SUMMANDS {
            let expected =
                format_args!("from 1 to {MOST_SUMMANDS}, in no more variables than that");
            return Err(Error::out_of_range(
                "the number of summands",
                summands as f64,
                expected,
            ));
        }
        let c = [vec![T::zero(); d], vec![T::one(); summands]].concat();
        Ok(Self {
            summands,
            ..Self::new(c, T::zero(), Reading::Binary)
        })
    }

    pub fn summands(&self) -> usize {
        self.summands
    }

    pub fn at(&self, x: &[T]) -> T {
        long_dot(self.constant, self.c.iter().copied().zip(x.iter().copied()))
    }

    pub fn coefficients(&self) -> &[T] {
        &self.c
    }

    /// The cut that holds it under this level.
    pub fn cut(&self, level: T) -> Cut<T> {
        let (mut cut, normal) = (Cut::blank(), self.c.iter().map(|&c| -c));
        cut.sphere_mut()
            .set_dense(self.c.len(), normal, self.constant - level);
        cut.with_label(Label::Level)
            .set_source(Source::Level)
            .set_reading(Some(self.reading));
        cut
    }
}

/// A lower bound on the objective, with a certificate whose first term is the level's.
#[derive(Clone)]
pub(crate) struct Bound<T> {
    value: T,
    level: T,
    certificate: Certificate<T>,
    is_proven: bool,
}

impl<T: Scalar> Bound<T> {
    /// What a certificate of the engine's would give near `place` if its residual were zero. There is none
    /// unless it uses the level.
    pub fn claimed(certificate: &Certificate<T>, level: T, place: &[T]) -> Option<Self> {
        let is_level = |term: &Term<T>| term.cut().source() == Source::Level;
        let certificate = certificate
            .clone()
            .anchored(certificate.terms().iter().position(is_level)?);
        let value = level
            + (certificate.gap() - certificate.error_at(place)) / certificate.terms()[0].weight();
        Some(Self {
            value,
            level,
            certificate,
            is_proven: false,
        })
    }

    /// The bound that a proof of this one's certificate gives.
    pub fn proven(&self, proven: Proven<T>, objective: &Linear<T>) -> Self {
        let rise = proven.gap() / self.weight();
        // That covers the rounding of the level's cut too.
        let size = objective.constant.abs() + self.level.abs() + rise.abs();
        let value = self.level + rise - size * T::epsilon() * real(4.0);
        Self {
            value,
            level: self.level,
            certificate: proven.into_certificate(),
            is_proven: true,
        }
    }

    pub fn value(&self) -> T {
        self.value
    }

    pub fn is_proven(&self) -> bool {
        self.is_proven
    }

    pub fn certificate(&self) -> &Certificate<T> {
        &self.certificate
    }

    /// The level's weight, which turns the certificate's gap into one of the objective.
    pub fn weight(&self) -> T {
        self.certificate.terms()[0].weight()
    }

    /// What it is worth in the objective that `x` misses cuts other than rows: in all, and as far
    /// as this `tolerance` accounts for it.
    pub fn debt(&self, x: &[T], tolerance: T) -> [T; 2] {
        let cuts = self
            .certificate
            .terms()
            .iter()
            .filter(|term| term.cut().reading().is_none());
        cuts.fold([T::zero(); 2], |[all, allowed], term| {
            let (cut, share) = (term.cut(), term.weight() / self.weight());
            let violation = (-cut.sphere().slack(x) - cut.error_at(x)).max(T::zero());
            let allowance = cut.allowance(tolerance, largest(cut.sphere().values()));
            [
                all + share * violation,
                allowed + share * violation.min(allowance * real(2.0)),
            ]
        })
    }

    /// A level under `ceiling` and the bound, and the certificate for it. That is in the user's
    /// variables, unless there are several summands, of which the level bounds none alone.
    pub fn stated(&self, objective: &Linear<T>, ceiling: T) -> (T, Certificate<T>) {
        let d = objective.c.len() - usize::from(objective.summands == 1);
        let sizes = self
            .certificate
            .terms()
            .iter()
            .map(|term| term.weight() * term.sphere().bound().abs());
        let size = sizes.fold(T::zero(), T::add) / self.weight();
        let at = |margin: T| {
            let level = self.level.min(ceiling.min(self.value) - margin * size);
            let mut cuts = std::iter::once(objective.cut(level));
            let restate =
                |cut: &Cut<T>| without_value(&cuts.next().unwrap_or_else(|| cut.clone()), level, d);
            (level, self.certificate.restated(d, restate))
        };
        // The gap must be clear of the rounding that the check allows for.
        let near = Some(at(T::epsilon())).filter(|stated| stated.1.check().is_ok());
        near.unwrap_or_else(|| at(rounding::<T>() * real(16.0)))
    }
}

/// A cut in the user's `d` variables, with `level` put in for a convex objective's value. The cut
/// on that value itself says nothing then.
pub(crate) fn without_value<T: Scalar>(cut: &Cut<T>, level: T, d: usize) -> Option<Cut<T>> {
    let (sphere, mut cut) = (cut.sphere(), cut.clone());
    let share = sphere
        .entries()
        .filter(|entry| entry.0 >= d)
        .fold(T::zero(), |sum, entry| sum + entry.1);
    if sphere.dimension() > d {
        let entries = sphere.entries().filter(|entry| entry.0 < d);
        cut.sphere_mut()
            .set_sparse(d, entries, sphere.bound() - share * level);
    }
    (share >= T::zero()).then_some(cut)
}
