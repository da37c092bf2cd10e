//! Looks for the end of the objective's fall, along a direction in which it has fallen very far.
//!
//! The direction is known only to within a small angle. So a cut that blocks it first turns it, until it is parallel
//! to that cut and all earlier ones. The fall ends if that takes more than the small angle, or a probe is no lower.

use crate::kernel::{axpy, dot, largest, normalize};
use crate::oracle::{Cut, Cuts};
use crate::problem::{Accepted, Answer, Manner, Problem, Question, Reply};
use crate::scalar::{Scalar, real, rounding};
use crate::sphere::GreatSphere;

/// The first probe goes this many times as far as the search has, and each squares that. They stay this
/// factor short of where squares overflow.
const FIRST_FACTOR: f64 = 1e3;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Turned {
    No,
    Yes,
    /// Beyond its leeway, or until the objective no longer falls along it.
    TooFar,
}

/// The search for a cut that ends the set along a direction, or has the objective rise: among the rows
/// that the set lists, and then at points ever further out.
pub(super) struct FallCheck<T> {
    start: Accepted<T>,
    /// In the user's variables.
    direction: Vec<T>,
    /// By how much more it may turn, as a length in units.
    leeway: T,
    /// In those units, an orthonormal basis of the normals that it has been made parallel to.
    normals: Vec<Vec<T>>,
    /// How many times the direction the next probe goes.
    factor: T,
    /// The rows that the set lists.
    rows: Cuts<T>,
    /// The value of the last probe that was accepted.
    value: T,
}

impl<T: Scalar> FallCheck<T> {
    /// For the way from the `first` point to the `best`. There is none if one of the set's `rows` blocks that.
    pub fn new(
        first: &Accepted<T>,
        best: &Accepted<T>,
        rows: Cuts<T>,
        problem: &Problem<T>,
    ) -> Option<Self> {
        let mut direction = best.way_from(first);
        direction.truncate(problem.variables());
        let pairs = direction.iter().zip(problem.units());
        let length = pairs.fold(T::zero(), |most, (&x, &unit)| most.max(x.abs() / unit));
        let mut check = Self {
            start: best.clone(),
            direction,
            leeway: length * T::epsilon().sqrt(),
            normals: Vec::new(),
            factor: real(FIRST_FACTOR),
            rows,
            value: best.value(),
        };
        check.passes_rows(problem).then_some(check)
    }

    /// Poses the next question, and says whether there is one.
    pub fn pose(&mut self, question: &mut Question<T>) -> bool {
        let first = real::<T>(FIRST_FACTOR);
        let factor = self.factor;
        let most = T::max_value().sqrt() / first;
        let step = factor.min(most / largest(&self.direction));
        if factor > most * most / first || step <= T::one() {
            return false;
        }
        let mut point = self.start.point().to_vec();
        axpy(step, &self.direction, &mut point[..self.direction.len()]);
        question.pose(&point, Manner::OnEdge);
        self.factor = if step < factor {
            T::infinity()
        } else {
            factor * factor
        };
        true
    }

    /// Takes an answer, and says whether it shows an end, or leaves it open that there is one.
    pub fn is_blocked_by(&mut self, problem: &Problem<T>, answer: &Answer<T>) -> bool {
        if matches!(answer.reply, Reply::Refused(_) | Reply::Outside(_)) {
            return true;
        }
        match self.turn_for(problem, answer.cuts) {
            Turned::No => {}
            Turned::Yes => return !self.passes_rows(problem),
            Turned::TooFar => return true,
        }
        let Some(accepted) = answer.reply.accepted() else {
            return false;
        };
        // The rounding of the probe can make this much of a function's value.
        let terms = answer
            .cuts
            .iter()
            .flat_map(|cut| self.terms(cut.sphere(), accepted.point()));
        let blur = terms.fold(T::zero(), |sum, term| sum + term.abs()) * rounding();
        accepted.value() - blur >= std::mem::replace(&mut self.value, accepted.value())
    }

    /// Turns the direction until no listed row blocks it, and says whether it could.
    fn passes_rows(&mut self, problem: &Problem<T>) -> bool {
        let rows = std::mem::replace(&mut self.rows, Cuts::new(0));
        let mut turned = Turned::Yes;
        while turned == Turned::Yes {
            turned = self.turn_for(problem, &rows);
        }
        self.rows = rows;
        turned == Turned::No
    }

    /// Turns the direction along each of the `cuts` that blocks it. The probes then begin again.
    fn turn_for(&mut self, problem: &Problem<T>, cuts: &[Cut<T>]) -> Turned {
        let mut turned = Turned::No;
        for sphere in cuts.iter().map(Cut::sphere) {
            if self.is_blocked_at(sphere) {
                if !self.straighten(sphere, problem.units())
                    && !self.turn_along(sphere, problem.units())
                {
                    return Turned::TooFar;
                }
                turned = Turned::Yes;
            }
        }
        if turned == Turned::Yes {
            self.factor = real(FIRST_FACTOR);
            self.value = self.start.value();
            let costs = &problem.objective().coefficients()[..self.direction.len()];
            if problem.objective().summands() == 0 && dot(costs, &self.direction) >= T::zero() {
                return Turned::TooFar;
            }
        }
        turned
    }

    /// The terms of a·`x` in the user's variables.
    fn terms(&self, sphere: &GreatSphere<T>, x: &[T]) -> impl Iterator<Item = T> {
        let d = self.direction.len();
        sphere
            .entries()
            .filter(move |entry| entry.0 < d)
            .map(|(j, a)| a * x[j])
    }

    /// Whether the direction leaves this cut by more than rounding.
    fn is_blocked_at(&self, sphere: &GreatSphere<T>) -> bool {
        let terms = self.terms(sphere, &self.direction);
        let (sum, size) = terms.fold((T::zero(), T::zero()), |(sum, size), term| {
            (sum + term, size + term.abs())
        });
        -sum > size * rounding() || !size.is_finite()
    }

    /// Sets those slight entries of the direction to zero that lead out of this cut, if that is all that blocks it.
    /// Says whether it has.
    fn straighten(&mut self, sphere: &GreatSphere<T>, units: &[T]) -> bool {
        let before = self.direction.clone();
        for (j, a) in sphere.entries().filter(|entry| entry.0 < before.len()) {
            if a * before[j] < T::zero() && before[j].abs() <= self.leeway * units[j] {
                self.direction[j] = T::zero();
            }
        }
        let is_blocked = self.is_blocked_at(sphere);
        if is_blocked {
            self.direction = before;
        }
        !is_blocked
    }

    /// Turns the direction until it is parallel to this cut too, and says whether its leeway allows that.
    fn turn_along(&mut self, sphere: &GreatSphere<T>, units: &[T]) -> bool {
        let d = self.direction.len();
        let mut normal = sphere.coefficients();
        normal.truncate(d);
        let size = largest(&normal);
        let miss = normal
            .iter()
            .zip(&self.direction)
            .fold(T::zero(), |sum, (&a, &x)| sum + a / size * x);
        for (a, &unit) in normal.iter_mut().zip(units) {
            *a = *a / size * unit;
        }
        // Twice is enough to make it orthogonal.
        for earlier in self.normals.iter().chain(&self.normals) {
            axpy(-dot(earlier, &normal), earlier, &mut normal);
        }
        let shift = -miss / normalize(&mut normal);
        self.leeway -= shift.abs();
        if self.leeway.is_nan() || self.leeway < T::zero() || self.normals.len() == d {
            return false;
        }
        for ((x, &along), &unit) in self.direction.iter_mut().zip(&normal).zip(units) {
            *x += shift * along * unit;
            if x.abs() <= shift.abs() * unit * rounding() {
                *x = T::zero();
            }
        }
        self.normals.push(normal);
        true
    }
}
