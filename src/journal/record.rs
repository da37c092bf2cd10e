//! One answer of the user's code about one point.

use crate::kernel::{largest, survey};
use crate::oracle::{Cut, Cuts, Standing};
use crate::problem::{Evaluation, Tangent};
use crate::scalar::{Scalar, default_tolerance};

/// Who has answered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Speaker {
    /// The set's oracle of this number. Built-in parts do not count.
    Oracle(usize),
    /// The objective, or whoever answers the questions of `ask`.
    Objective,
}

/// What was said. All of it is in the user's variables, and the cuts' parts count from the speaker.
#[derive(Clone, Debug)]
pub(super) struct Record<T> {
    pub speaker: Speaker,
    pub point: Vec<T>,
    /// The tolerance that was offered, and whether it was read.
    pub tolerance: T,
    pub has_read_tolerance: bool,
    pub is_indirect: bool,
    pub cuts: Vec<Cut<T>>,
    /// How an accepted point stands, and the cuts that it misses or only just meets.
    pub standing: Standing<T>,
    pub tight: Vec<Cut<T>>,
    pub tangents: Vec<Tangent<T>>,
}

impl<T: Scalar> Record<T> {
    /// The `answer` about `point`, but for its first `others` tight cuts.
    pub fn of(speaker: Speaker, point: &[T], answer: &Cuts<T>, others: usize) -> Self {
        Self {
            speaker,
            point: point.to_vec(),
            tolerance: answer.offered_tolerance(),
            has_read_tolerance: answer.has_read_tolerance(),
            is_indirect: answer.is_indirect(),
            cuts: answer.to_vec(),
            standing: answer.standing(),
            tight: answer.tight().iter().skip(others).cloned().collect(),
            tangents: Vec::new(),
        }
    }

    /// Says it again, apart from the tangents.
    pub fn repeat(&self, answer: &mut Cuts<T>) {
        for cut in &self.cuts {
            answer.push_copy(cut);
        }
        answer.note_tight(|answer| {
            for cut in &self.tight {
                answer.push_copy(cut);
            }
        });
        answer.note_standing(self.standing, |_| {});
        if self.has_read_tolerance {
            answer.note_tolerance_read();
        }
        if self.is_indirect {
            answer.note_indirect();
        }
    }

    pub fn repeat_with_tangents(&self, evaluation: &mut Evaluation<T>) {
        self.repeat(evaluation.cuts());
        for tangent in &self.tangents {
            evaluation.push_again(tangent);
        }
    }

    /// Whether the point was accepted, with finite values if any.
    pub fn accepts(&self) -> bool {
        self.cuts.is_empty() && self.tangents.iter().all(Tangent::is_finite)
    }

    /// Whether the point was cut off by what was found there.
    pub fn rejects(&self) -> bool {
        !self.cuts.is_empty() && !self.is_indirect
    }

    /// The least and the most that this summand is at the point, if it was given.
    pub fn range_of(&self, summand: usize) -> Option<[T; 2]> {
        let own = self
            .tangents
            .iter()
            .filter(|tangent| tangent.summand() == summand);
        own.map(Tangent::range)
            .reduce(|[a, b], [c, d]| [a.max(c), b.max(d)])
    }

    /// The sum of the upper values of so many summands, as far as they were given.
    pub fn value(&self, summands: usize) -> T {
        let mut values = vec![None; summands];
        for tangent in self
            .tangents
            .iter()
            .filter(|tangent| tangent.summand() < summands)
        {
            let (value, upper) = (&mut values[tangent.summand()], tangent.range()[1]);
            *value = Some(upper.max(value.unwrap_or(upper)));
        }
        values.into_iter().flatten().fold(T::zero(), T::add)
    }

    /// About how many numbers it holds.
    pub fn size(&self) -> usize {
        let cuts = self.cuts.iter().chain(&self.tight);
        let all = cuts.chain(self.tangents.iter().map(Tangent::cut));
        self.point.len() + all.map(|cut| cut.sphere().values().len()).sum::<usize>()
    }
}

/// By how much two workings of a cut's a·x − b may differ, if the code that made them is the same.
pub(super) fn noise_of<T: Scalar>(cut: &Cut<T>, x: &[T]) -> T {
    let size = cut.sphere().survey(x)[1] + cut.sphere().bound().abs();
    size * default_tolerance() + cut.error_at(x) + cut.error_at(x)
}

/// Whether two cuts have the same normal, but for noise.
pub(super) fn are_parallel<T: Scalar>(p: &Cut<T>, q: &Cut<T>) -> bool {
    let (mut way, other) = (p.sphere().coefficients(), q.sphere().coefficients());
    crate::kernel::axpy(-T::one(), &other, &mut way);
    let slopes = p
        .slopes()
        .chain(q.slopes())
        .fold(T::zero(), |most, slope| most.max(slope.1));
    survey(&way, &way)[2] <= largest(&other) * default_tolerance() + slopes + slopes
}
