//! What the user's code answers in a run: kept for a later one, and taken from an earlier.
//!
//! Built-in sets are always asked afresh. Saved answers are first [audited](audit). A checkpoint's are then
//! [given again](replay) as long as the run asks the same questions, which costs no call and restores all that
//! the solver had learnt. Any that it does not ask for, and all those of a warm start, go into the store of cuts.

mod answers;
mod audit;
mod error;
mod file;
mod format;
mod frame;
mod record;
mod replay;

use std::path::PathBuf;
use std::sync::Arc;

pub use answers::Answers;
use audit::{Audit, Topic};
pub use error::CheckpointError;
use file::Checkpoint;
use format::Header;
use record::{Record, Speaker};
use replay::Replay;

use crate::error::{Error, OracleError, require_size, require_vector};
use crate::oracle::{Cuts, Outline, Separate, SeparationOracle};
use crate::problem::{Evaluation, Linear, Problem, inspect};
use crate::scalar::{Scalar, ascending};

/// For a warm start, this many answers of each speaker are kept for each variable, and so many more, up to
/// `MOST_NUMBERS` in all. The latest are kept, as they are the nearest to the answer.
const ANSWERS_A_VARIABLE: usize = 20;
const FURTHER_ANSWERS: usize = 1000;
const MOST_NUMBERS: usize = 1 << 24;

/// Where a run's saved answers come from.
pub(crate) struct Sources<T> {
    pub checkpoint: Option<PathBuf>,
    pub warm_start: Option<Answers<T>>,
}

impl<T> Default for Sources<T> {
    fn default() -> Self {
        Self {
            checkpoint: None,
            warm_start: None,
        }
    }
}

/// Saved answers that are yet to be believed.
struct Claim<T> {
    records: Vec<Arc<Record<T>>>,
    audit: Audit<T>,
    /// The new answers that the audit has had.
    new: Vec<Arc<Record<T>>>,
    is_checkpoint: bool,
}

/// Saved answers, as the search takes them.
pub(crate) struct Recalled<T> {
    /// In the search's variables.
    pub cuts: Cuts<T>,
    /// A point to ask about, in the user's.
    pub point: Option<Vec<T>>,
}

/// The question at hand.
#[derive(Default)]
struct Turn {
    is_test: bool,
    /// Whether the user's code has been called for it, and whether a saved answer has stood in.
    has_called: bool,
    has_recalled: bool,
    /// While the objective is asked: how many tight cuts the set had noted before.
    set_tight: Option<usize>,
}

pub(crate) struct Journal<T> {
    /// The parts that lead to each of the set's oracles.
    oracles: Vec<Vec<usize>>,
    objective: Linear<T>,
    /// Whether the objective or the caller answers too.
    has_objective: bool,
    file: Option<Checkpoint>,
    /// The last is being audited.
    claims: Vec<Claim<T>>,
    replay: Replay<T>,
    /// A warm start's answers and its point, until the search has been told.
    untold: Answers<T>,
    /// The new answers from its audit, to be given when the search asks the same.
    tested: Replay<T>,
    /// All that is believed, and how many numbers that is.
    kept: Answers<T>,
    size: usize,
    warnings: Vec<String>,
    turn: Turn,
}

/// Starting and ending.
impl<T: Scalar> Journal<T> {
    /// For a run on this `set` and `objective`, in which the caller may be `asked` too.
    pub fn open(
        sources: Sources<T>,
        set: &dyn SeparationOracle<T>,
        objective: &Linear<T>,
        is_asked: bool,
    ) -> Result<Self, Error> {
        let (d, summands) = (set.dimension(), objective.summands());
        let mut outline = Outline::new(sources.checkpoint.is_some());
        set.outline(&mut outline);
        if summands == 0 {
            outline.vector("cost", objective.coefficients());
        }
        let digest = outline.digest();
        let mut journal = Self {
            oracles: outline.into_oracles(),
            objective: objective.clone(),
            has_objective: is_asked || summands > 0,
            file: None,
            claims: Vec::new(),
            replay: Replay::new(&[]),
            untold: Answers::default(),
            tested: Replay::new(&[]),
            kept: Answers::default(),
            size: 0,
            warnings: Vec::new(),
            turn: Turn::default(),
        };
        if let Some(warm) = sources.warm_start {
            if let Some(record) = warm.records.first() {
                require_size("the dimension of the warm start", record.point.len(), d)?;
            }
            if let Some(point) = &warm.last_point {
                require_vector("the point of the warm start", point, d)?;
            }
            journal.untold.last_point = warm.last_point;
            journal.claim(warm.records, false);
        }
        if let Some(path) = sources.checkpoint {
            let header = Header::new::<T>(d, summands, journal.oracles.len(), digest)?;
            let (file, records) = Checkpoint::open(&path, &header)?;
            journal.file = Some(file);
            journal.claim(records, true);
        }
        Ok(journal)
    }

    fn claim(&mut self, mut records: Vec<Arc<Record<T>>>, is_checkpoint: bool) {
        records.retain(|record| match record.speaker {
            Speaker::Oracle(number) => number < self.oracles.len(),
            Speaker::Objective => self.has_objective,
        });
        let audit = Audit::of(&records, &|record| self.value_of(record));
        self.claims.push(Claim {
            records,
            audit,
            new: Vec::new(),
            is_checkpoint,
        });
    }

    /// The objective at a record's point, as far as that tells.
    fn value_of(&self, record: &Record<T>) -> T {
        match self.objective.summands() {
            0 => self.objective.at(&record.point),
            summands => record.value(summands),
        }
    }

    /// Where a warm start is to begin.
    pub fn start(&self) -> Option<&[T]> {
        self.untold.last_point.as_deref()
    }

    /// Lets go of the checkpoint, as the run has ended, perhaps at a `point`.
    pub fn close(&mut self, point: Option<&[T]>) {
        self.file = None;
        if let Some(point) = point.filter(|point| point.iter().all(|x| x.is_finite())) {
            self.kept.last_point = Some(point.to_vec());
        }
    }

    pub fn answers(&self) -> Answers<T> {
        self.kept.clone()
    }

    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

/// The audit.
impl<T: Scalar> Journal<T> {
    /// The point of a saved answer that is to be asked about again, and its tolerance, until all have been tested.
    pub fn next_test(&mut self) -> Option<(&[T], T)> {
        while let Some(claim) = self.claims.pop_if(|claim| claim.audit.subject().is_none()) {
            self.believe(claim);
        }
        let subject = self.claims.last()?.audit.subject()?;
        Some((&subject.point, subject.tolerance))
    }

    /// Goes on after a test's question. Says whether the user's code was called for it.
    pub fn end_test(&mut self) -> bool {
        if let Some(claim) = self.claims.last_mut() {
            claim.audit.advance(self.turn.has_called);
        }
        self.turn.has_called
    }

    /// The run must end before the audit does. What is untested is left for the next run to test.
    pub fn give_up_tests(&mut self) {
        self.file = None;
        if let Some(claim) = self.claims.pop().filter(|_| self.kept.is_empty()) {
            self.kept.records = claim.records;
        }
        self.claims.clear();
        self.untold = Answers::default();
    }

    /// Whether the question at hand tests a checkpoint. Its problem is the same as when the question was first put, so
    /// only one speaker is asked, and the built-in sets stay as they are for the replay.
    pub fn tests_one_speaker(&self) -> bool {
        self.turn.is_test && self.claims.last().is_some_and(|claim| claim.is_checkpoint)
    }

    fn passes_over(&self, speaker: Option<Speaker>) -> bool {
        let subject = self.claims.last().and_then(|claim| claim.audit.subject());
        self.tests_one_speaker() && speaker != subject.map(|subject| subject.speaker)
    }

    fn compare(&mut self, new: Record<T>) -> Result<(), CheckpointError> {
        let Some(claim) = self.claims.last_mut() else {
            return Ok(());
        };
        claim.audit.compare(&new, &claim.records);
        claim.new.push(Arc::new(new));
        let Some(topic) = claim.audit.difference().filter(|_| claim.is_checkpoint) else {
            return Ok(());
        };
        let error = CheckpointError::of_another_problem(format_args!(
            "{} now gives another answer at a saved point",
            self.name(topic)
        ));
        Err(match self.file.take() {
            Some(file) => error.at(file.path()),
            None => error,
        })
    }

    fn believe(&mut self, mut claim: Claim<T>) {
        if claim.is_checkpoint {
            self.replay = Replay::new(&claim.records);
        } else {
            for topic in claim.audit.sift(&mut claim.records) {
                let cause = if claim.audit.has_changed(topic) {
                    "now gives another answer at a saved point"
                } else {
                    "cannot be asked about any saved point, as the constraints rule those out"
                };
                let lost = if matches!(topic, Topic::Tangents(_)) {
                    "tangents"
                } else {
                    "cuts"
                };
                self.warnings.push(format!(
                    "{} {cause}, so the warm start does without its old {lost}",
                    self.name(topic)
                ));
            }
            self.untold.records = [&claim.records[..], &claim.new].concat();
            self.tested = Replay::new(&claim.new);
            claim.records.append(&mut claim.new);
        }
        for record in claim.records {
            self.keep(record);
        }
    }

    fn name(&self, topic: Topic) -> String {
        match (topic, topic.speaker()) {
            (Topic::Tangents(summand), _) if self.objective.summands() > 1 => {
                format!("summand {summand}")
            }
            (_, Speaker::Objective) if self.objective.summands() > 0 => "the objective".into(),
            (_, Speaker::Oracle(number)) if self.oracles.len() > 1 => format!("oracle {number}"),
            _ => "the oracle".into(),
        }
    }
}

/// Questions.
impl<T: Scalar> Journal<T> {
    pub fn begin_question(&mut self, is_test: bool) {
        self.turn = Turn {
            is_test,
            ..Turn::default()
        };
    }

    /// Whether an earlier run has paid for the question that has just been answered.
    pub fn was_free(&self) -> bool {
        !self.turn.has_called && (self.turn.has_recalled || self.replay.is_under_way())
    }

    /// Has a `part` of the set answer about `x`, unless its answer is known.
    pub fn consult(
        &mut self,
        x: &[T],
        cuts: &mut Cuts<T>,
        part: &mut Separate<T>,
    ) -> Result<(), OracleError> {
        let number = self
            .oracles
            .binary_search_by(|parts| parts[..].cmp(cuts.parts()));
        let speaker = number.ok().map(Speaker::Oracle);
        if self.passes_over(speaker) {
            return Ok(());
        }
        let Some(speaker) = speaker else {
            return part(x, cuts);
        };
        if let Some(record) = self.recall(speaker, x, cuts.offered_tolerance()) {
            record.repeat(cuts);
            return Ok(());
        }
        let mut answer = Cuts::new(x.len());
        answer.request_as(cuts);
        self.turn.has_called = true;
        part(x, &mut answer)?;
        // The solver is left to name what is wrong with an answer.
        let is_sound = inspect(&mut answer, x, cuts.offered_tolerance()).is_ok();
        if is_sound {
            self.take(Record::of(speaker, x, &answer, 0))?;
        }
        if !is_sound {
            cuts.relay_as_given(&answer);
        } else if !self.tests_one_speaker() {
            cuts.relay_copies(&answer);
        }
        Ok(())
    }

    /// Whether the objective or the caller must answer, now that the set has accepted the point. Otherwise its saved
    /// answer is in the `evaluation`, or none is wanted.
    pub fn needs_objective(&mut self, evaluation: &mut Evaluation<T>) -> bool {
        if !self.has_objective || self.passes_over(Some(Speaker::Objective)) {
            return false;
        }
        let tolerance = evaluation.cuts().offered_tolerance();
        if let Some(record) = self.recall(Speaker::Objective, evaluation.point(), tolerance) {
            record.repeat_with_tangents(evaluation);
            return false;
        }
        self.turn.set_tight = Some(evaluation.cuts().tight().len());
        true
    }

    /// Takes an `evaluation` that has been checked, if the objective or the caller has answered in it.
    pub fn take_evaluation(
        &mut self,
        evaluation: &mut Evaluation<T>,
    ) -> Result<(), CheckpointError> {
        let Some(set_tight) = self.turn.set_tight else {
            return Ok(());
        };
        let (point, tangents) = (evaluation.point().to_vec(), evaluation.tangents());
        self.take(Record {
            tangents,
            ..Record::of(Speaker::Objective, &point, evaluation.cuts(), set_tight)
        })?;
        (self.turn.has_called, self.turn.set_tight) = (true, None);
        Ok(())
    }

    fn recall(&mut self, speaker: Speaker, x: &[T], tolerance: T) -> Option<&Record<T>> {
        if self.turn.is_test {
            return None;
        }
        let record = self
            .tested
            .answer(speaker, x, tolerance)
            .or_else(|| self.replay.answer(speaker, x, tolerance))?;
        self.turn.has_recalled = true;
        Some(record)
    }

    /// Takes a new answer.
    fn take(&mut self, record: Record<T>) -> Result<(), CheckpointError> {
        if self.turn.is_test {
            return self.compare(record);
        }
        self.replay.reach_end();
        let written = self
            .file
            .as_mut()
            .map_or(Ok(()), |file| file.append(&record));
        self.keep(Arc::new(record));
        written
    }

    fn keep(&mut self, record: Arc<Record<T>>) {
        let most =
            (ANSWERS_A_VARIABLE * record.point.len() + FURTHER_ANSWERS) * (self.oracles.len() + 1);
        self.size += record.size();
        let records = &mut self.kept.records;
        records.push(record);
        if records.len() > most || self.size > MOST_NUMBERS {
            for old in records.drain(..records.len() / 2) {
                self.size -= old.size();
            }
        }
    }
}

/// Saved answers that the search has not asked for.
impl<T: Scalar> Journal<T> {
    /// Those that are due, if there are any.
    pub fn recalled(&mut self, problem: &Problem<T>) -> Result<Option<Recalled<T>>, Error> {
        let (warm, passed) = (std::mem::take(&mut self.untold), self.replay.passed_over());
        if warm.is_empty() && warm.last_point.is_none() && passed.is_empty() {
            return Ok(None);
        }
        let mut cuts = Cuts::new(problem.dimension());
        for record in warm.records.iter().chain(&passed) {
            self.lift(record, problem, &mut cuts)?;
        }
        let last_speaker = passed.iter().map(|record| record.speaker).max();
        let accepted = passed
            .iter()
            .rev()
            .filter(|record| Some(record.speaker) == last_speaker && record.accepts());
        let best = accepted.min_by(|p, q| ascending(self.value_of(p), self.value_of(q)));
        let point = best
            .map(|best| best.point.clone())
            .or(warm.last_point.filter(|point| point != problem.start()));
        Ok(Some(Recalled { cuts, point }))
    }

    /// Adds a record's cuts and tangents to `all`, in the search's variables.
    fn lift(
        &self,
        record: &Record<T>,
        problem: &Problem<T>,
        all: &mut Cuts<T>,
    ) -> Result<(), Error> {
        let (summands, mut evaluation) = (
            self.objective.summands(),
            Evaluation::new(record.point.len()),
        );
        evaluation.pose(&record.point, summands, true);
        for cut in &record.cuts {
            let parts = match record.speaker {
                Speaker::Oracle(number) => [&self.oracles[number], cut.parts()].concat(),
                Speaker::Objective => cut.parts().to_vec(),
            };
            evaluation.cuts().push_copy(cut).set_parts(parts);
        }
        for tangent in record
            .tangents
            .iter()
            .filter(|tangent| tangent.summand() < summands && tangent.is_finite())
        {
            evaluation.push_again(tangent);
        }
        let mut lifted = Cuts::new(problem.dimension());
        evaluation.lift(&mut lifted);
        if evaluation.is_cut_off() {
            let mut point = record.point.clone();
            point.resize(problem.dimension(), T::zero());
            inspect(&mut lifted, &point, problem.tolerance())?;
        }
        for cut in lifted.iter() {
            all.push_copy(cut).set_relaxation(cut.relaxation());
        }
        Ok(())
    }
}
