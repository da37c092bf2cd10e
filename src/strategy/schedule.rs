//! Decides which strategy is at work.
//!
//! A run may begin with least-squares steps, with projections, with proximal steps, or on a quadratic with Newton's.
//! Quasi-Newton steps take over once the set shows that it is curved. When any of those are stuck or have spent their
//! budget, the engine goes on with the same store of cuts. Only if it runs out of digits do other steps get a last turn.

use super::budget::Budget;
use super::current::Current;
use super::cut_bound::bound_of_store;
use super::engine_steps::EngineSteps;
use super::least_squares::{LeastSquares, suits_least_squares};
use super::nearest::Nearest;
use super::newton::Newton;
use super::proximal::Proximal;
use super::quasi_newton::QuasiNewton;
use super::turns::{Change, Turn, Turns};
use super::{Step, Strategy};
use crate::certify::{Advice, Bound, Finding, Incumbent};
use crate::engine::{Engine, wants_every_row};
use crate::error::Error;
use crate::oracle::{Cut, Cuts};
use crate::problem::{Accepted, Answer, Context, Epigraph, Goal, Problem, Question, Reply};
use crate::qp::LIGHT_FROM;
use crate::run::{Method, Reason};
use crate::scalar::{Scalar, real};

/// A level is under the best value by at least this share of the gap, so that a proof at that level
/// ends the run.
const LEAST_STRIDE: f64 = 0.9;

/// After this many certificates of the engine's that came to nothing, the run ends.
const MOST_RETRIES: usize = 3;

/// On a matrix of up to this many entries, steps and calls take microseconds.
const QUICK_ENTRIES: usize = 4096;

/// An observer is shown the bound of the proximal steps' cuts each time that the calls have grown by
/// one part in this many.
const LOOKS: u64 = 4;

/// What a run has in common with the one before.
#[derive(Clone, Copy)]
pub(crate) struct Warmth<'p, T> {
    /// The tolerance that it ended with.
    pub tolerance: T,
    /// Whether the last run that minimized did so for the same objective, and its best point.
    pub is_same_objective: bool,
    pub best: Option<&'p [T]>,
}

pub(crate) struct Schedule<T> {
    current: Current<T>,
    budget: Budget<T>,
    /// Where the next strategy begins, and a stride that suits its levels, or zero.
    place: Vec<T>,
    stride: T,
    /// An engine and least-squares steps that are no longer at work, for their memory.
    spare: Option<Box<Engine<T>>>,
    spare_steps: Option<Box<LeastSquares<T>>>,
    is_level_due: bool,
    /// The certificates of the strategy at work that came to less than they claimed.
    retries: usize,
    /// The calls after which an observer is next shown a bound.
    next_look: u64,
    turns: Turns<T>,
    /// Once plain projections have their last turn in a search for a point: why the engine has stopped.
    excuse: Option<Reason>,
    /// Why the strategy that was to take over could not be made. The next proposal ends on it.
    failure: Option<Error>,
}

/// Changes of strategy.
impl<T: Scalar> Schedule<T> {
    pub fn new() -> Self {
        Self {
            current: Current::Due,
            budget: Budget::unlimited(),
            place: Vec::new(),
            stride: T::zero(),
            spare: None,
            spare_steps: None,
            is_level_due: false,
            retries: 0,
            next_look: 0,
            turns: Turns::new(),
            excuse: None,
            failure: None,
        }
    }

    /// Chooses the first strategy of a run on this `set`, which goes on from the last if it is `warm`.
    pub fn start_run(
        &mut self,
        cx: &mut Context<T>,
        set: &mut Epigraph<T>,
        warm: Option<Warmth<T>>,
    ) -> Result<(), Error> {
        let (goal, is_same_objective) = (
            cx.problem.goal(),
            warm.is_some_and(|warm| warm.is_same_objective),
        );
        match warm {
            Some(warm) => self.keep_what_serves(cx, warm)?,
            None => {
                self.retire(cx.problem, None);
                cx.problem.start().clone_into(&mut self.place);
                self.stride = T::zero();
            }
        }
        let (budget, turn) = (
            std::mem::replace(&mut self.budget, Budget::unlimited()),
            self.turns.next(),
        );
        (self.is_level_due, self.retries, self.next_look) = (false, 0, 0);
        self.excuse = None;
        self.failure = None;
        let is_free = cx.problem.method() == Method::Accelerated;
        let has_engine = matches!(self.current, Current::Engine(_));
        cx.problem
            .want_each_constraint(matches!(self.current, Current::QuasiNewton(_)));
        let has_fallen_back = has_engine && (is_same_objective || goal == Goal::Point);
        let may_curve =
            is_free && goal != Goal::Direction && cx.problem.radii().is_none() && !has_fallen_back;
        self.turns
            .start_run(if may_curve { Turn::First } else { Turn::Over });
        if let Current::QuasiNewton(steps) = &mut self.current {
            cx.problem.declare_bounds(set)?;
            steps.start_run(cx);
            self.budget = budget;
            self.turns.start_run(turn);
        } else if goal == Goal::Minimum {
            cx.problem.declare_bounds(set)?;
            if is_free && !(has_engine && is_same_objective) && !self.start_newton(cx)? {
                self.start_proximal(cx)?;
            }
        } else if self.start_least_squares(cx, set) {
            cx.problem.declare_bounds(set)?;
        } else if goal == Goal::Nearest || !has_engine && wants_light_start(cx) {
            cx.problem.declare_bounds(set)?;
            self.start_nearest(cx)?;
        } else if !has_engine {
            self.retire(cx.problem, None);
            if may_curve {
                cx.problem.declare_bounds(set)?;
            }
        }
        if wants_every_row::<T>(cx.problem.method()) || goal == Goal::Direction {
            self.start_engine(cx, set)?;
        }
        Ok(())
    }

    /// Keeps the last run's strategy at work, if it serves this one's goal.
    fn keep_what_serves(&mut self, cx: &mut Context<T>, warm: Warmth<T>) -> Result<(), Error> {
        match (&mut self.current, cx.problem.goal()) {
            (Current::Engine(engine), _) => engine.resume(cx, warm.is_same_objective)?,
            (Current::QuasiNewton(steps), goal)
                if steps.serves(goal) && (goal == Goal::Point || warm.is_same_objective) => {}
            (Current::LeastSquares(steps), _) if suits_least_squares(cx) => steps.resume(),
            (Current::Proximal(_), Goal::Minimum) | (Current::Nearest(_), Goal::Point) => {}
            _ => self.retire(cx.problem, warm.best),
        }
        if cx.problem.tolerance() < warm.tolerance {
            self.apply_tolerance(cx.problem, cx.problem.tolerance() / warm.tolerance);
        }
        Ok(())
    }

    /// Says whether least-squares steps have begun, as they do where the rows outnumber the variables.
    fn start_least_squares(&mut self, cx: &mut Context<T>, set: &Epigraph<T>) -> bool {
        let (d, is_suited) = (self.place.len(), suits_least_squares(cx));
        let Some(rows) = set
            .dense_rows()
            .filter(|rows| is_suited && rows.count() > d)
        else {
            return false;
        };
        if rows.count() * d <= QUICK_ENTRIES && !cx.watch.is_observed() {
            cx.watch.expect_quick_steps();
        }
        if matches!(self.current, Current::Due)
            && let Some(steps) = LeastSquares::new(self.spare_steps.take(), rows, cx, &self.place)
        {
            self.current = Current::LeastSquares(steps);
        }
        matches!(self.current, Current::LeastSquares(_))
    }

    fn start_nearest(&mut self, cx: &mut Context<T>) -> Result<(), Error> {
        let (n, is_light_start) = (cx.problem.dimension(), cx.problem.goal() == Goal::Point);
        if matches!(self.current, Current::Due) {
            let units = if is_light_start {
                cx.problem.units()
            } else {
                &vec![T::one(); n]
            };
            self.current = Current::Nearest(Box::new(Nearest::new(&self.place, units)?));
        }
        if let Current::Nearest(nearest) = &mut self.current {
            nearest.start_run(cx);
        }
        if is_light_start {
            self.budget = Budget::of_light_start(n);
        }
        Ok(())
    }

    /// Says whether Newton's steps have begun, as they do on a quadratic unless proximal ones have taken over.
    fn start_newton(&mut self, cx: &mut Context<T>) -> Result<bool, Error> {
        if cx.problem.objective().form().is_none() || matches!(self.current, Current::Proximal(_)) {
            return Ok(false);
        }
        self.retire(cx.problem, None);
        let Some(steps) = Newton::new(cx, &self.place)? else {
            return Ok(false);
        };
        (self.current, self.budget) = (
            Current::Newton(Box::new(steps)),
            Budget::of_proximal_steps(cx.problem),
        );
        Ok(true)
    }

    fn start_proximal(&mut self, cx: &mut Context<T>) -> Result<(), Error> {
        if !matches!(self.current, Current::Proximal(_)) {
            self.retire(cx.problem, None);
            if let Some(proximal) = Proximal::new(cx, &self.place)? {
                self.current = Current::Proximal(Box::new(proximal));
            }
        }
        if let Current::Proximal(proximal) = &mut self.current {
            proximal.start_run(cx);
            self.budget = Budget::of_proximal_steps(cx.problem);
        }
        Ok(())
    }

    /// Makes the `change` that a rejection has called for. Says whether a new strategy has taken over, and the answer with it.
    fn take_turn(
        &mut self,
        cx: &mut Context<T>,
        known: &Incumbent<T>,
        answer: &Answer<T>,
        change: Change<T>,
    ) -> Result<bool, Error> {
        match change {
            Change::CurvedProximal => {
                let was_newton = matches!(self.current, Current::Newton(_));
                if was_newton {
                    self.retire(cx.problem, known.best().map(Accepted::point));
                    self.start_proximal(cx)?;
                }
                if let Current::Proximal(proximal) = &mut self.current {
                    proximal.expect_curvature();
                }
                Ok(was_newton)
            }
            Change::QuasiNewton {
                centre,
                is_on_trial,
            } => {
                let Some(mut steps) =
                    self.make_quasi_newton(cx, &centre, answer.cuts, is_on_trial)?
                else {
                    return Ok(false);
                };
                steps.start_run(cx);
                steps.take_first_answer(cx.problem, answer);
                self.current = Current::QuasiNewton(steps);
                Ok(true)
            }
        }
    }

    /// Gives other steps a last turn, if the engine stops for lack of digits: quasi-Newton steps on a matrix
    /// inequality, and else projections, which need no metric. Says whether it did.
    fn gives_last_turn(
        &mut self,
        cx: &mut Context<T>,
        known: &Incumbent<T>,
        reason: Reason,
    ) -> bool {
        if !reason.is_numerical() || !matches!(self.current, Current::Engine(_)) {
            return false;
        }
        if self.turns.next() != Turn::Last || cx.problem.objective().summands() > 0 {
            return cx.problem.goal() == Goal::Point && self.projects_last(cx, reason);
        }
        let centre = known
            .best()
            .map_or(cx.problem.start(), Accepted::point)
            .to_vec();
        self.turns.end();
        // The run has its reason to end if there is no memory for this.
        let Ok(Some(mut steps)) = self.make_quasi_newton(cx, &centre, &[], false) else {
            return false;
        };
        // Cuts from as far out as the engine has been are too coarse to be of use.
        cx.problem.store_mut().retain(&[]);
        steps.start_run(cx);
        self.current = Current::QuasiNewton(steps);
        true
    }

    fn projects_last(&mut self, cx: &mut Context<T>, reason: Reason) -> bool {
        let Some(engine) = self.current.strategy() else {
            return false;
        };
        let Ok(mut nearest) = Nearest::new(engine.place(), cx.problem.units()) else {
            return false;
        };
        self.retire(cx.problem, None);
        nearest.start_run(cx);
        self.current = Current::Nearest(Box::new(nearest));
        self.budget = Budget::of_last_projections(cx.problem.dimension(), cx.watch.tally());
        self.turns.end();
        self.excuse = Some(reason);
        true
    }

    /// Ends the strategy at work for quasi-Newton steps, unless a limit comes before those are made.
    fn make_quasi_newton(
        &mut self,
        cx: &mut Context<T>,
        centre: &[T],
        cuts: &[Cut<T>],
        is_on_trial: bool,
    ) -> Result<Option<Box<QuasiNewton<T>>>, Error> {
        let Some(steps) = QuasiNewton::new(cx, centre, cuts)? else {
            return Ok(None);
        };
        self.retire(cx.problem, None);
        cx.problem.want_each_constraint(true);
        self.budget = Budget::of_quasi_newton_steps(centre.len(), is_on_trial);
        (self.is_level_due, self.retries) = (true, 0);
        Ok(Some(Box::new(steps)))
    }

    /// Has proximal steps on a function go on from the first point that the set has accepted.
    fn go_on_from_start(
        &mut self,
        cx: &mut Context<T>,
        known: &Incumbent<T>,
        answer: Answer<T>,
    ) -> Result<Option<Finding<T>>, Error> {
        self.retire(cx.problem, Some(answer.point));
        self.start_proximal(cx)?;
        if let Current::Proximal(proximal) = &mut self.current {
            proximal.expect_curvature();
            if let Some(accepted) = answer.reply.accepted() {
                proximal.adopt(cx, accepted, answer.cuts);
            }
        }
        let step = answer.reply.accepted().map_or(Step::Continue, |accepted| {
            Step::Finding(Finding::Point(accepted.clone()))
        });
        Ok(self.act_on(cx, known, step))
    }

    /// Makes the engine at once: to see whether a cone has a direction, or to give it the set's rows.
    fn start_engine(&mut self, cx: &mut Context<T>, set: &mut Epigraph<T>) -> Result<(), Error> {
        self.make_engine(cx, None)?;
        let Current::Engine(engine) = &mut self.current else {
            return Ok(());
        };
        if cx.problem.goal() == Goal::Direction && cx.problem.freedom() == 0 {
            return Err(Error::out_of_range(
                "the cone's dimension within its equalities",
                0.0,
                "at least 1",
            ));
        }
        if wants_every_row::<T>(cx.problem.method()) {
            let mut rows = set.inequalities(cx.problem)?;
            engine.take_listed(cx.problem, &mut rows)?;
        }
        Ok(())
    }

    /// Makes the engine if it is due, unless a limit comes first.
    fn make_engine(
        &mut self,
        cx: &mut Context<T>,
        best: Option<&Accepted<T>>,
    ) -> Result<(), Error> {
        if matches!(self.current, Current::Due)
            && let Some(engine) = Engine::new(self.spare.take(), cx, &self.place)?
        {
            self.current = Current::Engine(EngineSteps::new(engine, self.stride));
            if let Some(best) = best {
                self.note_point(cx.problem, best);
            }
        }
        Ok(())
    }

    /// Ends the strategy at work. The next begins where that was: for proximal steps, at the `best` point.
    fn retire(&mut self, problem: &mut Problem<T>, best: Option<&[T]>) {
        match std::mem::replace(&mut self.current, Current::Due) {
            Current::Due => {}
            Current::LeastSquares(steps) => {
                steps.place().clone_into(&mut self.place);
                self.spare_steps = steps.into_spare();
            }
            Current::Nearest(nearest) => nearest.centre().clone_into(&mut self.place),
            Current::Newton(steps) => best.unwrap_or(steps.place()).clone_into(&mut self.place),
            Current::Proximal(proximal) => {
                best.unwrap_or(proximal.place()).clone_into(&mut self.place);
                self.stride = proximal.last_decrease();
            }
            Current::QuasiNewton(steps) => {
                best.unwrap_or(problem.start()).clone_into(&mut self.place);
                self.stride = steps.last_decrease();
                problem.want_each_constraint(false);
            }
            Current::Engine(engine) => {
                engine.point().clone_into(&mut self.place);
                self.spare = Some(engine.into_engine());
            }
        }
        problem.set_level(None);
        self.budget = Budget::unlimited();
    }

    /// Has the engine take over in the middle of a run, if the limits allow.
    fn fall_back(&mut self, cx: &mut Context<T>, known: &Incumbent<T>) -> Result<(), Reason> {
        cx.watch.allow_more()?;
        if let Some(reason) = self.excuse {
            return Err(reason);
        }
        let projects_next = match self.current {
            Current::LeastSquares(_) => wants_light_start(cx),
            // Only a projection of the target itself shows that a point is the nearest.
            Current::QuasiNewton(_) => cx.problem.goal() == Goal::Nearest,
            _ => false,
        };
        let was_newton = matches!(self.current, Current::Newton(_));
        self.retire(cx.problem, known.best().map(Accepted::point));
        if was_newton {
            (self.is_level_due, self.retries) = (true, 0);
            self.failure = self.start_proximal(cx).err();
            return Ok(());
        }
        if projects_next {
            self.failure = self.start_nearest(cx).err();
            return Ok(());
        }
        cx.problem.set_units(cx.problem.units_near(known.value()));
        cx.problem.history_mut().forget_queries();
        (self.is_level_due, self.retries) = (true, 0);
        Ok(())
    }
}

/// The strategy's part in the loop.
impl<T: Scalar> Schedule<T> {
    /// Has the strategy work until it has posed a `question`, or else has a finding.
    pub fn propose(
        &mut self,
        cx: &mut Context<T>,
        known: &Incumbent<T>,
        question: &mut Question<T>,
    ) -> Result<Option<Finding<T>>, Error> {
        // Proximal steps go ten times as far for a few pivots, and so can wait longer.
        if known.is_diverging(cx, self.current.descends()) {
            return Ok(Some(Finding::Diverging));
        }
        loop {
            if let Some(error) = self.failure.take() {
                return Err(error);
            }
            self.make_engine(cx, known.best())?;
            let is_level_due = self.is_level_due && cx.problem.goal() == Goal::Minimum;
            self.is_level_due = false;
            let Some(strategy) = self.current.strategy() else {
                let reason = cx.watch.allow_more().err().unwrap_or(Reason::Stopped);
                return Ok(Some(self.stop(cx, known, reason)));
            };
            if is_level_due {
                // A nearer level follows a proof that has come short of closing the gap.
                let least_stride =
                    known.allowed_gap(cx) * real(LEAST_STRIDE / (self.retries + 1) as f64);
                if let Err(reason) = strategy.set_level(cx.problem, known, least_stride) {
                    return Ok(Some(self.stop(cx, known, reason)));
                }
            }
            let step = if self.budget.is_spent(cx.watch.tally()) {
                Step::Stuck
            } else {
                strategy.propose(cx, known, question)?
            };
            if matches!(step, Step::Query) {
                return Ok(None);
            }
            if let Some(finding) = self.act_on(cx, known, step) {
                return Ok(Some(finding));
            }
        }
    }

    /// Charges for the answer to the strategy's question, and has that learn from it.
    pub fn learn(
        &mut self,
        cx: &mut Context<T>,
        known: &Incumbent<T>,
        answer: Answer<T>,
    ) -> Result<Option<Finding<T>>, Error> {
        if let Some(change) = self.turns.review(&self.current, cx.problem, known, &answer)
            && self.take_turn(cx, known, &answer, change)?
        {
            return Ok(None);
        }
        let decrease = self
            .current
            .strategy()
            .and_then(|strategy| strategy.predicted_decrease(cx.problem));
        self.budget.charge(cx.problem, &answer, decrease);
        // The engine would have asked the same, and can go on as if it had.
        if let Current::Nearest(nearest) = &self.current
            && self.budget.is_spent(cx.watch.tally())
            && self.excuse.is_none()
            && nearest.asks_as_engine(cx.problem)
        {
            self.retire(cx.problem, None);
            self.make_engine(cx, None)?;
        }
        let has_found_start = matches!(answer.reply, Reply::Accepted(_) | Reply::Outside(_))
            && cx.problem.objective().summands() > 0;
        if has_found_start && matches!(self.current, Current::QuasiNewton(_)) {
            return self.go_on_from_start(cx, known, answer);
        }
        let Some(strategy) = self.current.strategy() else {
            return Ok(None);
        };
        let step = strategy.learn(cx, known, answer)?;
        Ok(self.act_on(cx, known, step))
    }

    /// Gives the strategy cuts from an earlier run.
    pub fn recall(&mut self, problem: &mut Problem<T>, cuts: &mut Cuts<T>) -> Result<(), Error> {
        if let Some(strategy) = self.current.strategy() {
            return strategy.recall(problem, cuts);
        }
        problem.store_mut().insert_all(cuts);
        Ok(())
    }

    fn act_on(
        &mut self,
        cx: &mut Context<T>,
        known: &Incumbent<T>,
        step: Step<T>,
    ) -> Option<Finding<T>> {
        let reason = match step {
            Step::Query | Step::Continue => return None,
            Step::NewLevel => {
                self.is_level_due = true;
                return None;
            }
            Step::Finding(Finding::Point(accepted)) if !accepted.value().is_finite() => {
                Reason::Precision
            }
            Step::Finding(finding) => {
                if let Finding::Point(accepted) = &finding {
                    self.note_point(cx.problem, accepted);
                }
                return Some(finding);
            }
            Step::Stuck => self.fall_back(cx, known).err()?,
            Step::Stop(reason) => reason,
        };
        if self.gives_last_turn(cx, known, reason) {
            return None;
        }
        Some(self.stop(cx, known, reason))
    }

    fn note_point(&mut self, problem: &Problem<T>, accepted: &Accepted<T>) {
        if problem.goal() == Goal::Minimum {
            let strategy = self.current.strategy();
            self.is_level_due |=
                strategy.is_none_or(|strategy| strategy.reaches_level(problem, accepted));
        }
    }

    /// Ends the strategy at work, and with it all that was derived from the cuts in the store.
    pub fn abandon(&mut self, problem: &mut Problem<T>) {
        self.retire(problem, None);
    }

    /// What the store alone has to show for a run that ends.
    pub fn stop_on_store(
        &self,
        cx: &mut Context<T>,
        known: &Incumbent<T>,
        reason: Reason,
    ) -> Finding<T> {
        let place = known.best().map_or(&self.place[..], Accepted::point);
        let is_minimizing = cx.problem.goal() == Goal::Minimum;
        let bound = is_minimizing.then(|| bound_of_store(cx, place, known.value()));
        Finding::Stop {
            reason,
            place: place.to_vec(),
            bound: bound.flatten(),
        }
    }

    /// What the strategy has to show for a run that ends.
    fn stop(&mut self, cx: &mut Context<T>, known: &Incumbent<T>, reason: Reason) -> Finding<T> {
        let bound = if reason == Reason::Contradiction {
            None
        } else {
            self.current.bound_of_cuts(cx, known)
        };
        let place = self
            .current
            .strategy()
            .map_or(&self.place[..], |strategy| strategy.place());
        Finding::Stop {
            reason,
            place: place.to_vec(),
            bound,
        }
    }
}

/// What the gate has made of the findings.
impl<T: Scalar> Schedule<T> {
    /// Acts on the gate's advice. The last answer had these `cuts`.
    pub fn follow(
        &mut self,
        cx: &mut Context<T>,
        known: &Incumbent<T>,
        advice: Advice<T>,
        cuts: &[Cut<T>],
    ) -> Option<Finding<T>> {
        let descends = self.current.descends();
        let is_engine = matches!(self.current, Current::Engine(_));
        let followed = match advice {
            Advice::Show => return descends.then(|| Finding::Progress(self.look(cx, known))),
            Advice::Adopt(accepted) => {
                if let Some(strategy) = self.current.strategy() {
                    strategy.adopt(cx, &accepted, cuts);
                }
                self.note_point(cx.problem, &accepted);
                return None;
            }
            Advice::Revised => Ok(()),
            Advice::BoundRaised => self.leave_level(cx, known),
            Advice::Tighten => self.tighten(cx, known),
            Advice::NoProof if !is_engine => self.fall_back(cx, known),
            Advice::NoProof | Advice::WeakBound => self.retry(cx, known),
            Advice::Contradicted if descends => self.fall_back(cx, known),
            Advice::Contradicted => Err(Reason::Precision),
            Advice::Stop(reason) => Err(reason),
        };
        self.is_level_due = true;
        let reason = followed.err()?;
        if self.gives_last_turn(cx, known, reason) {
            return None;
        }
        Some(self.stop(cx, known, reason))
    }

    /// A bound for an observer, now and then.
    fn look(&mut self, cx: &mut Context<T>, known: &Incumbent<T>) -> Option<Bound<T>> {
        let calls = cx.watch.tally().oracle_calls;
        if cx.problem.objective().summands() == 0 || calls < self.next_look || known.is_closed(cx) {
            return None;
        }
        self.next_look = calls + 1 + calls / LOOKS;
        self.current.bound_of_cuts(cx, known)
    }

    /// After a certificate that no point reaches the level.
    fn leave_level(&mut self, cx: &mut Context<T>, known: &Incumbent<T>) -> Result<(), Reason> {
        if let Current::Engine(engine) = &mut self.current {
            engine.refute_level(cx.problem);
        } else if !known.is_closed(cx) {
            // Proximal steps have no other level to try.
            return self.retry(cx, known);
        }
        Ok(())
    }

    /// After a certificate that came to less than it claimed. Proximal steps get one more try, at a nearer level.
    fn retry(&mut self, cx: &mut Context<T>, known: &Incumbent<T>) -> Result<(), Reason> {
        self.retries += 1;
        cx.watch.allow_oracle_call()?;
        match &mut self.current {
            Current::Engine(_) if self.retries > MOST_RETRIES => Err(Reason::WeakCertificate),
            Current::Engine(engine) => engine.retry(cx.problem),
            _ if self.retries == 1 => Ok(()),
            _ => self.fall_back(cx, known),
        }
    }

    /// After a point that lived on the tolerance.
    fn tighten(&mut self, cx: &mut Context<T>, known: &Incumbent<T>) -> Result<(), Reason> {
        match cx.problem.tighten() {
            Ok(factor) => self.apply_tolerance(cx.problem, factor),
            Err(_) if self.current.descends() => self.fall_back(cx, known)?,
            Err(reason) => return Err(reason),
        }
        Ok(())
    }

    fn apply_tolerance(&mut self, problem: &mut Problem<T>, factor: T) {
        match self.current.strategy() {
            Some(strategy) => strategy.tighten(problem, factor),
            None => problem.store_mut().tighten(factor),
        }
    }
}

/// Projections pay for the tight rows alone, where the engine would pay for every variable.
fn wants_light_start<T: Scalar>(cx: &Context<T>) -> bool {
    cx.problem.goal() == Goal::Point
        && cx.problem.method() == Method::Accelerated
        && cx.settings.inner_radius.is_none()
        && cx.problem.dimension() >= LIGHT_FROM
}
