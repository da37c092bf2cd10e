//! The default method. docs/method.md gives its rules and its bound.
//!
//! Below, m is the dimension of the sphere's space. Ratios of calls are geometric means at one cut a
//! call on ten level sets of SDPLIB: the seven of docs/benchmarks.md, arch0, and control2 and truss2
//! on their infeasible side.

use super::ledger::{Ledger, Volume};
use super::rescaling::Rescaling;
use super::rule::{Map, Rule, Transform, along_iterate};
use crate::engine::active::ActiveSet;
use crate::scalar::{Scalar, approximate, epsilon_to};

/// Behind single cuts, one whose margin is under this share of the active ones' enters too, which
/// centres the point before the oracle is asked.
const CENTRING: f64 = 0.8;

/// Rescaling is due when ‖W‖²_F is over this multiple of m. Any multiple over 1 gains volume.
const DUE: f64 = 2.0;

/// Behind many cuts a call, the first one waits for this many steps a dimension. Algorithm 2.6 ends
/// most well-scaled problems sooner, and without the O(d³) cost.
const FIRST_WAIT: f64 = 8.0;

/// It does not wait under a deficiency of this power of ε, where steps would soon run out of digits.
const URGENT: f64 = 0.4;

/// Later ones wait for this many steps an active normal, which take about as long as they do.
const WAIT: f64 = 0.25;

/// None waits once ‖W‖²_F is over this multiple of m.
const OVERDUE: f64 = 100.0;

/// A column of W is stretched alone, in O(d²), if it holds this share of ‖W‖²_F and is overdue
/// by itself; behind many cuts a call, already at `ALONE` times m.
const DOMINANT: f64 = 0.1;
const ALONE: f64 = 8.0;

/// Behind single cuts, rescaling runs ahead of being due: without that, calls are 1.14×. It starts
/// once this much log-volume is gained, as any sooner it keeps the proof by volume from coming.
const AHEAD_AFTER: f64 = 5.0;

/// It takes ‖W‖²_F over this multiple of m, and comes at most `AHEAD_PACE` times in m steps, which
/// keeps a step's mean cost at O(d²). Without either the calls are the same and take longer;
/// without both they are 1.17×.
const AHEAD_FROM: f64 = 0.1;
const AHEAD_PACE: usize = 64;

/// Its α is this mild: with 1, calls are 1.08×.
const AHEAD_ALPHA: f64 = 4.0;

/// It comes at most this many times a dimension. No count changes without that, but the
/// polynomial bound needs a limit on the volume that is risked.
const AHEAD_BUDGET: usize = 16;

/// A stretch along the iterate is by at most this.
const STRETCH_MOST: f64 = 5.0;

/// It is made only while the log-volume lost is under this, plus a share of what was gained, plus
/// a credit for each rescaling ahead. The share is under 1, which keeps the bound polynomial;
/// with no budget the metric collapses, and with no credit calls are 1.34×.
const STRETCH_BUDGET: f64 = 15.0;
const STRETCH_SHARE: f64 = 0.3;
const STRETCH_CREDIT: f64 = 0.2;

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
        if gained <= AHEAD_AFTER || self.ahead >= AHEAD_BUDGET * m || self.steps <= m / AHEAD_PACE {
            return None;
        }
        self.steps = 0;
        let change = rescaling.plan(active, Some(AHEAD_ALPHA))?;
        self.ahead += 1;
        Some((Map::Planned, Volume::Risks(change)))
    }
}

impl<T: Scalar> Rule<T> for Accelerated {
    fn wants_every_row(&self) -> bool {
        false
    }

    fn centring(&self) -> f64 {
        if self.is_multi_cut() { 0.0 } else { CENTRING }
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
        let earned = STRETCH_SHARE * ledger.gained() + STRETCH_CREDIT * self.ahead as f64;
        let affordable = fresh && ledger.lost() < STRETCH_BUDGET + earned;
        if !affordable {
            return None;
        }
        along_iterate(violation, active, STRETCH_MOST)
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
        let members = active.members();
        let deficiency = active.deficiency();
        let m = active.factors().columns() as f64;
        let steps = self.steps as f64;
        let multi_cut = self.is_multi_cut();
        let waits = multi_cut && ledger.gained() == 0.0 && steps < FIRST_WAIT * (m + 1.0);
        if waits && deficiency >= epsilon_to(URGENT) {
            return None;
        }
        let squares = members
            .iter()
            .fold(T::zero(), |sum, member| sum + member.weight.powi(2));
        // ‖W‖²_F
        let size = approximate(squares / deficiency.powi(2));
        if size <= DUE * m {
            let early = !multi_cut && size > AHEAD_FROM * m;
            if !early {
                return None;
            }
            return self.ahead(active, ledger.gained(), rescaling);
        }
        let longest = approximate(members[active.heaviest()].weight / deficiency);
        let alone = if multi_cut { ALONE } else { OVERDUE };
        if longest * longest > (DOMINANT * size).max(m * alone) {
            return Some(across_heaviest(active, longest));
        }
        if multi_cut && steps < WAIT * members.len() as f64 && size < OVERDUE * m {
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
        self.steps = 0;
        self.ahead = 0;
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
