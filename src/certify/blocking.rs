//! Looks for the end of the set along a direction in which the objective has fallen very far.

use crate::kernel::{axpy, largest};
use crate::oracle::Cut;
use crate::problem::{Answer, Manner, Problem, Question, Reply};
use crate::scalar::{Scalar, real};
use crate::sphere::GreatSphere;

/// The first probe goes this many times as far as the search has, and each squares that. They stay this
/// factor short of where squares overflow.
const FIRST_FACTOR: f64 = 1e3;

/// The search for a cut that ends the set along a direction, or has the objective rise: among the rows
/// that the set lists, and then at points ever further out.
pub(super) struct Blocking<T> {
    start: Vec<T>,
    direction: Vec<T>,
    /// How many times the direction the next probe goes. There is none until the rows are listed.
    factor: Option<T>,
}

impl<T: Scalar> Blocking<T> {
    pub fn new(start: &[T], direction: Vec<T>) -> Self {
        Self {
            start: start.to_vec(),
            direction,
            factor: None,
        }
    }

    /// Poses the next question, and says whether there is one.
    pub fn pose(&mut self, question: &mut Question<T>) -> bool {
        let first = real::<T>(FIRST_FACTOR);
        let Some(factor) = self.factor else {
            self.factor = Some(first);
            question.pose(&self.start, Manner::Rows);
            return true;
        };
        let most = T::max_value().sqrt() / first;
        let step = factor.min(most / largest(&self.direction));
        if factor > most * most / first || step <= T::one() {
            return false;
        }
        let mut point = self.start.clone();
        axpy(step, &self.direction, &mut point);
        question.pose(&point, Manner::OnEdge);
        self.factor = Some(if step < factor {
            T::infinity()
        } else {
            factor * factor
        });
        true
    }

    /// Whether an answer shows an end, or leaves it open that there is one.
    pub fn is_blocked_by(&self, problem: &Problem<T>, answer: &Answer<T>) -> bool {
        if matches!(answer.reply, Reply::Refused(_) | Reply::Outside(_)) {
            return true;
        }
        let (d, units) = (problem.variables(), problem.units());
        let pairs = self.direction.iter().zip(units);
        let length = pairs.fold(T::zero(), |most, (&x, &unit)| most.max(x.abs() / unit));
        let noise = length * T::epsilon().sqrt();
        let is_steep = |sphere: &GreatSphere<T>| {
            let entries = sphere.entries().filter(|entry| entry.0 < d);
            let size = entries.fold(T::zero(), |sum, (j, a)| sum + a.abs() * units[j]);
            -sphere.dot(&self.direction[..sphere.dimension()]) > size * noise
        };
        // A row is exact, so it blocks at any angle, unless that comes of the direction's slight entries alone.
        let blocks = |direction: &[T]| {
            let mut rows = answer.cuts.iter().filter(|cut| cut.reading().is_some());
            rows.any(|row| {
                let [product, terms, _] =
                    row.sphere().survey(&direction[..row.sphere().dimension()]);
                -product > terms * T::epsilon().sqrt()
            })
        };
        let mut plain = self.direction.clone();
        for (entry, &unit) in plain.iter_mut().zip(units) {
            if entry.abs() <= noise * unit {
                *entry = T::zero();
            }
        }
        answer.cuts.iter().map(Cut::sphere).any(is_steep)
            || blocks(&self.direction) && blocks(&plain)
    }
}
