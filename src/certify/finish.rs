//! The last part of a run on curved built-in sets: Newton steps, and then the checks of the point that they reach.

use super::bound::Stated;
use super::finishing::Finishing;
use super::incumbent::Incumbent;
use super::settling::{Settled, Settling};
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
    Settling(Box<Settling<T>>),
    Over,
}

/// An optimum that stands, whatever comes of the steps.
pub(super) struct Finish<T> {
    best: Accepted<T>,
    stated: Stated<T>,
    steps: Finishing<T>,
    stage: Stage<T>,
}

impl<T: Scalar> Finish<T> {
    pub fn new(best: Accepted<T>, stated: Stated<T>, steps: Finishing<T>) -> Self {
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
            Stage::Settling(settling) => question.pose(settling.point(), Manner::OnEdge),
            Stage::Stepping | Stage::Over => return Ok(false),
        }
        Ok(true)
    }

    pub fn learn(&mut self, cx: &Context<T>, known: &Incumbent<T>, answer: &Answer<T>) {
        self.stage = match (
            std::mem::replace(&mut self.stage, Stage::Over),
            &answer.reply,
        ) {
            (Stage::Asking(_), Reply::Rejected) if self.steps.hold(answer.cuts) => Stage::Stepping,
            (Stage::Asking(_), Reply::Accepted(point)) if point.is_repaired() => {
                self.settled(cx, Settled::Point(point.clone()), None)
            }
            (Stage::Asking(_), Reply::Accepted(point)) => {
                let mut settling = Box::new(Settling::new(
                    point,
                    cx.problem,
                    known,
                    cx.allowed_gap(point.value()) * real(INSIDE_SHARE),
                ));
                let settled = settling.take_accepted(cx, point);
                self.settled(cx, settled, Some(settling))
            }
            (Stage::Settling(mut settling), _) => {
                let settled = settling.learn(cx, answer);
                self.settled(cx, settled, Some(settling))
            }
            _ => Stage::Over,
        };
    }

    fn settled(
        &mut self,
        cx: &Context<T>,
        settled: Settled<T>,
        settling: Option<Box<Settling<T>>>,
    ) -> Stage<T> {
        match settled {
            Settled::Ask => return settling.map_or(Stage::Over, Stage::Settling),
            Settled::Point(point) if self.is_as_good(cx, &point) => {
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
