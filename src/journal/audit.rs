//! The questions that are put again, to test saved answers.
//!
//! A run begins with a few, which show most changes before any call is wasted on them. Before its verdict, it asks
//! again for every saved answer that the verdict rests on.

use std::collections::{BTreeSet, VecDeque};

use super::record::{Record, Speaker};
use super::saved::Saved;
use crate::scalar::{Scalar, ascending, real};

/// A test is given up after the user's code has been called for it this often, without reaching its speaker.
const MOST_COSTLY_TRIES: usize = 3;

/// A question to put again. Each of the saved answers with these numbers will do, and the first is best.
struct Test {
    candidates: VecDeque<u32>,
    costly_tries: usize,
}

#[derive(Default)]
pub(super) struct Audit {
    tests: VecDeque<Test>,
}

impl Audit {
    /// Adds tests of the saved answers with these `numbers`, where a lower `value` is better. Each speaker is asked
    /// about its best accepted point and the last that it rejected, and a function about one that is far from its best.
    pub fn sample<T: Scalar>(
        &mut self,
        saved: &Saved<T>,
        numbers: std::ops::Range<u32>,
        value: &dyn Fn(&Record<T>) -> T,
    ) {
        let speakers: BTreeSet<Speaker> =
            numbers.clone().map(|n| saved.record(n).speaker).collect();
        for &speaker in speakers.iter().rev() {
            let own = || {
                numbers
                    .clone()
                    .rev()
                    .filter(|&n| saved.record(n).speaker == speaker)
            };
            let mut accepted: Vec<u32> = own().filter(|&n| saved.record(n).accepts()).collect();
            sort_by_key(&mut accepted, &|n| value(saved.record(n)));
            let mut far: Vec<u32> = accepted.iter().skip(1).copied().collect();
            far.retain(|&n| !saved.record(n).tangents.is_empty());
            sort_by_key(&mut far, &|n| {
                -distance(&saved.record(n).point, &saved.record(accepted[0]).point)
            });
            // Where a summand is flat, it can have changed and not show it.
            sort_by_key::<T>(&mut far, &|n| {
                let tangents = saved.record(n).tangents.iter();
                real(tangents.filter(|tangent| tangent.is_flat()).count() as f64)
            });
            let rejected = own().filter(|&n| saved.record(n).rejects()).collect();
            for candidates in [accepted, far, rejected] {
                self.push(candidates);
            }
        }
    }

    /// Adds a test for which any of these saved answers will do.
    pub fn push(&mut self, candidates: Vec<u32>) {
        if !candidates.is_empty() {
            self.tests.push_back(Test {
                candidates: candidates.into(),
                costly_tries: 0,
            });
        }
    }

    /// The saved answer whose question is to be put, unless the audit is over.
    pub fn subject(&self) -> Option<u32> {
        self.tests.front()?.candidates.front().copied()
    }

    /// Goes on after a question, which `was_costly` if any of the user's code was called for it. Tests whose
    /// answers are `settled` by now are left out.
    pub fn advance(&mut self, was_costly: bool, is_settled: impl Fn(u32) -> bool) {
        if let Some(test) = self.tests.front_mut() {
            let is_answered = test.candidates.pop_front().is_some_and(&is_settled);
            test.costly_tries += usize::from(was_costly);
            if is_answered || test.costly_tries == MOST_COSTLY_TRIES || test.candidates.is_empty() {
                self.tests.pop_front();
            }
        }
        while self.subject().is_some_and(&is_settled) {
            self.tests.pop_front();
        }
    }
}

/// A stable sort that works each key out once.
fn sort_by_key<T: Scalar>(numbers: &mut Vec<u32>, key: &dyn Fn(u32) -> T) {
    let mut keyed: Vec<_> = numbers.drain(..).map(|n| (key(n), n)).collect();
    keyed.sort_by(|p, q| ascending(p.0, q.0));
    numbers.extend(keyed.into_iter().map(|pair| pair.1));
}

fn distance<T: Scalar>(x: &[T], y: &[T]) -> T {
    x.iter()
        .zip(y)
        .fold(T::zero(), |sum, (&x, &y)| sum + (x - y).abs())
}
