//! Narrows a proof of infeasibility down to constraints that all take part in it.

use std::collections::HashSet;

use crate::certificate::Certificate;
use crate::certify::Outcome;
use crate::error::{Error, OracleError, require_size};
use crate::oracle::{Constraint, Cut, Cuts, Label, SeparationOracle};
use crate::run::{Reason, Stats};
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
        let cuts = self.certificate.terms().iter().map(|term| term.cut());
        let mut seen = HashSet::new();
        cuts.filter(|cut| seen.insert(Constraint::of(cut)))
            .collect()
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
    pub(super) fn narrow(
        oracle: &mut dyn SeparationOracle<T>,
        certificate: &Certificate<T>,
        go_on: &dyn Fn() -> bool,
        mut solve: impl FnMut(&mut dyn SeparationOracle<T>, &Stats) -> Result<Outcome<T>, Error>,
    ) -> Result<Self, Error> {
        let d = oracle.dimension();
        require_size("the certificate's dimension", certificate.dimension(), d)?;
        let mut conflict = Self {
            certificate: certificate.irreducible_while(go_on)?,
            irreducible: true,
        };
        let (mut needed, mut spent) = (HashSet::new(), Stats::default());
        while !conflict
            .constraints()
            .iter()
            .all(|cut| is_linear(cut.label()))
        {
            let mut kept: Vec<_> = conflict
                .constraints()
                .into_iter()
                .map(Constraint::of)
                .collect();
            let Some(position) = kept.iter().position(|kept| !needed.contains(kept)) else {
                break;
            };
            needed.insert(kept.remove(position));
            let (oracle, kept, all) = (&mut *oracle, HashSet::from_iter(kept), Cuts::new(d));
            let outcome = solve(&mut Only { oracle, kept, all }, &spent)?;
            spent += *outcome.stats();
            match outcome.certificate() {
                Some(smaller) => conflict.certificate = smaller.irreducible_while(go_on)?,
                None => conflict.irreducible &= outcome.point().is_some(),
            }
            if let Outcome::Undecided { reason, .. } = outcome
                && matches!(reason, Reason::TimeLimit | Reason::Stopped)
            {
                break;
            }
        }
        conflict.irreducible &= go_on();
        Ok(conflict)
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
struct Only<'o, T> {
    oracle: &'o mut dyn SeparationOracle<T>,
    kept: HashSet<Constraint>,
    all: Cuts<T>,
}

impl<T: Scalar> Only<'_, T> {
    fn sift(
        &mut self,
        cuts: &mut Cuts<T>,
        ask: impl FnOnce(&mut dyn SeparationOracle<T>, &mut Cuts<T>) -> Result<(), OracleError>,
    ) -> Result<(), OracleError> {
        self.all.request(cuts.offered_tolerance(), usize::MAX);
        self.all.set_allow(cuts.allow());
        self.all.set_alarm(cuts.alarm());
        ask(self.oracle, &mut self.all)?;
        cuts.relay(&self.all, |cut, cuts| {
            if self.kept.contains(&Constraint::of(cut)) {
                cuts.push_copy(cut);
            }
        });
        Ok(())
    }
}

impl<T: Scalar> SeparationOracle<T> for Only<'_, T> {
    fn dimension(&self) -> usize {
        self.all.dimension()
    }

    fn separate(&mut self, x: &[T], cuts: &mut Cuts<T>) -> Result<(), OracleError> {
        self.sift(cuts, |oracle, all| oracle.separate(x, all))
    }

    fn equalities(&mut self, equalities: &mut Cuts<T>) -> Result<(), OracleError> {
        self.sift(equalities, |oracle, all| oracle.equalities(all))
    }

    fn units(&self) -> Option<Vec<T>> {
        self.oracle.units()
    }
}
