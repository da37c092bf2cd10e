//! Every tuned constant, with the reason for its value. m is the dimension of the sphere's space.
//! A "power" is one of ε, and so the share of the digits that is meant.
//!
//! Ratios of calls are geometric means at one cut a call on ten level sets of SDPLIB: the seven of
//! docs/benchmarks.md, arch0, and control2 and truss2 on their infeasible side. Other names are
//! Netlib's, and mean `--optimize` where a model is feasible.

// Choosing a cut

/// Behind single cuts, one whose margin is under this share of the active ones' enters too, which
/// centres the point before the oracle is asked.
pub const CENTRING: f64 = 0.8;
/// The pool holds the first times (m + the second) cuts.
pub const POOL: (usize, usize) = (6, 10);
/// The shortlist is stale once its best violation is under this share of the best at first.
pub const STALE: f64 = 0.5;
/// Dense cuts are measured this many at a time as one product, from this m and this many cuts on.
pub const PANEL: usize = 96;
pub const PANEL_FROM: (usize, usize) = (24, 8);
/// A cut is relaxed by at least this many ε of the terms that its bound may have been computed
/// from. Cuts made far away are too inexact to prove anything near by.
pub const NOISE: f64 = 8.0;

/// A search needs about this many d × d matrices: J, L, the rescaling's two, and a pool of dense cuts.
pub const MATRICES: usize = 5;

// The default method's Transform

/// Rescaling is due when ‖W‖²_F is over this multiple of m. Any multiple over 1 gains volume.
pub const DUE: f64 = 2.0;
/// Multi-cut, the first one waits for this many steps a dimension. Algorithm 2.6 ends most
/// well-scaled problems sooner, and without the O(d³) cost.
pub const FIRST_WAIT: f64 = 8.0;
/// It does not wait under a deficiency of this power, where steps would soon run out of digits.
pub const URGENT: f64 = 0.4;
/// Later ones wait for this many steps an active normal, which take about as long as they do.
pub const WAIT: f64 = 0.25;
/// No waiting once ‖W‖²_F is over this multiple of m.
pub const OVERDUE: f64 = 100.0;
/// A column of W is stretched alone, in O(d²), if it holds this share of ‖W‖²_F and is overdue
/// by itself; multi-cut, already at `ALONE` times m.
pub const DOMINANT: f64 = 0.1;
pub const ALONE: f64 = 8.0;
/// Columns of W are cut to ε to minus this power, and α stays over `LEAST_ALPHA`. Beyond either,
/// M is too ill-conditioned for its Cholesky factor.
pub const LONGEST: f64 = 0.2;
pub const LEAST_ALPHA: f64 = 0.01;
/// The Gram matrix is formed this many columns at a time, which skips most of the zeros.
pub const GRAM_BLOCK: usize = 64;
/// Behind single cuts, rescaling runs ahead of being due: without that, calls are 1.14×. It starts
/// once this much log-volume is gained, as any sooner it keeps the proof by volume from coming.
pub const AHEAD_AFTER: f64 = 5.0;
/// It takes ‖W‖²_F over this multiple of m, and comes at most `AHEAD_PACE` times in m steps, which
/// keeps a step's mean cost at O(d²). Without either the calls are the same and take longer;
/// without both they are 1.17×.
pub const AHEAD_FROM: f64 = 0.1;
pub const AHEAD_PACE: usize = 64;
/// Its α is this mild: with 1, calls are 1.08×.
pub const AHEAD_ALPHA: f64 = 4.0;
/// It comes at most this many times a dimension. No count changes without that, but the
/// polynomial bound needs a limit on the volume that is risked.
pub const AHEAD_BUDGET: usize = 16;
/// A stretch along the iterate is by at most this.
pub const STRETCH_MOST: f64 = 5.0;
/// It is made only while the log-volume lost is under this, plus a share of what was gained, plus
/// a credit for each rescaling ahead. The share is under 1, which keeps the bound polynomial;
/// with no budget the metric collapses, and with no credit calls are 1.34×.
pub const STRETCH_BUDGET: f64 = 15.0;
pub const STRETCH_SHARE: f64 = 0.3;
pub const STRETCH_CREDIT: f64 = 0.2;
/// A run ends once it has stretched every direction by 1/ε to this power.
pub const SPENT: f64 = 4.0;

// Proofs

/// A unit normal within this many ε of the span of others cannot be told from one in it.
pub const DEPENDENT: f64 = 8.0;
/// Powers. A proof is looked for under the first deficiency. The normals nearly cancel under the
/// second relative residual, and under the third, solving afresh may finish it.
pub const SUSPICIOUS: f64 = 0.3;
pub const NEARLY: f64 = 0.35;
pub const HOPEFUL: f64 = 0.6;
/// Under this power of a whole, a part is taken for what nearly dependent normals leave over.
pub const IN_SPAN: f64 = 0.4;
/// Solving afresh takes O(d³), so it rests for one step in this many active normals.
pub const POLISH_PACE: usize = 8;
/// The first round of refinement nearly always reaches the rounding of the weights.
pub const REFINEMENTS: usize = 2;
/// The gap must exceed the relaxation over this, and this times what the residual could be worth.
pub const CLEARANCE: f64 = 4.0;
/// An iterate counts as far beyond this many times the metric's scale. Probes start at this
/// distance, and go this much further each time that one was of no use.
pub const FAR: f64 = 1e3;
/// Each probe bounds one more direction, so the first times m, plus the second, are enough.
pub const PROBES: (usize, usize) = (3, 20);

// Keeping digits

/// The factors are compared with the cuts after this × (m + the first floor) steps, and before a
/// query after m / this + the second. Either keeps the O(d²) check a small share of the time.
pub const CHECK_AFTER: usize = 4;
pub const CHECK_FLOOR: (usize, usize) = (8, 16);
/// A stretch along the iterate moves the metric's centre as this many steps would.
pub const STRETCH_AS_STEPS: usize = 4;
/// The factors are made afresh when an active normal's margin is off by the first share. It is a
/// failure if that leaves the second.
pub const DRIFT: f64 = 0.05;
pub const LASTING_DRIFT: f64 = 0.5;
/// A query counts as a failure if it is among this many that were last cut off. Cycles of 47 occur.
pub const REMEMBERED: usize = 128;
/// The origin moves when that would make some row of J shorter by this factor.
pub const OFF_CENTRE: f64 = 16.0;
/// The metric resolves this power of its extent, and weights this power of the largest.
pub const RESOLUTION: f64 = 0.75;
/// The search restarts after this many failures; before that it relaxes the active cuts. Without
/// restarts refinery, agg and brandy end undecided, and without the relaxing forplan stalls.
pub const PATIENCE: usize = 6;
/// A restart's scale is this to a power under `RESTART_POWERS`. One in `HOME_EVERY` goes back to
/// the start. With one scale and one place, the invariance tests end undecided.
pub const RESTART_SCALE: f64 = 8.0;
pub const RESTART_POWERS: usize = 5;
pub const HOME_EVERY: usize = 3;
/// The run gives up after this many restarts, and one more failure for each of so many dimensions.
pub const RESTARTS: usize = 7;
pub const DIMENSIONS_A_FAILURE: usize = 4;

// Answers

/// A part under this power of a whole is taken for rounding: of a normal outside the span of others,
/// in a repair or a closing.
pub const NEGLIGIBLE: f64 = 0.85;
/// A repair or a closing makes at most the first times d, plus the second, passes over its cuts.
/// Each adds one at least, and few are dropped again.
pub const REPAIR_PASSES: (usize, usize) = (3, 20);
/// With light factors it gives up after this many, and starts again with dense ones.
pub const LIGHT_REPAIR_PASSES: usize = 100;
/// A repair asks the oracle at most this often. One that succeeds mostly asks once.
pub const REPAIR_QUERIES: usize = 12;
/// A closing starts again at most this often after a weight has come out negative.
pub const CLOSING_ROUNDS: usize = 12;
/// A proof within a radius must reach past the search by ε to minus this power: 8,192 times in `f64`.
/// More would cost a bound near a point of size 10³ most of its gap.
pub const DWARF: f64 = 0.25;
/// After this many certificates that came to nothing, the run ends.
pub const RETRIES: usize = 2;
/// A tolerance that a point lived on is multiplied by this power.
pub const TIGHTER: f64 = 0.2;
/// A point runs off if that makes it longer by this factor. Where the violation falls with the
/// 16th power of the distance, it grows by 1.5.
pub const RUNS_OFF: f64 = 1.25;

// The level search

/// A level goes at most this share of the way from the best value to the bound.
pub const BETWEEN: f64 = 0.5;
/// The stride grows by the first after a level is reached, and shrinks by the second after one is
/// not. It shrinks faster, as a proof costs more than a point.
pub const GROW: f64 = 2.0;
pub const SHRINK: f64 = 0.25;
/// It is at least this share of the gap, so that a proof at that level ends the run.
pub const LEAST_STRIDE: f64 = 0.9;
/// The tolerance may be worth the first share of the least stride in the objective. A proof may cost
/// the second share of the gap, which is under what that stride leaves.
pub const TOLERANCE_SHARE: f64 = 0.25;
pub const PROOF_SHARE: f64 = 0.05;
/// A certificate of up to this many cuts is proven exactly as soon as it is found.
pub const SMALL_PROOF: usize = 12;
/// A model is searched for a ray once its value or its point has grown by this factor. A search
/// that finds none costs about as much as one level. Proximal steps wait for its square.
pub const RAY_AFTER: f64 = 1e4;

// The region

/// Its first radius in units: for drawing queries back, and for walls, times the best point's size.
/// Drawn back to 10, level sets take 1.025× the calls, and to 100 the same as with no region.
pub const REGION: (f64, f64) = (100.0, 10.0);
/// It stays this many times as wide as any query has gone, and grows by the second.
pub const REGION_AHEAD: f64 = 2.0;
pub const REGION_GROWTH: f64 = 10.0;
/// Its walls move out once the gain left within them is under this share of what doubling promises.
pub const REGION_WORTH: f64 = 0.5;
/// The tolerance is tightened down to this power, where it would be worth more than growing.
pub const REGION_TOLERANCE: f64 = 0.6;
/// A run ends once this many queries have come again, beyond one for every two that were new.
pub const REPEATS: usize = 32;

// The subproblem of a proximal step, in n variables

/// A solve lets at most the first times (n + the second) cuts enter, and a run n + the second times that.
pub const PIVOTS: (usize, usize) = (50, 10);
/// It keeps the first times (n + the second) cuts.
pub const BUNDLE: (usize, usize) = (4, 10);
/// The factors are made afresh when they put a step off by the first power of its length. Light ones
/// are given up if that leaves the second.
pub const STEP_DRIFT: (f64, f64) = (0.4, 0.2);
/// A step may violate a cut by this share of its relaxation, so that few points need repair.
pub const KEPT_VIOLATION: f64 = 1e-3;
/// Where a function fails on the set's edge, the first point keeps this distance from it in units, or
/// less by powers of the second. Later steps go the third share of the way to it.
pub const INSIDE: f64 = 0.1;
pub const NARROWER: f64 = 0.1;
pub const TO_EDGE: f64 = 0.9;

/// It works the step out afresh at most this many times, and once more for each variable.
pub const SETTLINGS: usize = 100;
/// It does so after `SETTLINGS` pivots and one for each of so many variables, and is stuck once that has
/// shown no gain `STALLS` times.
pub const SETTLE_EVERY: usize = 8;
pub const STALLS: usize = 2;
/// All cuts are priced again once the shortlist's best violation is under this share of its first.
pub const STALE_STEP: f64 = 0.3;

// Light factors

/// They serve from this many variables on, until a solve goes through more than `CROWDED` × n² entries.
pub const LIGHT_FROM: usize = 48;
pub const CROWDED: f64 = 0.5;
/// Powers. A unit normal under the first from the others' span would cost the factor all its digits,
/// and a rate under the second of the largest is noise.
pub const LIGHT_DEPENDENT: f64 = 0.48;
pub const LIGHT_NOISE: f64 = 0.7;
/// A solve is corrected, in at most so many passes, while it leaves under this share of the normal.
pub const LIGHT_PASSES: usize = 3;
pub const LITTLE_CANCELLED: f64 = 0.01;
/// The rows are ordered again once the factor has grown by `FILL`, and has changed the first number of
/// times plus once in the second number of rows.
pub const FILL: f64 = 1.5;
pub const REORDER: (usize, usize) = (16, 16);
/// The first tight cuts are guessed in `SWEEPS`, which saves a quarter of the steps on Netlib. With `WIDE`
/// times as many variables as rows, so are those for each stronger pull, and with `FEW_ROWS` those for
/// each new row. Kinks are sorted in powers of `KINKS`.
pub const WIDE: f64 = 8.0;
pub const SWEEPS: usize = 5;
pub const FEW_ROWS: usize = 8;
pub const KINKS: usize = 8;
/// A guessed row is held only if this share of it is outside the others' span.
pub const CLEAR: f64 = 1e-3;
/// From this many variables on, a step of the engine's costs so much that any cuts get a light start.
/// Cuts other than rows get the first number of calls, and one more for so many variables.
pub const HEAVY_FROM: usize = 1000;
pub const LIGHT_CALLS: (usize, usize) = (30, 10);

/// A light start with dense factors serves this many runs. Each resumed one costs a fifth of a cold
/// start, mostly to repair its vertex, so by then they have cost what the engine's start will.
pub const DENSE_RUNS: usize = 5;
/// Spare terms are taken out of a certificate before its closing only up to this many, as it takes O(d³).
pub const SPARING: usize = 200;

// Proximal steps. Ratios of calls are geometric means on 29 families of convex functions, in 2 to 110
// variables, with several starts or seeds each.

/// They get the first times n, plus the second, calls at each scale: on a function, and on a linear
/// objective. A curved set needs more than that, and the level search takes a third of Kelley's calls there.
pub const PROXIMAL_CALLS: (usize, usize) = (8, 80);
pub const LONG_CALLS: (usize, usize) = (1, 10);
/// Sizes that differ by this factor are on different scales.
pub const NEW_SCALE: f64 = 4.0;
/// Violations do if they differ by this one. On a polyhedron they fall that fast, and Kelley's steps then
/// take up to a third fewer calls than the level search. With 4, curved sets take up to 40% more calls.
pub const NEARER: f64 = 16.0;
/// The first radius in units, and the factor by which it or a weight grows at most in one go.
pub const FIRST_RADIUS: f64 = 10.0;
pub const STRONGER: f64 = 10.0;
/// The first step's length in units. The weight is cut only if the value rises by more than the
/// second times the promise.
pub const FIRST_STEP: f64 = 2.0;
pub const OVERSHOOT: f64 = 100.0;
/// The unit of a value is this many times the steepness, so its move is charged 1% of that of x.
pub const HEIGHT: f64 = 10.0;
/// The centre moves to a point that gains this share of its promise. With none, calls are 1.03×.
pub const SERIOUS: f64 = 0.1;
/// An update is to a curvature of at most this: after a step that moves the centre, and after one that
/// does not. With 1.1 for the second, calls are 1.1×. Undamped updates on steps that look quadratic
/// change them by under 1%, and can take six times as many where one piece of a maximum is smooth.
pub const CURVATURE: (f64, f64) = (1.5, 4.0);
/// The weight's factor after a step that gains over half its promise, less, and too little to move.
/// The first is raised by this power of what a parabola suggests, up to the second.
pub const PACE: [f64; 3] = [1.25, 1.15, 0.92];
pub const EXTRAPOLATION: (f64, f64) = (0.65, 5.0);
/// A query for the proof aims at a tangent whose error is this share of the gap, and its length changes
/// within these factors. At full length, a 200-city Held-Karp bound was not proven in 1,700 calls.
pub const PROOF_ERROR: f64 = 0.5;
pub const LEASH: (f64, f64) = (0.25, 3.0);
/// A step that this shortens by this power is not asked about.
pub const REMOTE: f64 = 0.7;
/// Tangents that rule out the best value by under this many gaps are dropped, so many times a centre.
pub const SLIGHT: f64 = 100.0;
pub const DOUBTS: i32 = 16;
/// The bound of the cuts so far is found to this share of the gap that it leaves, in so many rounds at
/// most. For an observer, that is done each time the calls have grown by one part in `LOOKS`.
pub const BOUND_SHARE: f64 = 0.01;
pub const BOUND_ROUNDS: usize = 40;
pub const LOOKS: u64 = 4;
