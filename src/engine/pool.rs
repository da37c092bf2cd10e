//! The engine's figures for the cuts in the store, and its choice among those.

use crate::alarm::{Alarm, LATE_FROM};
use crate::factors::Factors;
use crate::kernel::{self, Dense, Strided, dot4, long_dot, multiply_add, norm};
use crate::oracle::Cut;
use crate::problem::{FIRST_FREE, LEVEL, POLE, Store};
use crate::scalar::{Scalar, ascending, real};

/// The store is kept to this many cuts for each column of the metric, and `FURTHER_CUTS`.
const CUTS_A_COLUMN: usize = 6;
const FURTHER_CUTS: usize = 60;

/// The shortlist is stale once its best violation is under this share of the best at first.
const STALE: f64 = 0.5;

/// Dense cuts are measured this many at a time, as one product. That pays from so many columns and
/// so many cuts on.
const PANEL: usize = 96;
const PANEL_FROM_COLUMNS: usize = 24;
const PANEL_FROM_CUTS: usize = 8;

/// An exact length under this share of the estimate may change which cut is to enter.
const CLEARLY_SHORTER: f64 = 0.99;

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

/// The figures of each slot of the store, in the current frame and metric.
pub struct Pool<T> {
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

    /// Takes up the cuts that the store holds, for a metric of this many `columns`. The offsets must
    /// then be computed.
    pub fn reset(&mut self, store: &Store<T>, [rows, columns]: [usize; 2], with_pole: bool) {
        let entry = |slot: usize| Entry {
            offset: T::one(),
            length: T::one(),
            price: T::zero(),
            state: if slot >= FIRST_FREE || slot == POLE && with_pole {
                State::Idle
            } else {
                State::Unused
            },
            pinned: slot < FIRST_FREE,
        };
        self.entries.clear();
        self.entries.extend((0..store.len()).map(entry));
        self.capacity = CUTS_A_COLUMN * columns + FURTHER_CUTS;
        self.shortlist.clear();
        self.vacant.clear();
        self.image.resize(rows, T::zero());
    }

    pub fn set_alarm(&mut self, alarm: Alarm) {
        self.alarm = alarm;
    }

    /// Whether work in O(d³) should end. It is looked at only where that takes long.
    pub fn is_late(&self) -> bool {
        self.image.len() > LATE_FROM && self.alarm.has_rung()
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
    pub fn value(&self, store: &Store<T>, slot: usize, x: &[T]) -> T {
        store.sphere(slot).dot(x) + self.offset(slot) * x[x.len() - 1]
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
        entry.state = State::Idle;
        entry.length = length;
        entry.price = T::one();
    }

    /// Records a cut's exact length, and says whether that is clearly less than it was taken for.
    pub fn set_length(&mut self, slot: usize, length: T) -> bool {
        let estimate = self.entries[slot].length;
        self.entries[slot].length = length;
        length < estimate * real(CLEARLY_SHORTER)
    }

    /// Lets every cut that the oracle listed be replaced.
    pub fn unpin(&mut self) {
        for entry in &mut self.entries[FIRST_FREE..] {
            entry.pinned = false;
        }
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

    /// Puts `cut` into the store, in exchange for a spent one.
    #[inline]
    pub fn insert(
        &mut self,
        store: &mut Store<T>,
        cut: &mut Cut<T>,
        origin: &[T],
        pinned: bool,
    ) -> usize {
        let entry = Entry {
            offset: cut.sphere().dot(origin) - cut.sphere().bound() + cut.relaxation(),
            length: T::one(),
            price: T::zero(),
            state: State::Idle,
            pinned,
        };
        let slot = store.insert(cut, self.vacant.pop());
        match self.entries.get_mut(slot) {
            Some(old) => *old = entry,
            None => self.entries.push(entry),
        }

        self.shortlist.push(slot);
        slot
    }

    /// Takes up the store's cut on the objective, or the lack of one. It must not be active.
    pub fn update_level(&mut self, store: &Store<T>, origin: &[T], factors: &Factors<T>) {
        self.entries[LEVEL].state = State::Unused;
        self.shortlist.clear();
        if let Some(cut) = store.level() {
            self.entries[LEVEL].state = State::Idle;
            self.entries[LEVEL].offset = cut.sphere().slack(origin);
            self.measure(store, LEVEL, factors);
        }
    }

    /// The distance of `x`, in these units, from the cut that it violates most.
    pub fn violation(&self, store: &Store<T>, x: &[T], units: &[T]) -> T {
        let used =
            (0..self.entries.len()).filter(|&slot| self.entries[slot].state != State::Unused);
        let spheres = used.map(|slot| store.sphere(slot));
        let distances = spheres.map(|sphere| -sphere.slack(x) / sphere.survey(units)[1]);
        distances.fold(T::zero(), T::max)
    }

    /// Recomputes every offset from the cut as it was given.
    pub fn move_origin(&mut self, store: &Store<T>, origin: &[T]) {
        for (slot, entry) in self.entries.iter_mut().enumerate() {
            let cut = store.cut(slot);
            let terms = cut.sphere().entries().map(|(j, a)| (a, origin[j]));
            entry.offset = long_dot(-cut.sphere().bound(), terms) + cut.relaxation();
        }
    }

    /// The idle cut of least price at `iterate`, if that is under `threshold`.
    ///
    /// While the shortlist has a cut that is nearly as good as the best was when all were priced,
    /// the others are left alone. An `exhaustive` choice prices all of them every time.
    pub fn choose(
        &mut self,
        store: &Store<T>,
        iterate: &[T],
        threshold: T,
        exhaustive: bool,
    ) -> Option<usize> {
        if !exhaustive && let Some(best) = self.price_shortlist(store, iterate, threshold) {
            if self.stale_above.is_nan() {
                self.note_best(best, threshold);
            }
            if self.entries[best].price <= self.stale_above {
                return Some(best);
            }
        }
        self.list_idle();
        let best = self.price_shortlist(store, iterate, threshold)?;
        self.note_best(best, threshold);
        Some(best)
    }

    fn note_best(&mut self, best: usize, threshold: T) {
        self.stale_above = threshold + (self.entries[best].price - threshold) * real(STALE);
    }

    /// Prices the shortlist, keeps those under `threshold`, and returns the least.
    fn price_shortlist(&mut self, store: &Store<T>, iterate: &[T], threshold: T) -> Option<usize> {
        self.price(store, iterate);
        // Written without branches, as which way they would go is a toss-up.
        let mut best = usize::MAX;
        let mut least = threshold;
        let mut kept = 0;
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

    fn price(&mut self, store: &Store<T>, x: &[T]) {
        let last = x[x.len() - 1];
        let x = &x[..x.len() - 1];
        let set = |entry: &mut Entry<T>, product: T| {
            entry.price = (product + entry.offset * last) / entry.length;
        };
        let mut waiting = [0; 4];
        let mut count = 0;
        for &slot in &self.shortlist {
            let sphere = store.sphere(slot);
            if sphere.indices().is_some() {
                set(&mut self.entries[slot], sphere.dot(x));
                continue;
            }
            waiting[count] = slot;
            count += 1;
            if count == 4 {
                let products = dot4(waiting.map(|slot| store.sphere(slot).values()), x);
                for (slot, product) in waiting.into_iter().zip(products) {
                    set(&mut self.entries[slot], product);
                }
                count = 0;
            }
        }
        for &slot in &waiting[..count] {
            set(&mut self.entries[slot], store.sphere(slot).dot(x));
        }
    }

    /// Follows a stretch by `factor` along the unit vector whose image under the former J is `axis`.
    pub fn stretch(&mut self, store: &Store<T>, axis: &[T], factor: T) {
        self.list_idle();
        self.price(store, axis);
        for &slot in &self.shortlist {
            let entry = &mut self.entries[slot];
            let cosine = entry.price.abs().min(T::one());
            entry.length *= (T::one() + (factor * factor - T::one()) * cosine * cosine).sqrt();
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

    fn measure(&mut self, store: &Store<T>, slot: usize, factors: &Factors<T>) {
        let image = &mut self.image[..factors.columns()];
        factors.project(store.sphere(slot), self.entries[slot].offset, image);
        self.entries[slot].length = norm(image);
    }

    /// Estimates the length of every cut on the shortlist in O(d) each, for a metric that has
    /// only been stretched along its iterates. Across the iterate, such a metric is nearly a multiple
    /// of the first one, and one cut tells which. The length of a cut that enters is computed anyway.
    pub fn estimate_shortlist(
        &mut self,
        store: &Store<T>,
        factors: &Factors<T>,
        iterate: &[T],
        deficiency: T,
        units: &[T],
    ) {
        let mut multiple = None;
        for position in 0..self.shortlist.len() {
            let slot = self.shortlist[position];
            let sphere = store.sphere(slot);
            let along = self.value(store, slot, iterate) * deficiency;
            let along = along * along;
            let mut squares = T::zero();
            if sphere.indices().is_none() {
                let entries = sphere.values().iter().zip(units);
                squares = entries.fold(squares, |sum, (&a, &unit)| sum + (a * unit) * (a * unit));
            }
            match multiple.map(|multiple: T| multiple * squares + along) {
                Some(estimate) if kernel::in_range(squares) && kernel::in_range(estimate) => {
                    self.entries[slot].length = estimate.sqrt();
                }
                _ => {
                    self.measure(store, slot, factors);
                    let across = (self.entries[slot].length.powi(2) - along) / squares;
                    multiple = multiple.or(Some(across).filter(|&across| kernel::in_range(across)));
                }
            }
        }
    }

    /// Relaxes these cuts further. If any is active, the factors must then be made afresh.
    pub fn relax(&mut self, store: &mut Store<T>, amounts: &[(usize, T)]) {
        for &(slot, amount) in amounts {
            if amount.is_normal() && amount > T::zero() {
                store.set_relaxation(slot, store.cut(slot).relaxation() + amount);
                self.entries[slot].offset += amount;
            }
        }
    }

    /// Drops an idle cut from the store.
    pub fn forget(&mut self, store: &mut Store<T>, slot: usize) {
        self.entries[slot].state = State::Unused;
        self.entries[slot].price = T::infinity();
        self.shortlist.clear();
        store.forget(slot);
    }

    /// Computes the length of every cut on the shortlist, as far as time allows. Lengths only guide the choice.
    pub fn measure_shortlist(&mut self, store: &Store<T>, factors: &Factors<T>) {
        let mut waiting = [0; PANEL];
        let mut count = 0;
        for position in 0..self.shortlist.len() {
            let slot = self.shortlist[position];
            if store.sphere(slot).indices().is_some()
                || factors.columns() < PANEL_FROM_COLUMNS
                || self.shortlist.len() < PANEL_FROM_CUTS
            {
                self.measure(store, slot, factors);
                continue;
            }
            waiting[count] = slot;
            count += 1;
            if count == PANEL {
                self.measure_dense(store, &waiting, factors);
                count = 0;
                if self.is_late() {
                    return;
                }
            }
        }
        if count > 0 {
            self.measure_dense(store, &waiting[..count], factors);
        }
    }

    fn measure_dense(&mut self, store: &Store<T>, slots: &[usize], factors: &Factors<T>) {
        let rows = self.image.len();
        if self.panel.rows() != rows || self.images.rows() != factors.columns() {
            self.panel.reset(rows, PANEL);
            self.images.reset(factors.columns(), PANEL);
        }
        for (i, &slot) in slots.iter().enumerate() {
            self.panel.column_mut(i)[..rows - 1].copy_from_slice(store.sphere(slot).values());
            self.panel[(rows - 1, i)] = self.entries[slot].offset;
            self.images.column_mut(i).fill(T::zero());
        }
        let panel = Strided::columns(self.panel.tail(0), self.panel.stride());
        let shape = [factors.columns(), rows, slots.len()];
        let stride = self.images.stride();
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
