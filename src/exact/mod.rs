//! Certificates and saved answers in rational arithmetic, behind the `exact` feature.
//!
//! Every floating-point number is a fraction, so a certificate's sum can be taken with no error
//! at all. What is left of its residual then comes from the weights alone, and can often be
//! [repaired](ExactCertificate::repaired) away.
//!
//! ```
//! use insphere::exact::ExactCertificate;
//! use insphere::nalgebra::{self, dmatrix};
//! use insphere::sets::Polyhedron;
//!
//! let mut set = Polyhedron::at_least(dmatrix![0.3; -0.7], &[1.0, 0.0])?;
//! let outcome = insphere::solve(&mut set)?;
//! let exact = ExactCertificate::new(outcome.certificate().ok_or("no certificate")?);
//! assert!(exact.repaired().is_some_and(|proof| proof.is_proof()));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod certificate;
mod model;
mod point;
mod repair;
mod verifier;

pub use certificate::{ExactCertificate, MAX_REPAIRED_CUTS};
pub use num_rational::BigRational;
pub use verifier::{Doubt, Verifier};
