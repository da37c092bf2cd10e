//! One linear inequality.

use super::allowance::{Scale, is_noise, note_given_row, widened};
use crate::error::{Error, require_vector};
use crate::oracle::Rows;
use crate::oracle::recession::NOT_NEGATIVE;
use crate::rational::Reading;
use crate::scalar::rounding;
use crate::{Cut, Cuts, GreatSphere, OracleError, Scalar, SeparationOracle, Table};

/// The half-space a·x ≥ b.
#[derive(Clone, Debug)]
pub struct HalfSpace<T = f64> {
    sphere: GreatSphere<T>,
}

impl<T: Scalar> HalfSpace<T> {
    /// The half-space a·x ≥ b.
    ///
    /// # Errors
    /// If a number is not finite.
    #[inline(never)]
    pub fn new(a: &[T], b: T) -> Result<Self, Error> {
        GreatSphere::from_half_space(a, b).map(|sphere| Self { sphere })
    }

    /// The bound that a point is held to, if rows may be missed by `allow`.
    fn bound(&self, allow: T) -> T {
        if is_noise(self.sphere.entries(), self.sphere.bound()) {
            return T::zero();
        }
        widened(self.sphere.bound(), allow)
    }

    fn push<'c>(&self, cuts: &'c mut Cuts<T>) -> &'c mut Cut<T> {
        let bound = self.bound(cuts.allow());
        let cut = cuts.push_sphere(&self.sphere);
        cut.sphere_mut().set_bound(bound);
        cut.set_reading(Some(Reading::Binary))
    }
}

impl<T: Scalar> SeparationOracle<T> for HalfSpace<T> {
    fn dimension(&self) -> usize {
        self.sphere.dimension()
    }

    #[inline(never)]
    fn separate(&mut self, x: &[T], cuts: &mut Cuts<T>) -> Result<(), OracleError> {
        require_vector("the point", x, self.dimension())?;
        let [product, terms, largest] = self.sphere.survey(x);
        let b = self.bound(cuts.allow());
        // The terms at the point show the variables' units, which one inequality alone cannot.
        let scale = Scale {
            strict: largest.min(terms + b.abs()).max(largest.min(T::one())),
            natural: largest,
        };
        let allowed = scale.allowance(cuts.offered_tolerance(), b, terms);
        if b - product > allowed {
            self.push(cuts).with_tolerance(allowed);
        } else if product - b <= allowed + terms * rounding() {
            cuts.note_tight(|cuts| {
                self.push(cuts);
            });
        }
        if b != self.sphere.bound() {
            note_given_row(
                cuts,
                self.sphere.entries(),
                self.sphere.bound(),
                x,
                Reading::Binary,
            );
        }
        Ok(())
    }

    fn nearest_walls(&mut self, _: &[T], walls: &mut Cuts<T>) -> Result<bool, OracleError> {
        self.inequalities(walls).map(|()| true)
    }

    #[inline(never)]
    fn inequalities(&mut self, inequalities: &mut Cuts<T>) -> Result<(), OracleError> {
        self.push(inequalities);
        Ok(())
    }

    #[inline(never)]
    fn list_parts<'s>(&'s mut self, table: &mut Table<'s, T>) {
        table
            .outline()
            .set("half-space")
            .vector("a", self.sphere.values())
            .vector("b", &[self.sphere.bound()])
            .recession(|cone| cone.row(self.sphere.entries(), NOT_NEGATIVE));
        table.rows(self);
    }
}

impl<T: Scalar> Rows<T> for HalfSpace<T> {}
