//! What an answer shows of the kind of constraint that it is from.

use super::violations::may_bend;
use crate::oracle::{Cut, Kind, Label};
use crate::problem::{Role, Store};
use crate::rational::is_short;
use crate::scalar::Scalar;

/// So many of an answer's cuts are looked for among the earlier ones.
const COMPARED: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Sign {
    /// A constraint is curved.
    Curved,
    /// A matrix inequality has kinks as well.
    Block,
    /// The set has many cuts, and may be curved or a polyhedron.
    Unlabelled,
}

/// The sign in these `cuts`, beside those in the `store`. An oracle's constraint is curved if another normal
/// comes under a label that is known. With no label, that holds only of normals that look computed.
pub(super) fn sign_of<T: Scalar>(cuts: &[Cut<T>], store: &Store<T>) -> Option<Sign> {
    let has_turned = |cut: &Cut<T>| {
        let is_sibling = |known: &Cut<T>| {
            may_bend(known)
                && known.label() == cut.label()
                && known.parts() == cut.parts()
                && known.sphere().values() != cut.sphere().values()
        };
        store.cuts(Role::Found).any(is_sibling)
    };
    let sign = |cut: &Cut<T>| match cut.label() {
        _ if cut.kind() == Kind::Probed => None,
        Label::Eigenvector { .. } => Some(Sign::Block),
        _ if cut.is_curved() => Some(Sign::Curved),
        Label::None => (has_long_entries(cut) && has_turned(cut)).then_some(Sign::Unlabelled),
        _ => has_turned(cut).then_some(Sign::Curved),
    };
    cuts.iter()
        .filter(|cut| may_bend(cut))
        .take(COMPARED)
        .find_map(sign)
}

/// Whether most of a cut's coefficients take all their digits. Those of rows are mostly zero, or short.
fn has_long_entries<T: Scalar>(cut: &Cut<T>) -> bool {
    let long = cut.sphere().values().iter().filter(|&&a| !is_short(a));
    2 * long.count() >= cut.sphere().dimension()
}
