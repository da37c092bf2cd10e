//! The cuts seen so far, and the choice among them.

use super::tuning::{PANEL, PANEL_FROM, POOL, STALE};
use crate::alarm::{Alarm, LATE_FROM};
use crate::factors::Factors;
use crate::kernel::{self, Dense, Strided, dot4, long_dot, multiply_add, norm};
use crate::oracle::{Cut, Source};
use crate::scalar::{Scalar, ascending, real, rounding};
use crate::sphere::GreatSphere;

/// The slot of the pole x_{d+1} ≥ 0, which is the cut 0·x ≥ −1.
pub(super) const POLE: usize = 0;

/// The slot of the cut on the objective.
pub(super) const LEVEL: usize = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Idle,
    Active,
    Unused,
}

#[derive(Clone, Copy, Debug)]
struct Entry<T> {
    /// The last entry of the normal in the frame: a·origin − b + relaxation.
    offset: T,
    /// ‖Jᵀa‖, which turns a violation into one in the current metric.
    length: T,
    /// The product of the unit normal with z when it was last priced.
    price: T,
    state: State,
    pinned: bool,
}

/// A bounded store of cuts. Each is kept as the oracle gave it, beside its figures in the
/// current frame and metric.
pub struct Pool<T> {
    /// Longer than `entries` where allocations are kept from an earlier run.
    cuts: Vec<Cut<T>>,
    entries: Vec<Entry<T>>,
    capacity: usize,
    /// The slots that were violated at the last full pricing, and still were at each since.
    shortlist: Vec<usize>,
    /// A price that is no better than this calls for a full pricing.
    stale_above: T,
    vacant: Vec<usize>,
    alarm: Alarm,
    image: Vec<T>,
    panel: Dense<T>,
    images: Dense<T>,
}

impl<T: Scalar> Pool<T> {
    pub fn new() -> Self {
        Self {
            cuts: vec![Cut::blank(), Cut::blank()],
            entries: Vec::new(),
            capacity: 0,
            shortlist: Vec::new(),
            stale_above: T::zero(),
            vacant: Vec::new(),
            alarm: Alarm::default(),
            image: Vec::new(),
            panel: Dense::new(),
            images: Dense::new(),
        }
    }

    pub fn reset(&mut self, dimension: usize, with_pole: bool) {
        let unused = Entry {
            offset: T::one(),
            length: T::one(),
            price: T::zero(),
            state: State::Unused,
            pinned: true,
        };
        self.entries.clear();
        self.entries.extend([unused; 2]);
        for slot in [POLE, LEVEL] {
            self.cuts[slot]
                .sphere_mut()
                .set_sparse(dimension, std::iter::empty(), -T::one());
        }
        if with_pole {
            self.entries[POLE].state = State::Idle;
        }
        self.fit(dimension + 1);
        self.shortlist.clear();
        self.vacant.clear();
        self.image.resize(dimension + 1, T::zero());
    }

    /// Sets the capacity for a metric of this many columns.
    pub fn fit(&mut self, columns: usize) {
        self.capacity = POOL.0 * (columns + POOL.1);
    }

    pub fn set_alarm(&mut self, alarm: Alarm) {
        self.alarm = alarm;
    }

    /// Whether work in O(d³) should end. It is looked at only where that takes long.
    pub fn is_late(&self) -> bool {
        self.image.len() > LATE_FROM && self.alarm.has_rung()
    }

    #[inline(always)]
    pub fn cut(&self, slot: usize) -> &Cut<T> {
        &self.cuts[slot]
    }

    #[inline(always)]
    pub fn sphere(&self, slot: usize) -> &GreatSphere<T> {
        self.cuts[slot].sphere()
    }

    #[inline(always)]
    pub fn offset(&self, slot: usize) -> T {
        self.entries[slot].offset
    }

    pub fn is_idle(&self, slot: usize) -> bool {
        self.entries[slot].state == State::Idle
    }

    /// The product of a cut's normal with the homogeneous point `x`.
    #[inline(always)]
    pub fn value(&self, slot: usize, x: &[T]) -> T {
        self.sphere(slot).dot(x) + self.offset(slot) * x[x.len() - 1]
    }

    #[inline]
    pub fn hold(&mut self, slot: usize) {
        self.entries[slot].state = State::Active;
        if let Some(position) = self.shortlist.iter().position(|&listed| listed == slot) {
            self.shortlist.swap_remove(position);
        }
    }

    #[inline]
    pub fn release(&mut self, slot: usize, length: T) {
        let entry = &mut self.entries[slot];
        (entry.state, entry.length, entry.price) = (State::Idle, length, T::one());
    }

    /// Records a cut's exact length, and says whether that is clearly less than it was taken for.
    pub fn set_length(&mut self, slot: usize, length: T) -> bool {
        length < std::mem::replace(&mut self.entries[slot].length, length) * real(0.99)
    }

    /// Lets every cut that the oracle listed be replaced.
    pub fn unpin(&mut self) {
        self.entries[LEVEL + 1..]
            .iter_mut()
            .for_each(|entry| entry.pinned = false);
    }

    /// Before `count` cuts come in: marks the most satisfied ones to be replaced, if room is short.
    /// The new cuts become the shortlist.
    pub fn make_room(&mut self, count: usize) {
        self.shortlist.clear();
        self.stale_above = T::nan();
        self.vacant.clear();
        if self.entries.len() + count <= self.capacity {
            return;
        }
        let entries = &self.entries;
        let pinned = entries.iter().filter(|entry| entry.pinned).count();
        let excess = count.min((entries.len() + count).saturating_sub(self.capacity + pinned));
        let replaceable =
            |&slot: &usize| !entries[slot].pinned && entries[slot].state != State::Active;
        self.vacant.extend((0..entries.len()).filter(replaceable));
        if excess < self.vacant.len() {
            let order = |&i: &usize, &j: &usize| ascending(entries[j].price, entries[i].price);
            self.vacant.select_nth_unstable_by(excess, order);
            self.vacant.truncate(excess);
        }
    }

    /// Takes `cut` in exchange for a spent one.
    #[inline]
    pub fn insert(&mut self, cut: &mut Cut<T>, origin: &[T], pinned: bool) -> usize {
        let entry = Entry {
            offset: cut.sphere().dot(origin) - cut.sphere().bound() + cut.relaxation(),
            length: T::one(),
            price: T::zero(),
            state: State::Idle,
            pinned,
        };
        let slot = self.vacant.pop().unwrap_or(self.entries.len());
        match self.entries.get_mut(slot) {
            Some(old) => *old = entry,
            None => self.entries.push(entry),
        }
        if slot == self.cuts.len() {
            self.cuts.push(Cut::blank());
        }
        std::mem::swap(&mut self.cuts[slot], cut);
        self.shortlist.push(slot);
        slot
    }

    /// The cut on the objective, if there is one.
    pub fn level(&self) -> Option<&Cut<T>> {
        (self.entries[LEVEL].state != State::Unused).then(|| self.cut(LEVEL))
    }

    /// Sets or removes the cut on the objective, which must not be active.
    pub fn set_level(&mut self, cut: Option<Cut<T>>, origin: &[T], factors: &Factors<T>) {
        self.entries[LEVEL].state = if cut.is_some() {
            State::Idle
        } else {
            State::Unused
        };
        self.shortlist.clear();
        if let Some(cut) = cut {
            self.entries[LEVEL].offset = cut.sphere().slack(origin);
            self.cuts[LEVEL] = cut;
            self.measure(LEVEL, factors);
        }
    }

    /// The distance of `x`, in these units, from the cut that it violates most.
    pub fn violation(&self, x: &[T], units: &[T]) -> T {
        let used = self
            .entries
            .iter()
            .zip(&self.cuts)
            .filter(|pair| pair.0.state != State::Unused);
        let distances = used.map(|(_, cut)| -cut.sphere().slack(x) / cut.sphere().survey(units)[1]);
        distances.fold(T::zero(), T::max)
    }

    /// Recomputes every offset from the cut as it was given.
    pub fn move_origin(&mut self, origin: &[T]) {
        for (entry, cut) in self.entries.iter_mut().zip(&self.cuts) {
            let terms = cut.sphere().entries().map(|(j, a)| (a, origin[j]));
            entry.offset = long_dot(-cut.sphere().bound(), terms) + cut.relaxation();
        }
    }

    /// The idle cut of least price at `iterate`, if that is under `threshold`.
    ///
    /// While the shortlist has a cut that is nearly as good as the best was when all were priced,
    /// the others are left alone. An `exhaustive` choice prices all of them every time.
    pub fn choose(&mut self, iterate: &[T], threshold: T, exhaustive: bool) -> Option<usize> {
        if !exhaustive && let Some(best) = self.price_shortlist(iterate, threshold) {
            if self.stale_above.is_nan() {
                self.note_best(best, threshold);
            }
            if self.entries[best].price <= self.stale_above {
                return Some(best);
            }
        }
        self.list_idle();
        let best = self.price_shortlist(iterate, threshold)?;
        self.note_best(best, threshold);
        Some(best)
    }

    fn note_best(&mut self, best: usize, threshold: T) {
        self.stale_above = threshold + (self.entries[best].price - threshold) * real(STALE);
    }

    /// Prices the shortlist, keeps those under `threshold`, and returns the least.
    fn price_shortlist(&mut self, iterate: &[T], threshold: T) -> Option<usize> {
        self.price(iterate);
        // Written without branches, as which way they would go is a toss-up.
        let (mut best, mut least, mut kept) = (usize::MAX, threshold, 0);
        for position in 0..self.shortlist.len() {
            let slot = self.shortlist[position];
            let price = self.entries[slot].price;
            self.shortlist[kept] = slot;
            kept += usize::from(price < threshold);
            best = std::hint::select_unpredictable(price < least, slot, best);
            least = std::hint::select_unpredictable(price < least, price, least);
        }
        self.shortlist.truncate(kept);
        (kept > 0).then_some(best)
    }

    fn price(&mut self, x: &[T]) {
        let (x, last) = (&x[..x.len() - 1], x[x.len() - 1]);
        let set = |entry: &mut Entry<T>, product: T| {
            entry.price = (product + entry.offset * last) / entry.length;
        };
        let (mut waiting, mut count) = ([0; 4], 0);
        for &slot in &self.shortlist {
            let sphere = self.cuts[slot].sphere();
            if sphere.indices().is_some() {
                set(&mut self.entries[slot], sphere.dot(x));
                continue;
            }
            waiting[count] = slot;
            count += 1;
            if count == 4 {
                let products = dot4(waiting.map(|slot| self.cuts[slot].sphere().values()), x);
                (0..4).for_each(|i| set(&mut self.entries[waiting[i]], products[i]));
                count = 0;
            }
        }
        for &slot in &waiting[..count] {
            set(&mut self.entries[slot], self.cuts[slot].sphere().dot(x));
        }
    }

    /// Follows a stretch by `factor` along the unit vector whose image under the former J is `axis`.
    pub fn stretch(&mut self, axis: &[T], factor: T, factors: &Factors<T>) {
        self.list_idle();
        self.price(axis);
        for position in 0..self.shortlist.len() {
            let slot = self.shortlist[position];
            let entry = &mut self.entries[slot];
            let cosine = entry.price.abs().min(T::one());
            let change = T::one() + (factor * factor - T::one()) * cosine * cosine;
            // A length that falls steeply is mostly the error of the one before.
            if change < real(0.01) {
                self.measure(slot, factors);
            } else {
                entry.length *= change.sqrt();
            }
        }
    }

    /// Puts every idle cut on the shortlist.
    pub fn list_idle(&mut self) {
        self.shortlist.resize(self.entries.len(), 0);
        let mut kept = 0;
        for (slot, entry) in self.entries.iter().enumerate() {
            self.shortlist[kept] = slot;
            kept += usize::from(entry.state == State::Idle);
        }
        self.shortlist.truncate(kept);
        self.stale_above = T::nan();
    }

    fn measure(&mut self, slot: usize, factors: &Factors<T>) {
        let image = &mut self.image[..factors.columns()];
        factors.project(self.cuts[slot].sphere(), self.entries[slot].offset, image);
        self.entries[slot].length = norm(image);
    }

    /// Estimates the length of every cut on the shortlist in O(d) each, for a metric that has
    /// only been stretched along its iterates. Across the iterate, such a metric is nearly a multiple of the first one,
    /// and one cut tells which. The length of a cut that enters is computed anyway.
    pub fn estimate_shortlist(
        &mut self,
        factors: &Factors<T>,
        iterate: &[T],
        deficiency: T,
        units: &[T],
    ) {
        let mut multiple = None;
        for position in 0..self.shortlist.len() {
            let slot = self.shortlist[position];
            let (sphere, along) = (self.sphere(slot), self.value(slot, iterate) * deficiency);
            let (along, mut squares) = (along * along, T::zero());
            if sphere.indices().is_none() {
                let entries = sphere.values().iter().zip(units);
                squares = entries.fold(squares, |sum, (&a, &unit)| sum + (a * unit) * (a * unit));
            }
            match multiple.map(|multiple: T| multiple * squares + along) {
                Some(estimate) if kernel::in_range(squares) && kernel::in_range(estimate) => {
                    self.entries[slot].length = estimate.sqrt();
                }
                _ => {
                    self.measure(slot, factors);
                    let across = (self.entries[slot].length.powi(2) - along) / squares;
                    multiple = multiple.or(Some(across).filter(|&across| kernel::in_range(across)));
                }
            }
        }
    }

    /// Relaxes these cuts further. If any is active, the factors must then be made afresh.
    pub fn relax(&mut self, amounts: &[(usize, T)]) {
        for &(slot, amount) in amounts {
            if amount.is_normal() && amount > T::zero() {
                let cut = &mut self.cuts[slot];
                cut.set_relaxation(cut.relaxation() + amount);
                self.entries[slot].offset += amount;
            }
        }
    }

    /// Multiplies each cut's relaxation by `factor`, as far as its rounding and its error at `x`
    /// allow. The offsets and the factors must then be made afresh.
    pub fn tighten(&mut self, factor: T, x: &[T]) {
        for cut in &mut self.cuts[LEVEL + 1..self.entries.len()] {
            let size = cut.sphere().survey(x)[1] + cut.sphere().bound().abs();
            let floor = (size * rounding() / real(4.0)).max(cut.error_at(x));
            cut.set_relaxation((cut.relaxation() * factor).max(floor).min(cut.relaxation()));
        }
    }

    /// Every cut of the oracle's.
    pub fn cuts(&self) -> impl Iterator<Item = &Cut<T>> {
        let all = self.cuts[LEVEL + 1..self.entries.len()].iter();
        all.filter(|cut| cut.source() != Source::Region)
    }

    /// Gives up every cut of the oracle's. None may be active.
    pub fn drain(&mut self) -> Vec<Cut<T>> {
        let cuts = self.cuts().cloned().collect();
        self.entries.truncate(LEVEL + 1);
        self.shortlist.clear();
        cuts
    }

    /// The slots of the region's walls.
    pub fn walls(&self) -> Vec<usize> {
        let is_wall = |&slot: &usize| {
            self.cuts[slot].source() == Source::Region && self.entries[slot].state != State::Unused
        };
        (LEVEL + 1..self.entries.len()).filter(is_wall).collect()
    }

    /// Forgets an idle cut.
    pub fn forget(&mut self, slot: usize) {
        (self.entries[slot].state, self.entries[slot].price) = (State::Unused, T::infinity());
        self.shortlist.clear();
    }

    /// Computes the length of every cut on the shortlist, as far as time allows. Lengths only guide the choice.
    pub fn measure_shortlist(&mut self, factors: &Factors<T>) {
        let (mut waiting, mut count) = ([0; PANEL], 0);
        for position in 0..self.shortlist.len() {
            let slot = self.shortlist[position];
            if self.sphere(slot).indices().is_some()
                || factors.columns() < PANEL_FROM.0
                || self.shortlist.len() < PANEL_FROM.1
            {
                self.measure(slot, factors);
                continue;
            }
            waiting[count] = slot;
            count += 1;
            if count == PANEL {
                self.measure_dense(&waiting, factors);
                count = 0;
                if self.is_late() {
                    return;
                }
            }
        }
        if count > 0 {
            self.measure_dense(&waiting[..count], factors);
        }
    }

    fn measure_dense(&mut self, slots: &[usize], factors: &Factors<T>) {
        let rows = self.image.len();
        if self.panel.rows() != rows || self.images.rows() != factors.columns() {
            self.panel.reset(rows, PANEL);
            self.images.reset(factors.columns(), PANEL);
        }
        for (i, &slot) in slots.iter().enumerate() {
            self.panel.column_mut(i)[..rows - 1].copy_from_slice(self.cuts[slot].sphere().values());
            self.panel[(rows - 1, i)] = self.entries[slot].offset;
            self.images.column_mut(i).fill(T::zero());
        }
        let panel = Strided::columns(self.panel.tail(0), self.panel.stride());
        let (shape, stride) = ([factors.columns(), rows, slots.len()], self.images.stride());
        let images = (self.images.split(0).1, stride);
        multiply_add(
            shape,
            T::one(),
            factors.metric().transposed(),
            panel,
            images,
        );
        for (i, &slot) in slots.iter().enumerate() {
            self.entries[slot].length = kernel::norm(self.images.column(i));
        }
    }
}
