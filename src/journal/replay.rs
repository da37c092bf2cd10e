//! Gives a checkpoint's answers again, to a run that asks the same questions.

use std::collections::{HashMap, VecDeque};

use super::record::{Given, Speaker};
use crate::scalar::{Scalar, fingerprint};

pub(super) struct Replay<T> {
    /// Each answer, and whether the run has had it.
    records: Vec<(Given<T>, bool)>,
    /// The places of those that it has not, by their points.
    places: HashMap<u64, VecDeque<usize>>,
    /// The run has come this far in the file, and has been told what it passed over up to `told`.
    reached: usize,
    told: usize,
}

impl<T: Scalar> Replay<T> {
    pub fn new(records: Vec<Given<T>>) -> Self {
        let mut places: HashMap<u64, VecDeque<usize>> = HashMap::new();
        for (place, given) in records.iter().enumerate() {
            places
                .entry(fingerprint(given.record.point.iter().copied()))
                .or_default()
                .push_back(place);
        }
        Self {
            records: records.into_iter().map(|given| (given, false)).collect(),
            places,
            reached: 0,
            told: 0,
        }
    }

    /// The first answer to this question that has not been given again.
    pub fn answer(&mut self, speaker: Speaker, x: &[T], tolerance: T) -> Option<&Given<T>> {
        if self.places.is_empty() {
            return None;
        }
        let places = self.places.get_mut(&fingerprint(x.iter().copied()))?;
        let position = places.iter().position(|&place| {
            let record = &self.records[place].0.record;
            record.speaker == speaker && record.point == x && record.tolerance == tolerance
        })?;
        let place = places.remove(position)?;
        self.records[place].1 = true;
        self.reached = self.reached.max(place + 1);
        Some(&self.records[place].0)
    }

    /// Whether the run has yet to come to the end of the file.
    pub fn is_under_way(&self) -> bool {
        self.reached < self.records.len()
    }

    /// After an answer that the file does not have.
    pub fn reach_end(&mut self) {
        self.reached = self.records.len();
    }

    /// The answers that the run has passed over since it was last told. A later run passes over the same ones at
    /// the same moment, and so takes the same way.
    pub fn passed_over(&mut self) -> Vec<Given<T>> {
        let passed = &self.records[self.told..self.reached];
        self.told = self.reached;
        passed
            .iter()
            .filter(|record| !record.1)
            .map(|record| record.0.clone())
            .collect()
    }
}
