//! Tests saved answers, by asking again about some of their points.
//!
//! A stale cut or tangent would give a false proof, and a stale value a false optimum. So each speaker is asked about
//! its best accepted point and the last that it rejected, and a function about one more that is far from its best.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use super::record::{Record, Speaker, are_parallel, noise_of};
use crate::oracle::Cut;
use crate::problem::Tangent;
use crate::scalar::{Scalar, ascending, real};

/// A test is given up after the user's code has been called for it this often, without reaching its speaker.
const MOST_COSTLY_TRIES: usize = 3;

/// A kind of saved answer, which stands or falls as a whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Topic {
    Acceptances(Speaker),
    Cuts(Speaker),
    Tangents(usize),
}

impl Topic {
    pub fn speaker(self) -> Speaker {
        match self {
            Self::Acceptances(speaker) | Self::Cuts(speaker) => speaker,
            Self::Tangents(_) => Speaker::Objective,
        }
    }
}

/// A question to put again. Each of the saved answers will do, and the first is best.
struct Test<T> {
    candidates: VecDeque<Arc<Record<T>>>,
    costly_tries: usize,
}

pub(super) struct Audit<T> {
    tests: VecDeque<Test<T>>,
    /// Whether the first test's speaker has answered its question.
    is_answered: bool,
    /// The saved answers that have been compared with new ones.
    compared: Vec<Arc<Record<T>>>,
    agreed: BTreeSet<Topic>,
    differed: BTreeSet<Topic>,
}

impl<T: Scalar> Audit<T> {
    /// For the `saved` answers, where a lower `value` is better.
    pub fn of(saved: &[Arc<Record<T>>], value: &dyn Fn(&Record<T>) -> T) -> Self {
        let speakers: BTreeSet<Speaker> = saved.iter().map(|record| record.speaker).collect();
        let mut tests = VecDeque::new();
        for &speaker in speakers.iter().rev() {
            let own = || {
                saved
                    .iter()
                    .rev()
                    .filter(|record| record.speaker == speaker)
                    .cloned()
            };
            let mut accepted: Vec<_> = own().filter(|record| record.accepts()).collect();
            sort_by_key(&mut accepted, value);
            let mut far: Vec<_> = accepted
                .iter()
                .skip(1)
                .filter(|record| !record.tangents.is_empty())
                .cloned()
                .collect();
            sort_by_key(&mut far, &|record| {
                -distance(&record.point, &accepted[0].point)
            });
            // Where a summand is flat, it can have changed and not show it.
            sort_by_key(&mut far, &|record| {
                real(
                    record
                        .tangents
                        .iter()
                        .filter(|tangent| tangent.is_flat())
                        .count() as f64,
                )
            });
            let rejected = own().filter(|record| record.rejects()).collect();
            for candidates in [accepted, far, rejected] {
                if !candidates.is_empty() {
                    tests.push_back(Test {
                        candidates: candidates.into(),
                        costly_tries: 0,
                    });
                }
            }
        }
        Self {
            tests,
            is_answered: false,
            compared: Vec::new(),
            agreed: BTreeSet::new(),
            differed: BTreeSet::new(),
        }
    }

    /// The saved answer whose question is to be put, unless the audit is over.
    pub fn subject(&self) -> Option<&Arc<Record<T>>> {
        self.tests.front()?.candidates.front()
    }

    /// Compares a `new` answer with any of the `saved` ones that is to the same question.
    pub fn compare(&mut self, new: &Record<T>, saved: &[Arc<Record<T>>]) {
        let is_same_question = |old: &&Arc<Record<T>>| {
            (old.speaker, &old.point, old.tolerance) == (new.speaker, &new.point, new.tolerance)
                && (old.accepts() || old.rejects())
        };
        self.is_answered |= self.subject().filter(is_same_question).is_some();
        let Some(old) = self
            .subject()
            .into_iter()
            .chain(saved)
            .find(is_same_question)
            .cloned()
        else {
            return;
        };
        let own: Vec<&Record<T>> = saved
            .iter()
            .map(Arc::as_ref)
            .filter(|old| old.speaker == new.speaker)
            .collect();
        if old.accepts() {
            self.note(Topic::Acceptances(new.speaker), new.accepts());
        } else {
            self.note(Topic::Cuts(new.speaker), repeats_cut(new, &old, &own));
        }
        if old.accepts() && new.accepts() {
            for summand in BTreeSet::from_iter(old.tangents.iter().map(Tangent::summand)) {
                self.note(Topic::Tangents(summand), repeats_value(new, summand, &own));
            }
        }
        self.compared.push(old);
    }

    fn note(&mut self, topic: Topic, agrees: bool) {
        if agrees {
            self.agreed.insert(topic);
        } else {
            self.differed.insert(topic);
        }
    }

    /// Goes on after a question, which `was_costly` if any of the user's code was called for it.
    pub fn advance(&mut self, was_costly: bool) {
        if let Some(test) = self.tests.front_mut() {
            test.candidates.pop_front();
            test.costly_tries += usize::from(was_costly);
            if self.is_answered
                || test.costly_tries == MOST_COSTLY_TRIES
                || test.candidates.is_empty()
            {
                self.tests.pop_front();
            }
        }
        self.is_answered = false;
        while self
            .subject()
            .is_some_and(|subject| self.is_settled(subject))
        {
            self.tests.pop_front();
        }
    }

    fn is_settled(&self, subject: &Arc<Record<T>>) -> bool {
        self.has_changed(Topic::Acceptances(subject.speaker))
            || self.compared.iter().any(|old| Arc::ptr_eq(old, subject))
    }

    /// The first topic on which an answer has differed.
    pub fn difference(&self) -> Option<Topic> {
        self.differed.first().copied()
    }

    /// Whether answers on this topic, or those that it rests on, have differed.
    pub fn has_changed(&self, topic: Topic) -> bool {
        let speaker = topic.speaker();
        // It is not known which summand a cut of the objective's is from.
        let is_shared = topic == Topic::Cuts(Speaker::Objective);
        self.differed.iter().any(|&other| match other {
            Topic::Tangents(_) => other == topic || is_shared,
            _ => other.speaker() == speaker,
        })
    }

    /// Whether the topic has been tested, and has not changed.
    pub fn confirms(&self, topic: Topic) -> bool {
        self.agreed.contains(&topic) && !self.has_changed(topic)
    }

    /// Keeps what has been confirmed of the `saved` answers, and returns the topics of the rest.
    pub fn sift(&self, saved: &mut Vec<Arc<Record<T>>>) -> BTreeSet<Topic> {
        let mut dropped = BTreeSet::new();
        let mut holds = |topic| {
            let is_confirmed = self.confirms(topic);
            if !is_confirmed {
                dropped.insert(topic);
            }
            is_confirmed
        };
        saved.retain_mut(|record| {
            if !record.cuts.is_empty() {
                return holds(Topic::Cuts(record.speaker));
            }
            if record.tangents.is_empty() || !record.accepts() {
                return record.accepts() && self.confirms(Topic::Acceptances(record.speaker));
            }
            let mut keeps = |tangent: &Tangent<T>| holds(Topic::Tangents(tangent.summand()));
            if !record.tangents.iter().all(&mut keeps) {
                Arc::make_mut(record).tangents.retain(keeps);
            }
            !record.tangents.is_empty()
        });
        dropped
    }
}

/// A stable sort that works each key out once.
fn sort_by_key<T: Scalar>(records: &mut Vec<Arc<Record<T>>>, key: &dyn Fn(&Record<T>) -> T) {
    let mut keyed: Vec<_> = records
        .drain(..)
        .map(|record| (key(&record), record))
        .collect();
    keyed.sort_by(|p, q| ascending(p.0, q.0));
    records.extend(keyed.into_iter().map(|pair| pair.1));
}

fn distance<T: Scalar>(x: &[T], y: &[T]) -> T {
    x.iter()
        .zip(y)
        .fold(T::zero(), |sum, (&x, &y)| sum + (x - y).abs())
}

/// Whether a `new` answer has a cut that the speaker has given before, and none that is an `old` one moved.
fn repeats_cut<T: Scalar>(new: &Record<T>, old: &Record<T>, all: &[&Record<T>]) -> bool {
    let x = &new.point[..];
    let is_as_deep = |p: &Cut<T>, q: &Cut<T>| {
        (p.sphere().slack(x) - q.sphere().slack(x)).abs() <= noise_of(p, x) + noise_of(q, x)
    };
    let is_among = |cut: &Cut<T>, record: &Record<T>| {
        record
            .cuts
            .iter()
            .any(|known| is_as_deep(cut, known) && are_parallel(cut, known))
    };
    let is_known =
        |cut: &Cut<T>| is_among(cut, old) || all.iter().any(|record| is_among(cut, record));
    let has_moved = |cut: &Cut<T>| {
        old.cuts
            .iter()
            .any(|known| known.label() == cut.label() && are_parallel(cut, known))
            && !is_known(cut)
    };
    new.cuts.iter().any(is_known) && !new.cuts.iter().any(has_moved)
}

/// Whether the `new` tangents of a summand are under its saved values, and the saved tangents under its new value. At
/// a kink, the slopes themselves may differ.
fn repeats_value<T: Scalar>(new: &Record<T>, summand: usize, all: &[&Record<T>]) -> bool {
    let is_under = |lower: &Record<T>, upper: &Record<T>| {
        let of_summand = |tangent: &&Tangent<T>| tangent.summand() == summand;
        let Some([_, most]) = upper.range_of(summand) else {
            return true;
        };
        let own = upper.tangents.iter().filter(of_summand);
        let noise = own.fold(T::zero(), |most, tangent| {
            most.max(noise_of(tangent.cut(), &upper.point))
        });
        lower.tangents.iter().filter(of_summand).all(|tangent| {
            let cut = tangent.cut();
            -cut.sphere().slack(&upper.point)
                <= most + noise + noise_of(cut, &upper.point) + noise_of(cut, &lower.point)
        })
    };
    let mut accepted = all.iter().filter(|old| old.accepts());
    new.range_of(summand).is_some() && accepted.all(|old| is_under(new, old) && is_under(old, new))
}
