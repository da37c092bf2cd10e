//! Narrows a proof of infeasibility down to constraints that all take part in it.

use crate::certificate::Certificate;
use crate::error::{Error, OracleError, require_size};
use crate::oracle::{Cut, Cuts, Label, SeparationOracle};
use crate::run::{Outcome, Stats};
use crate::scalar::Scalar;

/// Constraints that cannot hold together.
///
/// Cuts with the same [parts](Cut::parts) and label count as one constraint, as do the two sides of
/// a row and the eigenvectors of a block.
#[derive(Clone, Debug, PartialEq)]
pub struct Conflict<T = f64> {
    certificate: Certificate<T>,
    irreducible: bool,
}

impl<T: Scalar> Conflict<T> {
    /// One cut of each constraint, whose parts and label name it.
    pub fn constraints(&self) -> Vec<&Cut<T>> {
        let mut constraints: Vec<&Cut<T>> = Vec::new();
        for cut in self.certificate.terms().iter().map(|term| term.cut()) {
            if !constraints.iter().any(|known| same_constraint(known, cut)) {
                constraints.push(cut);
            }
        }
        constraints
    }

    /// The proof, on cuts of these constraints alone.
    pub fn certificate(&self) -> &Certificate<T> {
        &self.certificate
    }

    /// Whether the others can hold when any one constraint is dropped. It is false if a limit or a
    /// lack of digits left that open for one of them.
    pub fn is_irreducible(&self) -> bool {
        self.irreducible
    }

    /// Drops each constraint of a certificate in turn, and has `solve` decide on the rest, given
    /// the work so far.
    pub(super) fn narrow<O: SeparationOracle<T> + ?Sized>(
        oracle: &mut O,
        certificate: &Certificate<T>,
        mut solve: impl FnMut(&mut Only<T, O>, &Stats) -> Result<Outcome<T>, Error>,
    ) -> Result<Self, Error> {
        let d = oracle.dimension();
        require_size("the certificate's dimension", certificate.dimension(), d)?;
        let mut conflict = Self {
            certificate: certificate.irreducible()?,
            irreducible: true,
        };
        let (mut needed, mut spent) = (Vec::<Cut<T>>::new(), Stats::default());
        while !conflict
            .constraints()
            .iter()
            .all(|cut| is_linear(cut.label()))
        {
            let mut kept: Vec<Cut<T>> = conflict.constraints().into_iter().cloned().collect();
            let untried = |cut: &Cut<T>| !needed.iter().any(|needed| same_constraint(needed, cut));
            let Some(position) = kept.iter().position(untried) else {
                break;
            };
            needed.push(kept.remove(position));
            let (oracle, kept, all) = (&mut *oracle, &kept[..], Cuts::new(d));
            let outcome = solve(&mut Only { oracle, kept, all }, &spent)?;
            spent += *outcome.stats();
            match outcome.certificate() {
                Some(smaller) => conflict.certificate = smaller.irreducible()?,
                None => conflict.irreducible &= outcome.point().is_some(),
            }
        }
        Ok(conflict)
    }
}

fn same_constraint<T: Scalar>(left: &Cut<T>, right: &Cut<T>) -> bool {
    left.parts() == right.parts()
        && match (left.label(), right.label()) {
            (Label::Row { index: i, .. }, Label::Row { index: j, .. })
            | (Label::Eigenvector { block: i, .. }, Label::Eigenvector { block: j, .. }) => i == j,
            (left, right) => left == right,
        }
}

/// Whether a cut is the whole of its constraint, or one side of it.
fn is_linear<T>(label: &Label<T>) -> bool {
    matches!(
        label,
        Label::Row { .. } | Label::Variable { .. } | Label::Diagonal { .. } | Label::Level
    )
}

/// An oracle with all but some of its constraints dropped.
pub(super) struct Only<'o, T, O: ?Sized> {
    oracle: &'o mut O,
    kept: &'o [Cut<T>],
    all: Cuts<T>,
}

impl<T: Scalar, O: SeparationOracle<T> + ?Sized> Only<'_, T, O> {
    fn sift(
        &mut self,
        cuts: &mut Cuts<T>,
        ask: impl FnOnce(&mut O, &mut Cuts<T>) -> Result<(), OracleError>,
    ) -> Result<(), OracleError> {
        self.all.request(cuts.tolerance(), usize::MAX);
        self.all.set_alarm(cuts.alarm());
        ask(self.oracle, &mut self.all)?;
        cuts.relay(&self.all, |cut, cuts| {
            if self.kept.iter().any(|kept| same_constraint(kept, cut)) {
                cuts.push_copy(cut);
            }
        });
        Ok(())
    }
}

impl<T: Scalar, O: SeparationOracle<T> + ?Sized> SeparationOracle<T> for Only<'_, T, O> {
    fn dimension(&self) -> usize {
        self.all.dimension()
    }

    fn separate(&mut self, x: &[T], cuts: &mut Cuts<T>) -> Result<(), OracleError> {
        self.sift(cuts, |oracle, all| oracle.separate(x, all))
    }

    fn equalities(&mut self, equalities: &mut Cuts<T>) -> Result<(), OracleError> {
        self.sift(equalities, O::equalities)
    }

    fn units(&self) -> Option<Vec<T>> {
        self.oracle.units()
    }
}
