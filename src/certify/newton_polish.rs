//! The last part of a run on curved built-in sets: Newton steps, and then the checks of the point that they reach.

use super::bound::Stated;
use super::newton_steps::NewtonSteps;
use super::point_repair::{PointRepair, RepairState};
use super::verdict::End;
use crate::certificate::Certificate;
use crate::error::Error;
use crate::kernel::largest;
use crate::problem::{Accepted, Answer, Context, Epigraph, Manner, Question, Reply};
use crate::scalar::{Scalar, real};

/// Taking the point inside may cost this share of the gap.
const INSIDE_SHARE: f64 = 0.01;

enum Stage<T> {
    Stepping,
    /// The steps' point is asked about.
    Asking(Vec<T>),
    PointRepair(Box<PointRepair<T>>),
    Over,
}

/// An optimum that stands, whatever comes of the steps.
pub(super) struct NewtonPolish<T> {
    best: Accepted<T>,
    stated: Stated<T>,
    steps: NewtonSteps<T>,
    stage: Stage<T>,
}

impl<T: Scalar> NewtonPolish<T> {
    pub fn new(best: Accepted<T>, stated: Stated<T>, steps: NewtonSteps<T>) -> Self {
        Self {
            best,
            stated,
            steps,
            stage: Stage::Stepping,
        }
    }

    /// Poses its question, and says whether it has one.
    pub fn pose(
        &mut self,
        cx: &Context<T>,
        set: &mut Epigraph<T>,
        question: &mut Question<T>,
    ) -> Result<bool, Error> {
        if cx.watch.allow_oracle_call().is_err() {
            return Ok(false);
        }
        if matches!(self.stage, Stage::Stepping) {
            self.steps.run(cx, set)?;
            self.stage = self.steps.result().map_or(Stage::Over, |(point, _)| {
                let mut point = point.clone();
                cx.problem.domain().clip(&mut point);
                Stage::Asking(point)
            });
        }
        match &self.stage {
            Stage::Asking(point) => question.pose(point, Manner::OnEdge),
            Stage::PointRepair(repair) => question.pose(repair.point(), Manner::OnEdge),
            Stage::Stepping | Stage::Over => return Ok(false),
        }
        Ok(true)
    }

    pub fn learn(&mut self, cx: &Context<T>, answer: &Answer<T>) {
        self.stage = match (
            std::mem::replace(&mut self.stage, Stage::Over),
            &answer.reply,
        ) {
            (Stage::Asking(_), Reply::Rejected) if self.steps.hold(answer.cuts) => Stage::Stepping,
            (Stage::Asking(_), Reply::Accepted(point)) if point.is_repaired() => {
                self.next_stage(cx, RepairState::Point(point.clone()), None)
            }
            (Stage::Asking(_), Reply::Accepted(point)) => {
                let mut repair = Box::new(PointRepair::new(
                    point,
                    cx.problem,
                    cx.allowed_gap(point.value()) * real(INSIDE_SHARE),
                ));
                let state = repair.take_accepted(cx, point);
                self.next_stage(cx, state, Some(repair))
            }
            (Stage::PointRepair(mut repair), _) => {
                let state = repair.learn(cx, answer);
                self.next_stage(cx, state, Some(repair))
            }
            _ => Stage::Over,
        };
    }

    fn next_stage(
        &mut self,
        cx: &Context<T>,
        state: RepairState<T>,
        repair: Option<Box<PointRepair<T>>>,
    ) -> Stage<T> {
        match state {
            RepairState::Ask => return repair.map_or(Stage::Over, Stage::PointRepair),
            RepairState::Point(point) if self.is_as_good(cx, &point) => {
                self.best = point;
                if let Some((_, certificate)) = self.steps.result() {
                    self.stated.set_prices(
                        cx.problem,
                        Certificate::clone(certificate),
                        self.best.value(),
                    );
                }
            }
            _ => {}
        }
        Stage::Over
    }

    /// Whether all that is claimed of the best point holds of this one.
    fn is_as_good(&self, cx: &Context<T>, point: &Accepted<T>) -> bool {
        let radius = self.stated.certificate.reach().radius();
        point.violation() <= self.best.violation()
            && !point.is_marginal()
            && (T::zero()..=cx.settings.allowed_gap(point.value()))
                .contains(&(point.value() - self.stated.bound))
            && radius
                .is_none_or(|radius| largest(&point.point()[..cx.problem.variables()]) < radius)
    }

    pub fn into_end(self) -> End<T> {
        End::Optimal(self.best, self.stated)
    }
}
