//! `insphere verify`: checks a saved answer against the model, and trusts nothing else in it.

use insphere::exact::{BigRational, ExactCertificate};
use insphere::model::{Model, decode_text, printable};
use insphere::num_traits::ToPrimitive;
use insphere::{Cuts, Label, SeparationOracle};

use crate::answer::{Answer, Constraint, Status, Term, labels};
use crate::arguments::Verify;
use crate::report::figure;
use crate::{Exit, Failure};

/// A sum counts as zero but for rounding up to this share of its terms. It is looser than the
/// solver's own check, for the sake of answers that other programs wrote.
const ROUNDING: f64 = 1e-10;

/// What has been shown, or what fails.
type Finding = Result<String, Failure>;

pub fn run(arguments: &Verify) -> Result<(String, Exit), Failure> {
    let model = arguments.input.read()?;
    let answer = read_answer(arguments)
        .map_err(|cause| format!("{}: {cause}", arguments.answer.display()))?;
    let check = Check {
        model: &model,
        arguments,
        level: arguments.level.or(answer.level),
    };
    let finding = match answer.status {
        Status::Undecided => {
            return Ok((
                "undecided: the answer claims nothing".into(),
                Exit::Undecided,
            ));
        }
        Status::Feasible => check.point(&answer).map(|_| check.feasible()),
        Status::Infeasible => check.infeasible(&answer),
        Status::Optimal => check.optimal(&answer),
        Status::Unbounded => check.unbounded(&answer),
    };
    Ok(match finding {
        Ok(shown) => (format!("verified: {shown}"), Exit::Verdict),
        Err(cause) => (
            format!("not verified: {}", printable(&cause.to_string())),
            Exit::Refuted,
        ),
    })
}

fn read_answer(arguments: &Verify) -> Result<Answer, Failure> {
    // A shell on Windows saves redirected output as UTF-16, or with a byte-order mark.
    let text = decode_text(&std::fs::read(&arguments.answer)?)?;
    Ok(serde_json::from_str(&text)?)
}

fn required<'a, V>(value: &'a Option<V>, key: &str) -> Result<&'a V, Failure> {
    value
        .as_ref()
        .ok_or_else(|| format!("the answer has no \"{key}\"").into())
}

fn nearest(value: &BigRational) -> f64 {
    value.to_f64().unwrap_or(f64::NAN)
}

struct Check<'a> {
    model: &'a Model,
    arguments: &'a Verify,
    level: Option<f64>,
}

impl Check<'_> {
    fn at_level(&self) -> String {
        self.level
            .map(|level| format!(" at the level {}", figure(level)))
            .unwrap_or_default()
    }

    fn feasible(&self) -> String {
        format!(
            "feasible{}, to a tolerance of {:e}",
            self.at_level(),
            self.arguments.tolerance
        )
    }

    /// The objective at the answer's point and the size of its terms, if the point is feasible.
    fn point(&self, answer: &Answer) -> Result<(f64, f64), Failure> {
        let (x, mut cuts) = (required(&answer.x, "x")?, Cuts::new(self.model.dimension()));
        cuts.request(self.arguments.tolerance, 1);
        self.model
            .oracle(self.level)?
            .separate(x, &mut cuts)
            .map_err(|cause| cause.to_string())?;
        if let Some(cut) = cuts.first() {
            let name = serde_json::to_string(&Constraint::new(self.model, cut.label()))?;
            return Err(format!("x violates {name} by {}", figure(-cut.sphere().slack(x))).into());
        }
        let terms = self
            .model
            .objective()
            .iter()
            .zip(x)
            .map(|(c, x)| c * x)
            .chain([self.model.objective_constant()]);
        Ok((terms.clone().sum(), terms.map(f64::abs).sum()))
    }

    fn sum(
        &self,
        terms: &[Term],
        level: Option<f64>,
    ) -> Result<(ExactCertificate, Vec<(f64, Label)>), Failure> {
        let labels = labels(self.model, terms)?;
        Ok((
            ExactCertificate::from_model(self.model, &labels, level)?,
            labels,
        ))
    }

    fn infeasible(&self, answer: &Answer) -> Finding {
        let (sum, labels) = self.sum(required(&answer.certificate, "certificate")?, self.level)?;
        let verdict = format!("infeasible{}", self.at_level());
        let Some(radius) = sum.radius().as_ref().map(nearest) else {
            return Ok(format!(
                "{verdict}; in exact arithmetic the certificate leaves no residual"
            ));
        };
        if nearest(sum.gap()) <= 0.0 {
            return Err(format!(
                "the certificate's bounds sum to {}, which is no contradiction",
                figure(nearest(sum.gap()))
            )
            .into());
        }
        cancels(&sum)?;
        let reach = format!("rules out every x with max |x_j| < {radius:.3e}");
        let polyhedral = !labels
            .iter()
            .any(|term| matches!(term.1, Label::Eigenvector { .. }));
        if polyhedral && sum.repaired().is_some() {
            return Ok(format!(
                "{verdict}; the certificate {reach}, and with its weights repaired in exact arithmetic, every x"
            ));
        }
        if radius < self.arguments.radius {
            return Err(format!(
                "the certificate only {reach}, short of {:e}",
                self.arguments.radius
            )
            .into());
        }
        Ok(format!(
            "{verdict}; in exact arithmetic the certificate {reach}"
        ))
    }

    fn optimal(&self, answer: &Answer) -> Finding {
        let (value, size) = self.point(answer)?;
        let (claimed, bound) = (
            *required(&answer.objective, "objective")?,
            *required(&answer.bound, "bound")?,
        );
        if (claimed - value).abs() > ROUNDING * size {
            return Err(format!("the objective at x is {value}, not {claimed}").into());
        }
        let proof = required(&answer.bound_proof, "bound_proof")?;
        let (sum, labels) = self.sum(&proof.certificate, Some(proof.level))?;
        cancels(&sum)?;
        let weight: f64 = labels
            .iter()
            .filter(|term| term.1 == Label::Level)
            .map(|term| term.0)
            .sum();
        if weight == 0.0 {
            return Err("the bound's certificate does not use the objective".into());
        }
        let sense = if self.model.maximizes() { -1.0 } else { 1.0 };
        let proven = proof.level + sense * nearest(sum.gap()) / weight;
        if sense * (bound - proven) > ROUNDING * size.max(1.0) {
            return Err(format!("the certificate proves the bound {proven}, not {bound}").into());
        }
        let gap = sense * (value - bound) / value.abs().max(1.0);
        if gap > self.arguments.gap {
            return Err(format!("the gap is {gap:.3e}, more than {:e}", self.arguments.gap).into());
        }
        Ok(format!(
            "optimal; the objective is {}, and the bound {} holds",
            figure(value),
            figure(bound)
        ))
    }

    fn unbounded(&self, answer: &Answer) -> Finding {
        self.point(answer)?;
        match self.model.is_improving_ray(required(&answer.ray, "ray")?)? {
            true => Ok("unbounded; x is feasible, and the objective improves along the ray".into()),
            false => Err("the ray leaves the set, or does not improve the objective".into()),
        }
    }
}

fn cancels(sum: &ExactCertificate) -> Result<(), Failure> {
    match sum.relative_residual() {
        share if share <= ROUNDING => Ok(()),
        share => Err(format!("a variable keeps {share:.1e} of its terms in the certificate's sum, which is more than rounding").into()),
    }
}
