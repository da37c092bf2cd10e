//! A model's constraints on cones.

use crate::rational::Reading;
use crate::scalar::Scalar;
use crate::sets::{AffineRows, Cone};
#[cfg(feature = "exact")]
use crate::{exact::BigRational, rational::dot};

/// The constraint that Gx + h lies in a cone.
#[derive(Clone, Debug, PartialEq)]
pub struct ConeRows {
    pub(super) name: String,
    pub(super) cone: Cone,
    pub(super) rows: Vec<(Vec<(usize, f64)>, f64)>,
}

impl ConeRows {
    /// Its name, which no other constraint on a cone has.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The cone.
    pub fn cone(&self) -> &Cone {
        &self.cone
    }

    /// Each row of G, as `(variable, value)` by increasing variable, with its entry of h.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = (&[(usize, f64)], f64)> {
        self.rows
            .iter()
            .map(|(terms, constant)| (&terms[..], *constant))
    }

    /// Gx + h, exactly.
    #[cfg(feature = "exact")]
    pub(crate) fn at(&self, x: &[BigRational]) -> Vec<BigRational> {
        self.rows()
            .map(|(terms, constant)| {
                dot(terms.iter().copied(), x) + Reading::Decimal.exactly(constant)
            })
            .collect()
    }

    pub(super) fn built<T: Scalar>(&self, dimension: usize) -> AffineRows<T> {
        let row = |(terms, constant): (&[(usize, f64)], f64)| {
            let entries = terms.iter().copied().chain([(dimension, constant)]);
            entries
                .flat_map(|(j, a)| Reading::Decimal.split(a).map(|part| (j, part)))
                .collect()
        };
        AffineRows::new(dimension, self.rows().map(row))
    }
}
