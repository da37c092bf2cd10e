//! The centre of a largest ball in a set.
//!
//! A ball of radius r around x lies in a·y ≥ b if a·x − ‖a‖r ≥ b. So the search maximizes r over
//! the pairs (x, r), and each of the set's cuts gives one on those.

use std::ops::Range;

use super::Solver;
use crate::alarm::CutShort;
use crate::certify::Optimum;
use crate::error::{Error, OracleError};
use crate::factors::Factors;
use crate::kernel::{axpy, norm, normalize};
use crate::memory::require_matrices;
use crate::oracle::{Cut, Cuts, SeparationOracle};
use crate::run::{Reason, Stats, Watch};
use crate::scalar::{Scalar, ascending, real, rounding};
use crate::{GreatSphere, Label, Objective, Side};

/// The search for the nearest wall along its own normal ends after this many probes, and one more
/// for each dimension.
const DESCENT: usize = 20;

/// The most interior point of a set: the centre of a largest ball in it.
///
/// The largest radius lies between the [`margin`](Self::margin) and the [`bound`](Self::bound).
/// Within declared equalities, a ball is one of their dimension.
#[derive(Clone, Debug, PartialEq)]
pub struct Interior<T = f64> {
    optimum: Optimum<T>,
    margin: Option<T>,
}

impl<T: Scalar> Interior<T> {
    /// The centre, unless the set is empty, holds balls of every size, or no point was found.
    pub fn point(&self) -> Option<&[T]> {
        self.optimum.point()?.split_last().map(|pair| pair.1)
    }

    /// The radius of a ball around the point that is sure to lie in the set.
    ///
    /// Where the set [knows its nearest walls](SeparationOracle::nearest_walls), this is the point's
    /// distance from them. Any other is probed, which in d dimensions vouches for as little as 1/√d
    /// of that.
    pub fn margin(&self) -> Option<T> {
        self.margin
    }

    /// No ball of a greater radius fits.
    pub fn bound(&self) -> Option<T> {
        self.optimum.bound().map(|bound| T::zero() - bound)
    }

    /// The verdict, with its proof and the work done. It is that of minimizing −r over the centres
    /// and radii (x, r) of the balls that fit.
    pub fn optimum(&self) -> &Optimum<T> {
        &self.optimum
    }

    fn unknown(reason: Reason, stats: Stats) -> Self {
        let optimum = Optimum::Undecided {
            reason,
            point: None,
            value: None,
            bound: None,
            certificate: None,
            stats,
        };
        Self {
            optimum,
            margin: None,
        }
    }
}

impl<T: Scalar> Solver<'_, T> {
    /// Finds the centre of a largest ball in the oracle's set, to the [gap](crate::Settings::gap).
    ///
    /// A set that has to be probed is called up to 6d + 43 times for each ball that is tried. The
    /// limit on calls counts the balls.
    ///
    /// ```
    /// use insphere::sets::{Bounds, HalfSpace, Intersection};
    ///
    /// // The right triangle with the sides 3, 4 and 5.
    /// let mut triangle = Intersection::new(2)
    ///     .with(Bounds::new(&[0.0; 2], &[f64::INFINITY; 2])?)?
    ///     .with(HalfSpace::new(&[-4.0, -3.0], -12.0)?)?;
    /// let interior = insphere::Solver::default().most_interior(&mut triangle)?;
    /// assert!(interior.margin().is_some_and(|radius| (radius - 1.0).abs() < 1e-6));
    /// # Ok::<(), insphere::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`solve`](Self::solve).
    pub fn most_interior<O>(&mut self, mut oracle: &mut O) -> Result<Interior<T>, Error>
    where
        O: SeparationOracle<T> + ?Sized,
    {
        let d = oracle.dimension();
        self.settings.values().validate(d)?;
        let mut watch = Watch::new();
        watch.start(self.settings.values(), d);
        let mut balls = match Balls::new(&mut oracle, &watch)? {
            Ok(balls) => balls,
            Err(reason) => return Ok(Interior::unknown(reason, watch.snapshot())),
        };
        let mut cost = vec![T::zero(); d + 1];
        cost[d] = -T::one();
        let settings = self
            .settings
            .remaining(&watch.snapshot())
            .with_one_more_variable();
        let optimum = self
            .aside(settings)
            .minimize(&mut balls, Objective::linear(&cost))?;
        let margin = optimum.point().and_then(|ball| balls.margin(ball));
        let stats = Stats {
            oracle_calls: balls.calls,
            ..*optimum.stats()
        };
        Ok(Interior {
            optimum: optimum.with_stats(stats),
            margin,
        })
    }
}

/// The centres and radii of the balls that fit in a set.
struct Balls<'a, T> {
    set: &'a mut dyn SeparationOracle<T>,
    equalities: Cuts<T>,
    /// With equalities: orthonormal columns, of which those after the rank span their null space.
    frame: Option<Factors<T>>,
    walls: Cuts<T>,
    /// The balls that were accepted, each with the radius that is sure to fit around its centre.
    accepted: Vec<(Vec<T>, T)>,
    calls: u64,
}

impl<'a, T: Scalar> Balls<'a, T> {
    /// Gives the reason if a limit comes before the equalities are factorized.
    fn new(
        set: &'a mut dyn SeparationOracle<T>,
        watch: &Watch<T>,
    ) -> Result<Result<Self, Reason>, Error> {
        let d = set.dimension();
        let (mut equalities, mut frame) = (Cuts::new(d), None);
        set.equalities(&mut equalities)?;
        if !equalities.is_empty() {
            require_matrices::<T>(format_args!("a frame on {d} variables"), 2, d)?;
            frame = Factors::diagonal(&vec![T::one(); d], &|| watch.allow_more().is_ok());
        }
        for (position, cut) in equalities.iter().enumerate() {
            cut.validate(position)?;
            let (Some(frame), Ok(())) = (&mut frame, watch.allow_more()) else {
                return Ok(watch.allow_more().and(Err(Reason::Stopped)));
            };
            let mut image = vec![T::zero(); d];
            frame.project(cut.sphere(), T::zero(), &mut image);
            normalize(&mut image);
            let outside = norm(&image[frame.rank()..]);
            if outside > rounding() {
                frame.append(&mut image, outside);
            }
        }
        Ok(Ok(Self {
            set,
            equalities,
            frame,
            walls: Cuts::new(d),
            accepted: Vec::new(),
            calls: 0,
        }))
    }

    /// The part of a normal along which a point can move.
    fn within(&self, sphere: &GreatSphere<T>) -> Vec<T> {
        let mut a = sphere.coefficients();
        if let Some(frame) = &self.frame {
            let mut image = vec![T::zero(); a.len() - frame.rank()];
            frame.project_dense(frame.rank(), &a, &mut image);
            a.fill(T::zero());
            frame.add_lifted(frame.rank(), &image, &mut a);
        }
        a
    }

    /// Its length, rounded down so that a cut on the balls is sure to hold.
    fn length(&self, sphere: &GreatSphere<T>) -> T {
        let whole = norm(sphere.values());
        match self.frame {
            None => whole * (T::one() - T::epsilon() * real((sphere.values().len() + 2) as f64)),
            Some(_) => (norm(&self.within(sphere)) - whole * rounding()).max(T::zero()),
        }
    }

    /// How far `x` can move before it meets a wall; negative beyond it.
    fn distance(&self, wall: &Cut<T>, x: &[T]) -> T {
        let (slack, length) = (wall.sphere().slack(x), self.length(wall.sphere()));
        let is_met = slack >= -wall.allowance(self.walls.tolerance(), norm(wall.sphere().values()));
        if length == T::zero() && is_met {
            T::infinity()
        } else {
            slack / length
        }
    }

    /// The violation that a wall allows a ball around `x`.
    fn allowed(&self, wall: &Cut<T>, x: &[T]) -> T {
        let [_, terms, largest] = wall.sphere().survey(x);
        (self.walls.tolerance() * largest.min(norm(wall.sphere().values())))
            .max(wall.error_at(x) * real(4.0))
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

    /// Has the set push into the walls, and checks them.
    fn ask<R>(
        &mut self,
        ask: impl FnOnce(&mut dyn SeparationOracle<T>, &mut Cuts<T>) -> Result<R, OracleError>,
    ) -> Result<R, OracleError> {
        let mut answer = Cuts::new(self.walls.dimension());
        answer.request(self.walls.tolerance(), answer.dimension() + 1);
        answer.set_alarm(self.walls.alarm());
        let result = ask(self.set, &mut answer)?;
        self.calls += 1;
        for (position, cut) in answer.iter().enumerate() {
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
        let (mut point, before) = (x.to_vec(), self.walls.len());
        axpy(distance, direction, &mut point);
        self.ask(|set, cuts| set.separate(&point, cuts))?;
        Ok(self.walls.len() == before)
    }

    /// The nearest of the walls from position `first` on, and its distance.
    fn nearest(&self, first: usize, x: &[T]) -> Option<(usize, T)> {
        let distances = (first..self.walls.len()).map(|i| (i, self.distance(&self.walls[i], x)));
        distances.min_by(|p, q| ascending(p.1, q.1))
    }

    /// Gathers walls around `x` until one cuts into the ball of this `radius`, or none is likely to.
    /// Returns the radius that fits in the latter case, but for rounding.
    fn survey(&mut self, x: &[T], radius: T, request: &Cuts<T>) -> Result<T, OracleError> {
        self.walls.request_as(request);
        let are_all = self.ask(|set, walls| set.nearest_walls(x, walls))?;
        let are_flat =
            self.frame.is_none() || self.walls.iter().all(|wall| wall.reading().is_some());
        let nearest = self.nearest(0, x).map_or(T::infinity(), |wall| wall.1);
        if are_all && are_flat || self.cutting(x, radius).next().is_some() {
            return Ok(nearest);
        }
        let (d, rank) = (x.len(), self.frame.as_ref().map_or(0, Factors::rank));
        if !self.probe(x, T::zero(), x)? || radius <= T::zero() {
            return Ok(T::zero());
        }
        // The hull of points on the axes holds the ball whose 1/radius² is the sum of theirs.
        let (wide, mut sum) = (radius * real(((d - rank) as f64).sqrt()), T::zero());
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
        // A ball that is nearly the largest has a near wall on its other side too.
        let least = radius - request.tolerance();
        if let Some(inward) = self.descend(0, x, least..wide)? {
            let before = self.walls.len();
            self.probe(x, wide, &inward)?;
            self.descend(before, x, least..wide)?;
        }
        // A probe may have been accepted within the tolerance.
        Ok(nearest.min(sum.sqrt().recip() - request.tolerance()))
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
                return Ok(None);
            }
            let normal = last.insert(self.within(self.walls[position].sphere()));
            normalize(normal);
            (first, range.end) = (self.walls.len(), distance);
            self.probe(x, -distance, normal)?;
        }
        Ok(last)
    }

    /// The radius that is sure to fit around the centre of an accepted ball.
    fn margin(&self, ball: &[T]) -> Option<T> {
        let same = self.accepted.iter().rfind(|pair| pair.0 == ball);
        same.map(|pair| pair.1)
    }
}

impl<T: Scalar> SeparationOracle<T> for Balls<'_, T> {
    fn dimension(&self) -> usize {
        self.walls.dimension() + 1
    }

    fn separate(&mut self, ball: &[T], cuts: &mut Cuts<T>) -> Result<(), OracleError> {
        let (d, tolerance) = (ball.len() - 1, cuts.tolerance());
        let (x, radius) = (&ball[..d], ball[d]);
        if radius < -tolerance {
            return self.declare_bounds(cuts);
        }
        let fits = self.survey(x, radius, cuts)?;
        let mut cutting: Vec<_> = self.cutting(x, radius).collect();
        if cutting.is_empty() {
            let margin = (fits - (fits + norm(x)) * rounding()).max(T::zero());
            self.accepted.push((ball.to_vec(), margin));
            return Ok(());
        }
        cutting.sort_by(|p, q| ascending(p.1, q.1));
        for (wall, _) in cutting.into_iter().take(cuts.wanted()) {
            let (sphere, length) = (wall.sphere(), self.length(wall.sphere()));
            let slope = wall.slopes().fold(T::zero(), |sum, (_, slope)| sum + slope);
            let entries = sphere
                .entries()
                .chain([(d, -(length - slope).max(T::zero()))]);
            cuts.push_sparse(entries, sphere.bound())
                .derived_from(wall)
                .with_tolerance(self.allowed(wall, x))
                .set_reading(wall.reading());
        }
        Ok(())
    }

    fn equalities(&mut self, equalities: &mut Cuts<T>) -> Result<(), OracleError> {
        self.equalities
            .iter()
            .for_each(|cut| _ = equalities.push_copy(cut));
        Ok(())
    }

    fn declare_bounds(&mut self, bounds: &mut Cuts<T>) -> Result<(), OracleError> {
        let (index, side) = (self.walls.dimension(), Side::Lower);
        let radius = bounds.push_sparse([(index, T::one())], T::zero());
        radius
            .with_label(Label::Variable { index, side })
            .set_reading(Some(crate::rational::Reading::Binary));
        Ok(())
    }
}
