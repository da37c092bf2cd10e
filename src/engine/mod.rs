//! The main loop that all methods share. Its parts decide, and only the engine acts on that.

mod active;
mod geometry;
mod monitor;
mod pool;
mod proof;
mod region;
mod space;
#[cfg(test)]
mod tests;
mod transform;
pub(crate) mod tuning;

pub(crate) use geometry::{Affine, Cone, Geometry};
pub(crate) use proof::least_radius;

use crate::alarm::Alarm;
use crate::certificate::Certificate;
use crate::error::Error;
use crate::kernel::{axpy, dot, largest, norm, zeros};
use crate::memory::require_matrices;
use crate::oracle::{Cut, Cuts, Source};
use crate::run::{Method, Proof, Reason, Values, Watch};
use crate::scalar::{Scalar, epsilon_to, real};
use crate::sphere::GreatSphere;
use active::ActiveSet;
use monitor::{Monitor, Remedy};
use pool::{LEVEL, POLE, Pool};
use proof::{Finding, Probe, Prover, View};
use region::Region;
use space::Space;
use transform::{Ledger, Map, Rescaling, Rule, Transform, rule_of};

/// Where the loop has stopped.
pub(crate) enum Event<T> {
    /// The pool is satisfied at [`Engine::point`], and the oracle must be asked.
    Query,
    /// In a cone, the certificate's terms are a positively spanning set.
    Infeasible(Proof<T>),
    Undecided(Reason),
}

/// The columns of a metric, and its origin.
pub(crate) struct Bookmark<T>(Vec<T>, Vec<T>);

pub(crate) struct Engine<T> {
    rule: Box<dyn Rule<T>>,
    geometry: Box<dyn Geometry<T>>,
    space: Space<T>,
    pool: Pool<T>,
    active: ActiveSet<T>,
    ledger: Ledger<T>,
    rescaling: Rescaling<T>,
    prover: Prover<T>,
    probe: Probe<T>,
    region: Region<T>,
    monitor: Monitor,
    tolerance: T,
    max_cuts: usize,
    /// The point to ask about, and the first such.
    point: Vec<T>,
    home: Vec<T>,
    /// The least violated point so far, and its distance from its deepest cut.
    best: (Vec<T>, T),
    /// The deepest cut of the oracle's last answer, until it has entered.
    fresh: Option<usize>,
    alarm: Alarm,
    /// Until it is woken, the engine has no metric, and so takes O(d) memory beside its cuts.
    is_awake: bool,
}

/// The loop.
impl<T: Scalar> Engine<T> {
    /// Takes steps until the oracle is needed or the run ends. For a query, `cuts` is the request.
    pub fn advance(&mut self, watch: &mut Watch<T>, cuts: &mut Cuts<T>) -> Result<Event<T>, Error> {
        if let Err(reason) = self.wake(watch)? {
            return Ok(Event::Undecided(reason));
        }
        loop {
            match self.step(watch) {
                Ok(None) => {}
                Ok(Some(Event::Query)) => {
                    if self.request(&self.point, cuts) {
                        self.region.separate(&self.point, self.space.units(), cuts);
                    }
                    if cuts.is_empty() {
                        return Ok(Event::Query);
                    }
                    self.take_answer(cuts)?;
                }
                Ok(Some(event)) => return Ok(event),
                Err(reason) => return Ok(Event::Undecided(reason)),
            }
        }
    }

    /// Steps 3 to 6 of Algorithm 3.10, and its Transform. Fails if the run must end undecided.
    fn step(&mut self, watch: &mut Watch<T>) -> Result<Option<Event<T>>, Reason> {
        // Step 3: a violated constraint, or else the iterate is the oracle's to judge.
        let fresh = self.fresh.is_some();
        let Some(violation) = self.violated_constraint() else {
            return self.query(watch);
        };
        watch.allow_step()?;
        let (mut transform, mut entered) = (self.due_transform(true), None);
        if transform.is_some() {
            self.fresh = fresh.then_some(self.active.entering().slot);
        } else {
            entered = Some(self.approach(violation, fresh, watch));
            // Steps 4 and 6: drop normals until the touching sphere's centre is in their hull.
            let Some(deficiency) = self.active.touching_sphere(&mut self.pool) else {
                return self.recover().map(|()| None);
            };
            // Step 3's stop, and else step 5.
            match self.positively_spanning(deficiency) {
                Finding::Proof(proof) => return Ok(Some(Event::Infeasible(proof))),
                finding if self.admit(&finding) => transform = self.due_transform(false),
                _ => self.recover()?,
            }
        }
        // The Transform, and step 2's stop after `max` of them.
        if let Some(transform) = transform {
            self.transform(transform, watch);
            if let Some(proof) = self.ledger.stop(self.columns())? {
                return Ok(Some(Event::Infeasible(proof)));
            }
        }
        self.check_factors(Monitor::between_steps(self.columns()))?;
        entered.inspect(|&violation| self.report(violation, watch));
        Ok(None)
    }

    #[inline]
    fn report(&self, violation: T, watch: &mut Watch<T>) {
        if watch.is_observed() {
            let (active, origin) = (&self.active, self.space.origin());
            let (figures, count) = ([active.deficiency(), violation], active.members().len());
            let volume = self.ledger.log_volume();
            watch.report(figures, count, volume, [origin, active.iterate()]);
        }
    }

    /// Loads the cut to enter next, and returns its violation in the current metric.
    fn violated_constraint(&mut self) -> Option<T> {
        let (active, pool, exhaustive) = (
            &mut self.active,
            &mut self.pool,
            self.rule.wants_every_row(),
        );
        let centring = real(self.rule.centring() * f64::from(!active.members().is_empty()));
        let at_infinity = active.iterate()[self.point.len()] <= T::zero();
        loop {
            let fresh = self.fresh.take();
            let chosen = fresh.or_else(|| pool.choose(active.iterate(), centring, exhaustive));
            let slot = chosen.or((at_infinity && pool.is_idle(POLE)).then_some(POLE))?;
            let product = active.load(slot, pool);
            let remeasured = pool.set_length(slot, active.entering().length);
            if fresh.is_some()
                && product >= T::zero()
                && (self.region.go_further() | self.probe.go_further())
            {
                continue;
            }
            let priced_wrongly = remeasured && centring > T::zero() && product >= centring;
            if fresh.is_some() || chosen.is_none() || !priced_wrongly {
                return Some(-product * active.deficiency().min(T::one()));
            }
        }
    }

    /// The rest of step 3: Section 4's stretch and the line search. Returns the violation then.
    fn approach(&mut self, mut violation: T, fresh: bool, watch: &mut Watch<T>) -> T {
        let fresh = fresh && !self.probe.holds_metric();
        if let Some(stretch) = self.rule.lift(violation, fresh, &self.active, &self.ledger) {
            let slot = self.active.entering().slot;
            self.transform(stretch, watch);
            violation = -self.active.load(slot, &self.pool) * self.active.deficiency();
        }
        if self.rule.searches_line() && !self.active.members().is_empty() {
            self.active.search_line();
        }
        watch.tally().steps += 1;
        violation
    }

    /// What Q and the entering normal, of this deficiency, show.
    #[inline]
    fn positively_spanning(&mut self, deficiency: T) -> Finding<T> {
        let view = View {
            active: &self.active,
            pool: &self.pool,
            space: &self.space,
            point: &self.point,
            has_failed: self.monitor.has_failed(),
        };
        if !self.prover.suspects(view, deficiency) {
            return Finding::Nothing;
        }
        let (finding, hidden) = self.geometry.examine(&mut self.prover, view, deficiency);
        let is_sound = |sum: &Certificate<T>| {
            sum.terms()
                .iter()
                .all(|term| term.cut().source() != Source::Region)
        };
        hidden
            .filter(is_sound)
            .inspect(|sum| self.space.equalities_mut().note_hidden(sum));
        match &finding {
            Finding::Proof(_) => self.active.settle(&mut self.pool),
            Finding::Weak(amounts) => self.pool.relax(amounts),
            Finding::Nothing | Finding::Near => {}
        }
        finding
    }

    /// Step 5: the entering normal joins Q, unless it depends on Q or the cuts have been relaxed.
    fn admit(&mut self, finding: &Finding<T>) -> bool {
        let admitted = !matches!(finding, Finding::Weak(_)) && self.active.admit(&mut self.pool);
        if admitted {
            let near = matches!(finding, Finding::Near);
            self.monitor.note_step();
            self.rule.note_step();
            self.probe.review(near, &self.active);
        }
        admitted
    }

    /// The method's Transform, if one is due at this place: `ahead` of a step, or after it.
    #[inline]
    fn due_transform(&mut self, ahead: bool) -> Option<Transform> {
        let now = self.rule.defers_transform() == ahead && !self.probe.holds_metric();
        let (rule, rescaling) = (&mut self.rule, &mut self.rescaling);
        now.then(|| rule.transform(&self.active, &self.ledger, rescaling))?
    }

    fn transform(&mut self, (map, volume): Transform, watch: &mut Watch<T>) {
        let (active, pool) = (&mut self.active, &mut self.pool);
        match map {
            Map::AlongIterate(factor) => active.stretch(None, real(factor), pool),
            Map::AlongNormal(i, factor) => active.stretch(Some(i), real(factor), pool),
            Map::Planned => active.rescale(self.rescaling.root(), pool),
            Map::Psi(position) => {
                // Points are stretched by 2, so normals by ½.
                active.stretch(Some(position), real(0.5), pool);
                active.restart(pool);
            }
        }
        if self.pool.is_late() {
            self.ledger.forget_promise();
        }
        self.ledger.record(volume);
        self.monitor.note_transform(volume);
        watch.tally().rescalings += 1;
    }

    /// Maps the iterate back to the user's coordinates, unless the factors need mending first.
    fn query(&mut self, watch: &Watch<T>) -> Result<Option<Event<T>>, Reason> {
        watch.allow_oracle_call()?;
        if self.check_factors(Monitor::before_query(self.columns()))? {
            return Ok(None);
        }
        if self.active.members().is_empty() {
            // Only a cone starts so, and `point` holds its first direction.
            return Ok(Some(Event::Query));
        }
        self.active.refresh_iterate();
        let (origin, x) = (self.space.origin(), self.active.iterate());
        let located = self.probe.place(&self.active, origin, &mut self.point) || {
            let divisor = self.geometry.divisor(x);
            (0..origin.len()).for_each(|j| self.point[j] = origin[j] + x[j] / divisor);
            divisor > T::zero()
        };
        if !self.probe.holds_metric() {
            self.region
                .draw_back(&mut self.point, &self.best.0, self.space.units());
        }
        let equalities = self.space.equalities_mut();
        if equalities.strained(&self.point, self.tolerance) {
            equalities.project(&mut self.point, false);
        }
        match located
            && self.point.iter().all(|x| x.is_finite())
            && !self.monitor.note_query(&self.point)
        {
            true => Ok(Some(Event::Query)),
            false => self.recover().map(|()| None),
        }
    }

    #[inline]
    fn columns(&self) -> usize {
        self.active.factors().columns()
    }
}

/// Keeping digits.
impl<T: Scalar> Engine<T> {
    /// After `interval` steps, compares the factors with the cuts, and says whether it mended them.
    #[inline]
    fn check_factors(&mut self, interval: usize) -> Result<bool, Reason> {
        if !self.monitor.is_due(interval) || self.probe.holds_metric() {
            return Ok(false);
        }
        self.monitor.note_check();
        self.recentre();
        if self.active.drift(&self.pool) <= real(tuning::DRIFT) {
            return Ok(false);
        }
        self.refactorize();
        if self.active.drift(&self.pool) > real(tuning::LASTING_DRIFT) {
            self.recover()?;
        }
        Ok(true)
    }

    /// Applies the monitor's remedy for a numerical failure.
    fn recover(&mut self) -> Result<(), Reason> {
        self.ledger.forget_promise();
        self.probe.release();
        let news = self.space.equalities().has_news();
        let restart = self.rule.may_restart().then_some(news);
        match self.monitor.remedy(&self.active, &self.pool, restart) {
            Remedy::GiveUp if self.monitor.is_repeating() => return Err(Reason::Repeating),
            Remedy::GiveUp => return Err(self.prover.excuse()),
            Remedy::Relax(amounts) => self.pool.relax(&amounts),
            Remedy::Restart { local, factor } => {
                news.then(|| self.space.eliminate(|| !self.pool.is_late()));
                let start = if local { &self.best.0 } else { &self.home }.clone();
                self.restart(start, local, real(factor));
            }
        }
        self.recentre();
        self.refactorize();
        Ok(())
    }

    /// Replaces the metric by a first one around `start`, with its scale times `factor`. A `local`
    /// one has the scale of the start's violation. The factors must then be made afresh.
    fn restart(&mut self, mut start: Vec<T>, local: bool, factor: T) {
        self.active.clear(&mut self.pool);
        self.geometry.first_point(&mut start, &mut self.space);
        let violation = self.pool.violation(&start, self.space.units());
        let scale = Some(violation).filter(|scale| local && scale.is_normal());
        self.first_metric(scale.unwrap_or_else(T::one) * factor, &|| true);
        self.pool.move_origin(self.space.origin());
        self.rule.note_restart();
        (self.ledger, self.probe) = (Ledger::new(None), Probe::new(start.len()));
    }

    /// Goes on with a tighter tolerance, after a point that lived on this one. Fails if there is none.
    pub fn tighten(&mut self) -> Result<(), Reason> {
        (self.tolerance > T::zero())
            .then_some(())
            .ok_or(Reason::Precision)?;
        let tighter = self.tolerance * epsilon_to(tuning::TIGHTER);
        self.tighten_to(if tighter > T::epsilon() {
            tighter
        } else {
            T::zero()
        });
        self.renew_budgets();
        Ok(())
    }

    fn tighten_to(&mut self, tolerance: T) {
        self.pool.tighten(tolerance / self.tolerance, &self.point);
        (self.tolerance, self.fresh) = (tolerance, None);
        self.pool.move_origin(self.space.origin());
        if self.is_awake && !self.active.members().is_empty() {
            self.refactorize();
        }
    }

    /// Goes on by another path, after a certificate that came to nothing.
    pub fn retry(&mut self) -> Result<(), Reason> {
        self.monitor.hasten();
        self.recover()
    }

    /// Keeps the origin where the search is.
    fn recentre(&mut self) {
        if let Some(shift) = self.space.recentre(self.active.factors()) {
            let d = shift.len();
            let follow = |_, column: &mut [T]| axpy(-column[d], shift, &mut column[..d]);
            self.active.edit_metric(follow);
            self.pool.move_origin(self.space.origin());
        }
        self.active.refresh_iterate();
    }

    /// Makes the factors and the pool's lengths afresh from the cuts, in O(d³).
    fn refactorize(&mut self) {
        if self.space.has_drifted(self.active.factors()) {
            let (d, equalities) = (self.point.len(), self.space.equalities_mut());
            let project = |_, column: &mut [T]| equalities.project(&mut column[..d], true);
            self.active.edit_metric(project);
        }
        self.active.refactorize(&mut self.pool);
        if self.active.members().is_empty() {
            self.active.restart(&mut self.pool);
        }
        self.pool.list_idle();
        self.pool.measure_shortlist(self.active.factors());
        self.monitor.note_check();
    }

    fn first_metric(&mut self, scale: T, go_on: &dyn Fn() -> bool) -> Option<()> {
        let columns = self.space.free() + self.geometry.poles();
        let fill = |i, column: &mut [T]| self.space.first_column(i, scale, column);
        self.active
            .reset([self.point.len() + 1, columns], fill, go_on)
    }
}

/// Starting, and the oracle's answers.
impl<T: Scalar> Engine<T> {
    pub fn new() -> Self {
        Self {
            rule: rule_of(Method::Combinatorial),
            geometry: Box::new(Affine),
            space: Space::new(),
            pool: Pool::new(),
            active: ActiveSet::new(),
            ledger: Ledger::new(None),
            rescaling: Rescaling::new(),
            prover: Prover::new(),
            probe: Probe::new(0),
            region: Region::new(),
            monitor: Monitor::default(),
            tolerance: T::zero(),
            max_cuts: 0,
            point: Vec::new(),
            home: Vec::new(),
            best: (Vec::new(), T::infinity()),
            fresh: None,
            alarm: Alarm::default(),
            is_awake: false,
        }
    }

    /// Forgets everything and starts afresh in the space of `equalities`.
    pub fn begin(
        &mut self,
        settings: &Values<T>,
        geometry: Box<dyn Geometry<T>>,
        equalities: &Cuts<T>,
        units: Option<Vec<T>>,
        watch: &Watch<T>,
    ) -> Result<(), Error> {
        let (d, poles) = (equalities.dimension(), geometry.poles());
        (self.rule, self.geometry) = (rule_of(settings.method), geometry);
        self.declare(equalities)?;
        self.space.reset(d, settings.outer_radius);
        let wanted = self.rule.may_restart() && settings.outer_radius.is_none();
        units.map_or(Ok(()), |units| self.space.offer_units(units, wanted))?;
        zeros(&mut self.point, d);
        let start = settings.start.as_deref().unwrap_or_default();
        self.point[..start.len()].copy_from_slice(start);
        self.home.clone_from(&self.point);
        self.best.0.clone_from(&self.point);
        self.pool.reset(d, poles > 0);
        self.is_awake = false;
        // The radii speak of points, not of directions.
        self.ledger = Ledger::new(Some(settings).filter(|_| poles > 0));
        self.monitor.note_check();
        self.fresh = None;
        self.rescaling.reset();
        self.region = Region::new();
        self.tolerance = settings.tolerance;
        self.start_run(settings, watch);
        Ok(())
    }

    /// Eliminates the equalities and makes a first metric around the point, unless there is a metric.
    /// If a limit comes before a large one is made, the engine sleeps on and gives the reason.
    pub fn wake(&mut self, watch: &Watch<T>) -> Result<Result<(), Reason>, Error> {
        if self.is_awake {
            return Ok(Ok(()));
        }
        let (d, is_home) = (self.point.len(), self.point == self.home);
        let matrices = tuning::MATRICES + 2 * usize::from(!self.equalities().is_empty());
        require_matrices::<T>(format_args!("a search in {d} variables"), matrices, d + 1)?;
        self.space.eliminate(|| watch.allow_more().is_ok());
        self.geometry.first_point(&mut self.point, &mut self.space);
        self.best.0.clone_from(&self.point);
        if is_home {
            self.home.clone_from(&self.point);
        }
        if self
            .first_metric(T::one(), &|| watch.allow_more().is_ok())
            .is_none()
        {
            return Ok(watch.allow_more().and(Err(Reason::Stopped)));
        }
        self.pool.fit(self.columns());
        self.pool.move_origin(self.space.origin());
        if self.pool.is_idle(POLE) {
            self.active.restart(&mut self.pool);
        }
        if self.pool.cuts().next().is_some() {
            self.pool.list_idle();
            self.pool.measure_shortlist(self.active.factors());
        }
        self.is_awake = true;
        self.check_promise(is_home);
        Ok(Ok(()))
    }

    pub fn is_awake(&self) -> bool {
        self.is_awake
    }

    /// The promised radii speak of the start, and the set has no volume within an equality that the
    /// search does not keep to.
    fn check_promise(&mut self, is_home: bool) {
        if self.is_awake && !(is_home && self.space.equalities().are_all_eliminated()) {
            self.ledger.forget_promise();
        }
    }

    /// Starts another run on the same pool and metric, with the equalities as they are now.
    pub fn resume(
        &mut self,
        settings: &Values<T>,
        equalities: &[Cut<T>],
        watch: &Watch<T>,
    ) -> Result<(), Error> {
        self.declare(equalities)?;
        self.start_run(settings, watch);
        self.drop_level();
        Ok(())
    }

    /// Takes up the settings, and renews every budget.
    pub fn start_run(&mut self, settings: &Values<T>, watch: &Watch<T>) {
        self.alarm = watch.alarm().clone();
        self.pool.set_alarm(self.alarm.clone());
        self.rescaling.set_alarm(self.alarm.clone());
        if settings.tolerance < self.tolerance {
            self.tighten_to(settings.tolerance);
        }
        self.tolerance = settings.tolerance;
        self.max_cuts = settings.max_cuts.unwrap_or(usize::MAX);
        self.prover.require(settings.certificate_radius);
        self.check_promise(true);
        self.renew_budgets();
    }

    pub fn renew_budgets(&mut self) {
        (self.best.1, self.probe) = (T::infinity(), Probe::new(self.point.len()));
        self.prover.start_run();
        self.monitor.start_run();
        self.ledger.start_run();
    }

    fn declare(&mut self, equalities: &[Cut<T>]) -> Result<(), Error> {
        for (position, cut) in equalities.iter().enumerate() {
            cut.validate(position)?;
            self.geometry.check_equality(cut, position)?;
        }
        self.space.equalities_mut().declare(equalities);
        Ok(())
    }

    pub fn point(&self) -> &[T] {
        &self.point
    }

    pub fn best(&self) -> &[T] {
        &self.best.0
    }

    /// The dimension within the eliminated equalities.
    pub fn freedom(&self) -> usize {
        self.space.free()
    }

    pub fn wants_every_row(&self) -> bool {
        self.rule.wants_every_row()
    }

    pub fn tolerance(&self) -> T {
        self.tolerance
    }

    pub fn units(&self) -> &[T] {
        self.space.units()
    }

    pub fn equalities(&self) -> &[Cut<T>] {
        self.space.equalities().declared()
    }

    /// The pooled cuts, and both sides of each equality.
    pub fn known_cuts(&self) -> Vec<Cut<T>> {
        let mut cuts = self.equalities().to_vec();
        cuts.iter_mut().for_each(Cut::flip);
        cuts.extend(self.equalities().iter().chain(self.pool.cuts()).cloned());
        cuts
    }

    /// The pooled cuts, for other steps. An engine that is not awake gives them up.
    pub fn lend_cuts(&mut self) -> Vec<Cut<T>> {
        match self.is_awake {
            true => self.pool.cuts().cloned().collect(),
            false => self.pool.drain(),
        }
    }

    /// Whether the method is the default, and so free to depart from the paper.
    pub fn is_accelerated(&self) -> bool {
        self.rule.may_restart()
    }

    pub fn onto_equalities(&mut self, x: &mut [T]) {
        if self.is_awake {
            self.space.equalities_mut().project(x, false);
        }
    }

    /// Prepares `cuts` for a query at `x`, and says whether the oracle is needed. If not, they hold
    /// the declared equalities that `x` misses.
    pub fn request(&self, x: &[T], cuts: &mut Cuts<T>) -> bool {
        // Enough cuts for a positive basis.
        let basis = if self.is_awake {
            self.columns()
        } else {
            x.len() + 1
        };
        cuts.renew(x.len(), self.tolerance, self.max_cuts.min(basis + 2));
        cuts.set_alarm(&self.alarm);
        self.space.equalities().separate(x, cuts);
        cuts.is_empty()
    }

    /// Checks the oracle's answer about a point of the caller's.
    pub fn inspect(&self, x: &[T], cuts: &mut Cuts<T>) -> Result<(), Error> {
        let mut cuts = cuts.as_mut_slice().iter_mut().enumerate();
        cuts.try_for_each(|(position, cut)| {
            crate::problem::inspect(cut, position, x, self.tolerance).map(drop)
        })
    }

    /// Takes in the constraints that the oracle listed, for good.
    pub fn take_listed(&mut self, cuts: &mut Cuts<T>) -> Result<(), Error> {
        self.pool.unpin();
        self.pool.make_room(cuts.len());
        for (position, cut) in cuts.as_mut_slice().iter_mut().enumerate() {
            cut.validate(position)?;
            let allowed = cut.allowance(self.tolerance, largest(cut.sphere().values()));
            cut.set_relaxation(allowed / real(2.0));
            self.geometry.conform(cut, position, self.tolerance)?;
            self.pool.insert(cut, self.space.origin(), true);
        }
        self.pool.measure_shortlist(self.active.factors());
        Ok(())
    }

    /// Takes in the oracle's answer at the point. If a cut breaks the contract, none is taken.
    pub fn take_answer(&mut self, cuts: &mut Cuts<T>) -> Result<(), Error> {
        if cuts.is_empty() {
            return Ok(());
        }
        let mut farthest = T::zero();
        for (position, cut) in cuts.as_mut_slice().iter_mut().enumerate() {
            farthest = farthest.max(crate::problem::inspect(
                cut,
                position,
                &self.point,
                self.tolerance,
            )?);
            self.geometry.conform(cut, position, self.tolerance)?;
        }
        self.monitor.note_rejection(&self.point);
        if farthest < self.best.1 && cuts[0].source() != Source::Region {
            self.best.0.copy_from_slice(&self.point);
            self.best.1 = farthest;
        }
        let (active, pool, space) = (&self.active, &mut self.pool, &self.space);
        let (mut first, unscaled) = (None, self.ledger.gained() == 0.0);
        pool.make_room(cuts.len());
        for cut in cuts.as_mut_slice() {
            self.ledger.allow_for(cut, &self.home);
            if self.rule.may_restart() && self.geometry.poles() > 0 {
                self.region.note(cut);
            }
            first.get_or_insert(pool.insert(cut, space.origin(), false));
        }
        self.rule.note_answer(cuts.len());
        if self.rule.defers_transform() && unscaled && space.equalities().rank() == 0 {
            let (factors, deficiency) = (active.factors(), active.deficiency());
            pool.estimate_shortlist(factors, active.iterate(), deficiency, space.units());
        } else {
            pool.measure_shortlist(active.factors());
        }
        self.fresh = pool.choose(active.iterate(), T::zero(), false).or(first);
        Ok(())
    }
}

/// What minimizing asks for: a cut that moves, and a metric to come back to.
impl<T: Scalar> Engine<T> {
    /// Sets the cut on the objective, or removes it.
    pub fn set_level(&mut self, cut: Option<Cut<T>>) {
        self.fresh = None;
        self.active.dismiss(LEVEL, &mut self.pool);
        self.pool
            .set_level(cut, self.space.origin(), self.active.factors());
        if self.active.members().is_empty() {
            self.active.restart(&mut self.pool);
        }
    }

    /// Removes the cut on the objective, and the region's walls.
    pub fn drop_level(&mut self) {
        self.region.release();
        if self.is_awake {
            self.drop_walls();
            self.set_level(None);
        }
    }

    fn drop_walls(&mut self) {
        self.fresh = None;
        for slot in self.pool.walls() {
            self.active.dismiss(slot, &mut self.pool);
            self.pool.forget(slot);
        }
    }

    /// Has the region stay around this point in the user's variables, unless it has a place already.
    pub fn fix_region(&mut self, centre: &[T]) {
        self.region.fix(centre, self.space.units());
    }

    pub fn grow_region(&mut self, centre: &[T]) {
        self.region.grow(centre);
        self.drop_walls();
    }

    /// The distance from the region's centre to this wall of it.
    pub fn region_width(&self, wall: &GreatSphere<T>) -> T {
        self.region.width(wall, self.space.units())
    }

    /// Gives the variables from `first` on this unit, for the next first metric.
    pub fn set_units_from(&mut self, first: usize, unit: T) {
        self.space.set_units_from(first, unit);
    }

    /// Takes in cuts that were found by other steps, which have come to this `place`. Unless that
    /// is its start, the engine wakes there afresh.
    pub fn take_over<'c>(&mut self, cuts: impl Iterator<Item = &'c Cut<T>>, place: &[T]) {
        let cuts: Vec<Cut<T>> = cuts.cloned().collect();
        self.fresh = None;
        self.pool.make_room(cuts.len());
        for mut cut in cuts {
            self.ledger.allow_for(&cut, &self.home);
            self.region.note(&cut);
            self.pool.insert(&mut cut, self.space.origin(), false);
        }
        if self.is_awake && place == self.home {
            return self.refactorize();
        }
        if std::mem::take(&mut self.is_awake) {
            self.active.clear(&mut self.pool);
            self.rule.note_restart();
            self.ledger = Ledger::new(None);
        }
        self.point.copy_from_slice(place);
        self.best.0.copy_from_slice(place);
    }

    pub fn forget_promise(&mut self) {
        self.ledger.forget_promise();
    }

    /// Goes on from a point that the oracle accepted, though it should have failed a pooled cut.
    pub fn reject_point(&mut self) -> Result<(), Reason> {
        match self.region.go_further() | self.probe.go_further() {
            true => Ok(()),
            false => self.recover(),
        }
    }

    /// How much c·x varies over the region that the metric describes.
    pub fn range_of(&self, c: &[T]) -> T {
        let (factors, d) = (self.active.factors(), c.len());
        let shift = dot(c, self.space.origin()) - dot(c, &self.point);
        let columns = (0..factors.columns()).map(|i| factors.column(i));
        let image: Vec<T> = columns
            .map(|column| dot(column, c) + shift * column[d])
            .collect();
        norm(&image) / norm(&factors.row(d).collect::<Vec<T>>())
    }

    pub fn bookmark(&self) -> Bookmark<T> {
        let columns = (0..self.columns()).flat_map(|i| self.active.factors().column(i));
        Bookmark(columns.copied().collect(), self.space.origin().to_vec())
    }

    /// Takes up an earlier metric again, with the active normals of now.
    pub fn return_to(&mut self, Bookmark(metric, origin): &Bookmark<T>) {
        let rows = origin.len() + 1;
        if metric.len() == rows * self.columns() {
            self.active
                .edit_metric(|i, column| column.copy_from_slice(&metric[i * rows..][..rows]));
            self.space.set_origin(origin);
            self.pool.move_origin(origin);
            self.refactorize();
        }
    }
}
