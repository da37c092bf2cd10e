//! The mask of a low-pass filter, and the oracle that tests it at every frequency.

use std::f64::consts::PI;

use insphere::{Cuts, OracleError, SeparationOracle};

/// The search for a peak ends when it is known to within this factor.
const SHARPNESS: f64 = 1.001;
/// A violation under this share of another one gets no cut.
const NEGLIGIBLE: f64 = 1e-3;

/// From `start` to `end`, in radians a sample, the response is to be within `ripple` of `gain`.
pub struct Band {
    pub start: f64,
    pub end: f64,
    pub gain: f64,
    pub ripple: f64,
}

/// The symmetric filters whose response A(ω) = Σ aₖ cos kω keeps |A − gain| ≤ t × ripple in each
/// band. The variables are the aₖ and then t, so a filter meets the mask if t ≤ 1.
pub struct LowPass {
    pub terms: usize,
    pub bands: [Band; 2],
}

impl LowPass {
    /// A filter of 2 × `terms` − 1 taps, with 1% of ripple and 60 dB of attenuation. The
    /// transition narrows as the filter grows, so the mask stays tight. It needs `terms` ≥ 6.
    pub fn new(terms: usize) -> Self {
        let (edge, transition) = (0.3 * PI, 8.8 / terms as f64);
        let pass = Band {
            start: 0.0,
            end: edge,
            gain: 1.0,
            ripple: 0.01,
        };
        let stop = Band {
            start: edge + transition,
            end: PI,
            gain: 0.0,
            ripple: 0.001,
        };
        Self {
            terms,
            bands: [pass, stop],
        }
    }

    /// The objective t.
    pub fn objective(&self) -> Vec<f64> {
        let mut c = vec![0.0; self.terms];
        c.push(1.0);
        c
    }
}

impl SeparationOracle for LowPass {
    fn dimension(&self) -> usize {
        self.terms + 1
    }

    fn separate(&mut self, x: &[f64], cuts: &mut Cuts) -> Result<(), OracleError> {
        let (a, t) = (&x[..self.terms], x[self.terms]);
        let curvature: f64 = a
            .iter()
            .enumerate()
            .map(|(k, a)| (k * k) as f64 * a.abs())
            .sum();
        // Once the point is known to fail, peaks far below that are not worth a search, which is long
        // where the error is flat.
        let edges = self.bands.iter().flat_map(|band| {
            [band.start, band.end].map(|omega| (response(a, omega) - band.gain) / band.ripple)
        });
        let allowed = edges.fold(cuts.tolerance(), |allowed, error| {
            allowed.max(NEGLIGIBLE * (error.abs() - t))
        });
        for band in &self.bands {
            // A piece of the band for each lobe, so that one call can cut at all of them.
            let pieces = ((band.end - band.start) / PI * self.terms as f64).ceil();
            let at = |piece: usize| band.start + (band.end - band.start) * piece as f64 / pieces;
            for piece in 0..pieces as usize {
                let error = |omega| (response(a, omega) - band.gain) / band.ripple;
                let excess = |omega| error(omega).abs() - t;
                let span = [at(piece), at(piece + 1)];
                if let Some(omega) = peak(excess, span, curvature / band.ripple, allowed) {
                    // t − scale × A(ω) ≥ −scale × gain
                    let scale = error(omega).signum() / band.ripple;
                    let normal = (0..self.terms).map(|k| -scale * (k as f64 * omega).cos());
                    cuts.push_iter(normal.chain([1.0]), -scale * band.gain)
                        .with_label(format!("the mask at {:.4}π", omega / PI));
                }
            }
        }
        Ok(())
    }
}

/// Σ aₖ cos kω, by Clenshaw's recurrence.
fn response(a: &[f64], omega: f64) -> f64 {
    let cosine = omega.cos();
    let (b0, b1) = a
        .iter()
        .rfold((0.0, 0.0), |(b1, b2), a| (a + 2.0 * cosine * b1 - b2, b1));
    b0 - cosine * b1
}

/// Where `f` is highest on `span`, unless it is at most `allowed` on all of it.
///
/// If f″ ≥ −`curvature`, then on an interval of width h, f is at most curvature × h²/8 above its
/// higher end. Intervals are halved until that rules them out, so no peak can hide between samples.
fn peak(f: impl Fn(f64) -> f64, span: [f64; 2], curvature: f64, allowed: f64) -> Option<f64> {
    let higher = |p: (f64, f64), q: (f64, f64)| if p.1 > q.1 { p } else { q };
    let [left, right] = span.map(|omega| (omega, f(omega)));
    let mut best = higher(left, right);
    let mut open = std::collections::VecDeque::from([(left, right)]);
    while let Some((left, right)) = open.pop_front() {
        let ceiling = higher(left, right).1 + curvature * (right.0 - left.0).powi(2) / 8.0;
        if ceiling > allowed.max(best.1 * SHARPNESS) {
            let omega = left.0.midpoint(right.0);
            let middle = (omega, f(omega));
            best = higher(best, middle);
            open.extend([(left, middle), (middle, right)]);
        }
    }
    (best.1 * SHARPNESS > allowed).then_some(best.0)
}
