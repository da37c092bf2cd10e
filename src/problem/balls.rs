//! The balls that fit in a set, as a set in one more variable.
//!
//! A ball of radius r around x lies in a·y ≥ b if a·x − ‖a‖r ≥ b. So each of the set's cuts gives one
//! on the pairs (x, r).

use std::ops::Range;

use crate::alarm::CutShort;
use crate::error::{Error, OracleError};
use crate::factors::Factors;
use crate::kernel::{axpy, norm, normalize};
use crate::memory::require_matrices;
use crate::oracle::{Cut, Cuts, Kind, Label, SeparationOracle, Side};
use crate::rational::Reading;
use crate::scalar::{Scalar, ascending, real, rounding};
use crate::sphere::GreatSphere;

/// The search for the nearest wall along its own normal ends after this many probes, and one more
/// for each dimension.
const DESCENT: usize = 20;

/// The centres and radii of the balls that fit in a set.
pub(crate) struct Balls<'a, T> {
    set: &'a mut dyn SeparationOracle<T>,
    equalities: Cuts<T>,
    /// With equalities: orthonormal columns, of which those after the rank span their null space.
    frame: Option<Factors<T>>,
    /// The variables that an equality of their own fixes.
    fixed: Vec<usize>,
    walls: Cuts<T>,
    /// The set's last answer.
    answer: Cuts<T>,
    /// Whether the set has ever failed to vouch for its nearest walls.
    is_probed: bool,
    /// The normal of the nearest wall that the last survey found. The next goes on from there.
    last_normal: Option<Vec<T>>,
    calls: u64,
}

impl<'a, T: Scalar> Balls<'a, T> {
    /// There is none if `go_on` leaves no time to factorize the equalities.
    pub fn new(
        set: &'a mut dyn SeparationOracle<T>,
        allow: T,
        go_on: &dyn Fn() -> bool,
    ) -> Result<Option<Self>, Error> {
        let d = set.dimension();
        let mut equalities = Cuts::new(d);
        let mut frame = None;
        equalities.set_allow(allow);
        set.equalities(&mut equalities)?;
        equalities.validate()?;
        if !equalities.is_empty() {
            require_matrices::<T>(format_args!("a frame on {d} variables"), 2, d)?;
            frame = frame_of(&equalities, go_on);
            if frame.is_none() {
                return Ok(None);
            }
        }
        let alone = |cut: &Cut<T>| {
            let mut entries = cut.sphere().entries().filter(|entry| entry.1 != T::zero());
            entries
                .next()
                .filter(|_| entries.next().is_none())
                .map(|entry| entry.0)
        };
        Ok(Some(Self {
            set,
            fixed: equalities.iter().filter_map(alone).collect(),
            equalities,
            frame,
            walls: Cuts::new(d),
            answer: Cuts::new(d),
            is_probed: false,
            last_normal: None,
            calls: 0,
        }))
    }

    /// How often the set has been called.
    pub fn calls(&self) -> u64 {
        self.calls
    }

    /// A normal without its fixed variables.
    fn unfixed(&self, sphere: &GreatSphere<T>) -> Vec<T> {
        let mut a = sphere.coefficients();
        for &j in &self.fixed {
            a[j] = T::zero();
        }
        a
    }

    /// The part of a normal along which a point can move.
    fn within(&self, sphere: &GreatSphere<T>) -> Vec<T> {
        let mut a = self.unfixed(sphere);
        if let Some(frame) = &self.frame {
            let mut image = vec![T::zero(); a.len() - frame.rank()];
            frame.project_dense(frame.rank(), &a, &mut image);
            a.fill(T::zero());
            frame.add_lifted(frame.rank(), &image, &mut a);
        }
        a
    }

    /// Its length, and the error of that.
    fn measure(&self, sphere: &GreatSphere<T>) -> [T; 2] {
        if self.frame.is_some() {
            return [
                norm(&self.within(sphere)),
                norm(&self.unfixed(sphere)) * rounding(),
            ];
        }
        let whole = norm(sphere.values());
        [
            whole,
            whole * T::epsilon() * real((sphere.values().len() + 2) as f64),
        ]
    }

    /// That length, rounded down so that a cut on the balls is sure to hold.
    fn length(&self, sphere: &GreatSphere<T>) -> T {
        let [length, error] = self.measure(sphere);
        (length - error).max(T::zero())
    }

    /// How far `x` can move before it meets a wall; negative beyond it.
    fn distance(&self, wall: &Cut<T>, x: &[T]) -> T {
        let slack = wall.sphere().slack(x);
        let length = self.length(wall.sphere());
        let is_met =
            slack >= -wall.allowance(self.walls.offered_tolerance(), norm(wall.sphere().values()));
        if length == T::zero() && is_met {
            T::infinity()
        } else {
            slack / length
        }
    }

    /// How far any point within the rounding of `x` is sure to be from the walls.
    fn clearance(&self, x: &[T]) -> T {
        let mut least = T::infinity();
        for wall in self.walls.iter() {
            let [length, error] = self.measure(wall.sphere());
            let sphere = wall.sphere();
            // A wall that the equalities are parallel to holds at every point or at none.
            if length > error {
                let blur = sphere.survey(x)[1] * T::epsilon() + wall.error_at(x);
                least = least.min((sphere.slack(x) - blur) / (length + error));
            }
        }
        least
    }

    /// The violation that a wall allows a ball around `x`.
    fn allowed(&self, wall: &Cut<T>, x: &[T]) -> T {
        let [_, terms, largest] = wall.sphere().survey(x);
        let length = self.length(wall.sphere());
        let scale = if length > T::zero() {
            largest.min(length)
        } else {
            largest
        };
        (self.walls.offered_tolerance() * scale).max(wall.error_at(x) * real(4.0))
            + terms * rounding()
    }

    /// The walls that cut into a ball by more than they allow, with their distances.
    fn cutting(&self, x: &[T], radius: T) -> impl Iterator<Item = (&Cut<T>, T)> {
        let distances = self.walls.iter().map(|wall| (wall, self.distance(wall, x)));
        distances.filter(move |&(wall, distance)| {
            distance < radius
                && self.length(wall.sphere()) * radius - wall.sphere().slack(x)
                    > self.allowed(wall, x)
        })
    }

    /// Has the set push into the walls, and checks them. Its remarks are left in `answer`.
    fn ask<R>(
        &mut self,
        ask: impl FnOnce(&mut dyn SeparationOracle<T>, &mut Cuts<T>) -> Result<R, OracleError>,
    ) -> Result<R, OracleError> {
        self.answer
            .request(self.walls.offered_tolerance(), self.walls.dimension() + 1);
        self.answer.set_allow(self.walls.allow());
        self.answer.set_alarm(self.walls.alarm());
        let result = ask(self.set, &mut self.answer)?;
        self.calls += 1;
        for (position, cut) in self.answer.iter().enumerate() {
            cut.validate(position)?;
            self.walls.push_copy(cut);
        }
        Ok(result)
    }

    /// Asks about the point this `distance` along `direction`, and says whether it is accepted.
    fn probe(&mut self, x: &[T], distance: T, direction: &[T]) -> Result<bool, OracleError> {
        if self.walls.alarm().has_rung() {
            return Err(CutShort.into());
        }
        let mut point = x.to_vec();
        axpy(distance, direction, &mut point);
        self.ask(|set, cuts| set.separate(&point, cuts))?;
        // The tolerance lets a probe past its wall, and where a function is flat, far past.
        if self.answer.is_empty() && self.answer.clearance().is_on_edge() {
            for tangent in self.answer.tight().iter().filter(|cut| cut.is_curved()) {
                self.walls.push_copy(tangent);
            }
        }
        Ok(self.answer.is_empty())
    }

    /// The nearest of the walls from position `first` on, and its distance.
    fn nearest(&self, first: usize, x: &[T]) -> Option<(usize, T)> {
        let distances = (first..self.walls.len()).map(|i| (i, self.distance(&self.walls[i], x)));
        distances.min_by(|p, q| ascending(p.1, q.1))
    }

    /// Gathers walls around `x` until one cuts into the ball of this `radius`, or none is likely to.
    /// In the latter case, a ball of the radius returned fits if it is clear of them, but for rounding.
    fn survey(&mut self, x: &[T], radius: T, request: &Cuts<T>) -> Result<T, OracleError> {
        self.walls.request_as(request);
        let are_all = self.ask(|set, walls| set.nearest_walls(x, walls))?;
        let are_flat = self.frame.is_none() || self.walls.iter().all(|wall| wall.is_row());
        self.is_probed |= !(are_all && are_flat);
        if are_all && are_flat || self.cutting(x, radius).next().is_some() {
            return Ok(T::infinity());
        }
        let d = x.len();
        let rank = self.frame.as_ref().map_or(0, Factors::rank);
        if !self.probe(x, T::zero(), x)? || radius <= T::zero() {
            return Ok(T::zero());
        }
        // The hull of points on the axes holds the ball whose 1/radius² is the sum of theirs.
        let wide = radius * real(((d - rank) as f64).sqrt());
        let mut sum = T::zero();
        for j in rank..d {
            let unit = || (0..d).map(|i| real(f64::from(i == j))).collect();
            let axis: Vec<T> = self
                .frame
                .as_ref()
                .map_or_else(unit, |frame| frame.column(j).to_vec());
            let mut reach = wide;
            for sign in [T::one(), -T::one()] {
                if !self.probe(x, sign * wide, &axis)? {
                    reach = if self.probe(x, sign * radius, &axis)? {
                        reach.min(radius)
                    } else {
                        T::zero()
                    };
                }
            }
            sum += reach.powi(-2);
        }
        if let Some(inward) = self.last_normal.take() {
            self.probe(x, -wide, &inward)?;
        }
        // A ball that is nearly the largest has a near wall on its other side too.
        let least = radius - request.offered_tolerance();
        if let Some(inward) = self.descend(0, x, least..wide)? {
            let before = self.walls.len();
            self.probe(x, wide, &inward)?;
            self.descend(before, x, least..wide)?;
            self.last_normal = Some(inward);
        }
        // A probe may have been accepted within the tolerance.
        Ok(sum.sqrt().recip() - request.offered_tolerance())
    }

    /// Goes from the nearest wall from position `first` on to ever nearer ones, while their distance
    /// is in `range`. The foot of a wall is outside the set or on it, so its cut is no further away.
    /// Returns the last one's normal, unless that has left the range at its near end.
    fn descend(
        &mut self,
        mut first: usize,
        x: &[T],
        mut range: Range<T>,
    ) -> Result<Option<Vec<T>>, OracleError> {
        let mut last = None;
        for _ in 0..DESCENT + x.len() {
            let Some((position, distance)) =
                self.nearest(first, x).filter(|wall| wall.1 < range.end)
            else {
                break;
            };
            if distance < range.start {
                self.last_normal = last;
                return Ok(None);
            }
            let normal = last.insert(self.within(self.walls[position].sphere()));
            normalize(normal);
            first = self.walls.len();
            range.end = distance;
            self.probe(x, -distance, normal)?;
        }
        Ok(last)
    }
}

/// Orthonormal columns whose first ones span the equalities' normals, if `go_on` allows that.
fn frame_of<T: Scalar>(equalities: &Cuts<T>, go_on: &dyn Fn() -> bool) -> Option<Factors<T>> {
    let d = equalities.dimension();
    let mut frame = Factors::diagonal(&vec![T::one(); d], go_on)?;
    for cut in equalities.iter() {
        if !go_on() {
            return None;
        }
        let mut image = vec![T::zero(); d];
        frame.project(cut.sphere(), T::zero(), &mut image);
        normalize(&mut image);
        let outside = norm(&image[frame.rank()..]);
        if outside > rounding() {
            frame.append(&mut image, outside);
        }
    }
    Some(frame)
}

impl<T: Scalar> SeparationOracle<T> for Balls<'_, T> {
    fn dimension(&self) -> usize {
        self.walls.dimension() + 1
    }

    fn separate(&mut self, ball: &[T], cuts: &mut Cuts<T>) -> Result<(), OracleError> {
        let d = ball.len() - 1;
        let tolerance = cuts.offered_tolerance();
        let x = &ball[..d];
        let radius = ball[d];
        if radius < -tolerance {
            return self.declare_bounds(cuts);
        }
        let fits = self.survey(x, radius, cuts)?;
        let mut cutting: Vec<_> = self.cutting(x, radius).collect();
        if cutting.is_empty() {
            let fits = fits.min(self.clearance(x));
            let margin = (fits - (fits + norm(x)) * rounding()).max(T::zero());
            cuts.note_margin(margin);
            // Unless a ball shows that the centre is in the set, the set is to judge it as any point.
            if margin == T::zero() || self.frame.is_some() || cuts.allow() > T::zero() {
                self.probe(x, T::zero(), x)?;
                cuts.relay_copies(&self.answer);
            }
            return Ok(());
        }
        cutting.sort_by(|p, q| ascending(p.1, q.1));
        for (wall, _) in cutting.into_iter().take(cuts.wanted()) {
            let sphere = wall.sphere();
            let length = self.length(wall.sphere());
            let slope = wall.slopes().fold(T::zero(), |sum, (_, slope)| sum + slope);
            let entries = sphere
                .entries()
                .chain([(d, -(length - slope).max(T::zero()))]);
            cuts.push_sparse(entries, sphere.bound())
                .derived_from(wall)
                .with_tolerance(self.allowed(wall, x))
                .set_kind(if self.is_probed {
                    Kind::Probed
                } else {
                    wall.kind()
                })
                .set_reading(wall.reading());
        }
        Ok(())
    }

    fn equalities(&mut self, equalities: &mut Cuts<T>) -> Result<(), OracleError> {
        equalities.relay_copies(&self.equalities);
        Ok(())
    }

    /// The set's own support in the direction gives a cut with one coefficient of the radius. Any greater one
    /// holds too, and a lesser one costs at most the set's width.
    fn support(&mut self, a: &[T], cuts: &mut Cuts<T>) -> Result<Option<T>, OracleError> {
        let d = self.walls.dimension();
        let mut walls = Cuts::new(self.walls.dimension());
        walls.request_as(cuts);
        let opposite: Vec<T> = a[..d].iter().map(|&entry| -entry).collect();
        let (Some(radius), Some(_)) = (
            self.set.support(&a[..d], &mut walls)?,
            self.set.support(&opposite, &mut walls)?,
        ) else {
            return Ok(None);
        };
        walls.validate()?;
        let [wall, other] = &walls[..] else {
            return Ok(None);
        };
        let length = self.length(wall.sphere());
        let is_plain = |cut: &Cut<T>, normal: &[T]| {
            cut.sphere().coefficients() == normal && cut.slopes().next().is_none()
        };
        if !is_plain(wall, &a[..d]) || !is_plain(other, &opposite) || !length.is_normal() {
            return Ok(None);
        }
        let bound = wall.sphere().bound();
        let errors = wall.bound_error() + other.bound_error();
        let width = (errors - bound - other.sphere().bound()) / length;
        let cost = (-a[d] - length).max(T::zero()) * width.max(T::zero());
        cuts.push(a, bound - cost)
            .derived_from(wall)
            .add_error((bound.abs() + cost) * T::epsilon());
        Ok(Some(radius * real((d as f64).sqrt())))
    }

    fn declare_bounds(&mut self, bounds: &mut Cuts<T>) -> Result<(), OracleError> {
        let index = self.walls.dimension();
        let side = Side::Lower;
        let radius = bounds.push_sparse([(index, T::one())], T::zero());
        radius
            .with_label(Label::Variable { index, side })
            .set_reading(Some(Reading::Binary));
        Ok(())
    }
}
