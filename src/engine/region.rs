//! The box around the best point that queries stay in.
//!
//! The centre of an unbounded set lies anywhere, and an oracle that is asked far away overflows, or
//! gives cuts that are too inexact to be of use near by. Rows need none of this, so the box holds
//! only once another cut has come.

use crate::oracle::{Cut, Cuts, Source};
use crate::scalar::{Scalar, real};
use crate::sphere::GreatSphere;

/// The first radius for drawing queries back, in units. With 10, level sets of SDPLIB take 1.025× the
/// calls, and with 100 the same as with no region.
const FIRST_RADIUS: f64 = 100.0;

/// The first radius of the walls, in multiples of the best point's size.
const FIRST_WALLS: f64 = 10.0;

/// The region stays this many times as wide as any query has gone.
const AHEAD: f64 = 2.0;

/// It grows by this factor when it is in the way.
const GROWTH: f64 = 10.0;

/// A point is beyond a wall from this multiple of its distance on. So a wall that is met but for
/// rounding does not come again.
const BEYOND: f64 = 1.01;

pub struct Region<T> {
    is_needed: bool,
    /// Half its width, in units.
    radius: T,
    /// While a level is set, the box stays around this point and its walls are cuts. Before that it
    /// follows the best point, and a query is drawn back into it.
    centre: Option<Vec<T>>,
    /// Whether the last query was drawn back.
    has_drawn: bool,
}

impl<T: Scalar> Region<T> {
    pub fn new() -> Self {
        Self {
            is_needed: false,
            radius: real(FIRST_RADIUS),
            centre: None,
            has_drawn: false,
        }
    }

    pub fn note(&mut self, cut: &Cut<T>) {
        self.is_needed |= !cut.is_row();
    }

    /// Moves `point` towards the `best` one until it is in the box.
    pub fn draw_back(&mut self, point: &mut [T], best: &[T], units: &[T]) {
        if !self.is_needed || self.centre.is_some() {
            return;
        }
        let distance = distance(point, best, units);
        self.has_drawn = distance > self.radius;
        if self.has_drawn {
            let share = self.radius / distance;
            for (x, &best) in point.iter_mut().zip(best) {
                *x = best + share * (*x - best);
            }
        } else {
            self.radius = self.radius.max(distance * real(AHEAD));
        }
    }

    /// After an answer that did not cut off the iterate: says whether the query had been drawn
    /// back, and if so grows.
    pub fn go_further(&mut self) -> bool {
        if self.has_drawn {
            self.radius *= real(GROWTH);
        }
        std::mem::take(&mut self.has_drawn)
    }

    /// Has the box stay around `centre`, unless it has a place already.
    pub fn fix(&mut self, centre: &[T], units: &[T]) {
        if self.centre.is_none() {
            let size = distance(centre, &vec![T::zero(); centre.len()], units);
            self.radius = real::<T>(FIRST_WALLS) * size.max(T::one());
            self.centre = Some(centre.to_vec());
            self.has_drawn = false;
        }
    }

    /// Lets the box follow the best point again.
    pub fn release(&mut self) {
        self.centre = None;
    }

    pub fn grow(&mut self, centre: &[T]) {
        self.radius *= real(GROWTH);
        for (own, &x) in self.centre.iter_mut().flatten().zip(centre) {
            *own = x;
        }
    }

    /// Pushes the walls that `x` is beyond.
    pub fn separate(&self, x: &[T], units: &[T], cuts: &mut Cuts<T>) {
        let Some(centre) = self.centre.as_ref().filter(|_| self.is_needed) else {
            return;
        };
        for (j, &centre) in centre.iter().enumerate() {
            let offset = x[j] - centre;
            let width = self.radius * units[j];
            if offset.abs() > width * real(BEYOND) {
                let sign = -offset.signum();
                cuts.push_sparse([(j, sign)], sign * centre - width)
                    .set_source(Source::Region);
            }
        }
    }

    /// The distance from the centre to this wall.
    pub fn width(&self, wall: &GreatSphere<T>, units: &[T]) -> T {
        self.radius * wall.survey(units)[1]
    }
}

fn distance<T: Scalar>(x: &[T], centre: &[T], units: &[T]) -> T {
    let entries = x.iter().zip(centre).zip(units);
    entries.fold(T::zero(), |most, ((&x, &centre), &unit)| {
        most.max((x - centre).abs() / unit)
    })
}
