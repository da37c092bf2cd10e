//! The default method. docs/method.md gives its rules and its bound.

use super::ledger::{Ledger, Volume};
use super::rescaling::Rescaling;
use super::rule::{Map, Rule, Transform, along_iterate};
use crate::engine::active::ActiveSet;
use crate::engine::tuning as tuned;
use crate::scalar::{Scalar, approximate, epsilon_to};

#[derive(Default)]
pub struct Accelerated {
    /// The cuts received, less two for each answer.
    surplus: isize,
    /// Steps since the last rescaling along all normals.
    steps: usize,
    /// The rescalings made before they were due.
    ahead: usize,
}

impl Accelerated {
    /// Whether the oracle gives several cuts a call. Then steps take the time, and fewer are spent
    /// on saving calls.
    fn is_multi_cut(&self) -> bool {
        self.surplus > 0
    }

    /// Rescales before that is sure to gain volume, on a budget. A set that has needed rescaling
    /// is likely to need more, and waiting for the proof of that costs oracle calls.
    fn ahead<T: Scalar>(
        &mut self,
        active: &ActiveSet<T>,
        gained: f64,
        rescaling: &mut Rescaling<T>,
    ) -> Option<Transform> {
        let m = active.factors().columns();
        if gained <= tuned::AHEAD_AFTER
            || self.ahead >= tuned::AHEAD_BUDGET * m
            || self.steps <= m / tuned::AHEAD_PACE
        {
            return None;
        }
        self.steps = 0;
        let change = rescaling.plan(active, Some(tuned::AHEAD_ALPHA))?;
        self.ahead += 1;
        Some((Map::Planned, Volume::Risks(change)))
    }
}

impl<T: Scalar> Rule<T> for Accelerated {
    fn wants_every_row(&self) -> bool {
        false
    }

    fn centring(&self) -> f64 {
        if self.is_multi_cut() {
            0.0
        } else {
            tuned::CENTRING
        }
    }

    fn may_restart(&self) -> bool {
        true
    }

    fn lift(
        &self,
        violation: T,
        fresh: bool,
        active: &ActiveSet<T>,
        ledger: &Ledger<T>,
    ) -> Option<Transform> {
        let earned =
            tuned::STRETCH_SHARE * ledger.gained() + tuned::STRETCH_CREDIT * self.ahead as f64;
        let affordable = fresh && ledger.lost() < tuned::STRETCH_BUDGET + earned;
        affordable.then(|| along_iterate(violation, active, tuned::STRETCH_MOST))?
    }

    fn defers_transform(&self) -> bool {
        self.is_multi_cut()
    }

    fn transform(
        &mut self,
        active: &ActiveSet<T>,
        ledger: &Ledger<T>,
        rescaling: &mut Rescaling<T>,
    ) -> Option<Transform> {
        let (members, deficiency) = (active.members(), active.deficiency());
        let (m, steps, multi_cut) = (
            active.factors().columns() as f64,
            self.steps as f64,
            self.is_multi_cut(),
        );
        let waits = multi_cut && ledger.gained() == 0.0 && steps < tuned::FIRST_WAIT * (m + 1.0);
        if waits && deficiency >= epsilon_to(tuned::URGENT) {
            return None;
        }
        let squares = members
            .iter()
            .fold(T::zero(), |sum, member| sum + member.weight.powi(2));
        // ‖W‖²_F
        let size = approximate(squares / deficiency.powi(2));
        if size <= tuned::DUE * m {
            let early = !multi_cut && size > tuned::AHEAD_FROM * m;
            return early.then(|| self.ahead(active, ledger.gained(), rescaling))?;
        }
        let longest = approximate(members[active.heaviest()].weight / deficiency);
        let alone = if multi_cut {
            tuned::ALONE
        } else {
            tuned::OVERDUE
        };
        if longest * longest > (tuned::DOMINANT * size).max(m * alone) {
            return Some(across_heaviest(active, longest));
        }
        if multi_cut && steps < tuned::WAIT * members.len() as f64 && size < tuned::OVERDUE * m {
            return None;
        }
        self.steps = 0;
        Some((Map::Planned, Volume::Gains(rescaling.plan(active, None)?)))
    }

    fn note_answer(&mut self, cuts: usize) {
        self.surplus += cuts as isize - 2;
    }

    fn note_step(&mut self) {
        self.steps += 1;
    }

    fn note_restart(&mut self) {
        (self.steps, self.ahead) = (0, 0);
    }
}

/// The rescaling with only the longest column of W, of this `length`, which takes O(d²).
fn across_heaviest<T: Scalar>(active: &ActiveSet<T>, length: f64) -> Transform {
    let m = active.factors().columns() as f64;
    // One stretch uses up at most a quarter of the digits, so that the factors stay usable.
    let square = (length * length).min(m / approximate(epsilon_to::<T>(0.5)));
    let theta = ((square - m) / (m * (square - 1.0))).min(0.5);
    let stretch = 1.0 + theta * square / (1.0 - theta);
    let gain = (m * (-theta).ln_1p() + stretch.ln()) / 2.0;
    (
        Map::AlongNormal(active.heaviest(), stretch.sqrt().recip()),
        Volume::Gains(gain),
    )
}
