//! Watches for lost digits, and chooses the remedy.

use super::active::ActiveSet;
use super::transform::Volume;
use crate::problem::{FIRST_FREE, Store};
use crate::scalar::{Scalar, epsilon_to, fingerprint};

/// In m dimensions, the factors are compared with the cuts after this × (m + `CHECK_FLOOR`) steps, and
/// before a query after m / this + `QUERY_CHECK_FLOOR`. Either keeps the O(d²) check a small share of
/// the time.
const CHECK_AFTER: usize = 4;
const CHECK_FLOOR: usize = 8;
const QUERY_CHECK_FLOOR: usize = 16;

/// A stretch along the iterate moves the metric's centre as this many steps would.
const STRETCH_AS_STEPS: usize = 4;

/// A query counts as a failure if it is among this many that were last cut off. Cycles of 47 occur.
const REMEMBERED: usize = 128;

/// A run of fewer rejected points than this is too short to be said to repeat itself.
const LEAST_CYCLE: usize = 32;

/// The metric resolves this power of ε of its extent.
const RESOLUTION: f64 = 0.75;

/// The search restarts after this many failures; before that it relaxes the active cuts. Without
/// restarts, degenerate systems far from the origin end undecided.
const PATIENCE: usize = 6;

/// A restart's scale is this to a power under `RESTART_POWERS`. One in `START_EVERY` goes back to
/// the start. With one scale and one place, each restart would fail as the last did.
const RESTART_SCALE: f64 = 8.0;
const RESTART_POWERS: usize = 5;
const START_EVERY: usize = 3;

/// The run gives up after this many restarts, and one more failure for each of so many dimensions.
const RESTARTS: usize = 7;
const DIMENSIONS_A_FAILURE: usize = 4;

/// What to do after a numerical failure.
pub(super) enum Remedy<T> {
    /// Relax the cuts in these slots by these amounts.
    Relax(Vec<(usize, T)>),
    /// Replace the metric by a first one, with its scale times this. A `local` one lies at the
    /// best point, on the scale of its violation; any other at the start.
    Restart {
        local: bool,
        factor: f64,
    },
    GiveUp,
}

#[derive(Default)]
pub(super) struct Monitor {
    /// Steps since the factors were last compared with the cuts.
    unchecked: usize,
    /// Whether a Transform has come since then.
    transformed: bool,
    /// Numerical failures in this run.
    failures: usize,
    /// Those of them that were a query coming again.
    repeats: usize,
    /// Fingerprints of the last points that were cut off in this run, and where the next one goes.
    rejected: Vec<u64>,
    next: usize,
}

impl Monitor {
    pub fn start_run(&mut self) {
        self.failures = 0;
        self.repeats = 0;
        self.next = 0;
        self.rejected.clear();
    }

    pub fn note_rejection<T: Scalar>(&mut self, point: &[T]) {
        match self.rejected.get_mut(self.next) {
            Some(oldest) => *oldest = fingerprint(point.iter().copied()),
            None => self.rejected.push(fingerprint(point.iter().copied())),
        }
        self.next = (self.next + 1) % REMEMBERED;
    }

    /// Says whether a point has been cut off before. Then rounding has undone the steps since.
    pub fn note_query<T: Scalar>(&mut self, point: &[T]) -> bool {
        let is_repeat = self.rejected.contains(&fingerprint(point.iter().copied()));
        self.repeats += usize::from(is_repeat);
        is_repeat
    }

    /// Whether most failures have been of that kind, in a run that is more than a few points long.
    pub fn is_repeating(&self) -> bool {
        2 * self.repeats > self.failures && self.rejected.len() >= LEAST_CYCLE
    }

    pub fn note_step(&mut self) {
        self.unchecked += 1;
    }

    pub fn note_transform(&mut self, volume: Volume) {
        match volume {
            Volume::Loses(_) => self.unchecked += STRETCH_AS_STEPS,
            _ => self.transformed = true,
        }
    }

    pub fn note_check(&mut self) {
        self.unchecked = 0;
        self.transformed = false;
    }

    /// The steps between two checks in `m` dimensions.
    pub fn between_steps(m: usize) -> usize {
        CHECK_AFTER * (m + CHECK_FLOOR)
    }

    /// The steps after which a query is preceded by a check.
    pub fn before_query(m: usize) -> usize {
        m / CHECK_AFTER + QUERY_CHECK_FLOOR
    }

    /// Whether the factors are to be compared with the cuts, given the steps allowed between.
    pub fn is_due(&self, interval: usize) -> bool {
        self.transformed || self.unchecked >= interval
    }

    pub fn has_failed(&self) -> bool {
        self.failures > 0
    }

    /// Has the next failure bring a restart.
    pub fn hasten(&mut self) {
        self.failures = (self.failures + 1).next_multiple_of(PATIENCE) - 1;
    }

    /// Counts a failure. A restart is `wanted` at once if there are new
    /// equalities to eliminate, and `None` if the method has none.
    pub fn remedy<T: Scalar>(
        &mut self,
        active: &ActiveSet<T>,
        store: &Store<T>,
        wanted: Option<bool>,
    ) -> Remedy<T> {
        let m = active.factors().columns();
        self.failures += 1;
        if self.failures > RESTARTS * PATIENCE + m / DIMENSIONS_A_FAILURE {
            return Remedy::GiveUp;
        }
        if !wanted.is_some_and(|now| now || self.failures.is_multiple_of(PATIENCE)) {
            return Remedy::Relax(to_resolution(active, store));
        }
        let turn = (self.failures - 1) / PATIENCE;
        let power = (2 * turn + 1) % RESTART_POWERS;
        let factor = RESTART_SCALE.powi(power as i32);
        Remedy::Restart {
            local: !(turn + 1).is_multiple_of(START_EVERY),
            factor,
        }
    }
}

/// By how much to relax each active cut so that the metric can resolve it. The search can then
/// reach a point that is nearly right, and restart there on a finer scale. Where a cut is needed
/// tight, the oracle gives it again.
fn to_resolution<T: Scalar>(active: &ActiveSet<T>, store: &Store<T>) -> Vec<(usize, T)> {
    let d = active.iterate().len() - 1;
    let factors = active.factors();
    let resolution = epsilon_to::<T>(RESOLUTION) / factors.row_length(d);
    let extent: Vec<T> = (0..d).map(|j| factors.row_length(j) * resolution).collect();
    let slots = active.members().iter().map(|member| member.slot);
    let amount = |slot| {
        (
            slot,
            store.sphere(slot).survey(&extent)[1] - store.cut(slot).relaxation(),
        )
    };
    slots
        .filter(|&slot| slot >= FIRST_FREE)
        .map(amount)
        .collect()
}
