//! `insphere verify`: checks a saved answer against the model, and trusts nothing else in it.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};

use insphere::Reach;
use insphere::exact::{Doubt, Verifier};
use insphere::model::{Model, decode_text, printable};

use crate::answer::{Answer, Sense, Status, labels};
use crate::arguments::{STANDARD_INPUT, Verify};
use crate::report::{at_least, figure};
use crate::{Exit, Failure};

pub fn run(arguments: &Verify) -> Result<(String, Exit), Failure> {
    if [&arguments.input.file, &arguments.answer]
        .iter()
        .all(|path| path.as_os_str() == STANDARD_INPUT)
    {
        return Err("the model and the answer cannot both come from standard input".into());
    }
    let model = arguments.input.read()?;
    let answer = read_answer(arguments)
        .map_err(|cause| format!("{}: {cause}", arguments.answer.display()))?;
    let sense = arguments.input.sense().or(answer.sense);
    let maximizes = model.maximizes();
    let mut model = Sense::apply(sense, model);
    let mut relaxed = "";
    if model.is_discrete() && (arguments.input.relax || answer.relaxed != Some(false)) {
        model = model.relaxed();
        relaxed =
            " for the relaxation only, without the integer, semicontinuous and rank conditions";
    }
    let turned = match (maximizes, model.maximizes()) {
        (false, true) => " (maximizing, though the file minimizes)",
        (true, false) => " (minimizing, though the file maximizes)",
        _ => "",
    };
    Ok(match check(&model, &answer, arguments) {
        Ok(Some(shown)) => (format!("verified{relaxed}: {shown}{turned}"), Exit::Verdict),
        Ok(None) => (
            "undecided: the answer claims nothing".into(),
            Exit::Undecided,
        ),
        Err(Doubt::Unproven(cause)) => {
            (format!("unproven: {}", printable(&cause)), Exit::Undecided)
        }
        Err(cause) => (
            format!("not verified: {}", printable(&cause.to_string())),
            Exit::Refuted,
        ),
    })
}

fn read_answer(arguments: &Verify) -> Result<Answer, Failure> {
    let source: Box<dyn Read> = if arguments.answer.as_os_str() == STANDARD_INPUT {
        Box::new(std::io::stdin())
    } else {
        Box::new(File::open(&arguments.answer)?)
    };
    let mut file = BufReader::new(source);
    if matches!(file.fill_buf()?, [b'{', b'"', ..]) {
        return Ok(serde_json::from_reader(file)?);
    }
    // A shell on Windows saves redirected output as UTF-16, or with a byte-order mark.
    let mut bytes = Vec::new();
    file.read_to_end(&mut bytes)?;
    Ok(serde_json::from_str(&decode_text(&bytes)?)?)
}

fn required<'a, V>(value: &'a Option<V>, key: &str) -> Result<&'a V, Doubt> {
    value
        .as_ref()
        .ok_or_else(|| Doubt::Refuted(format!("the answer has no \"{key}\"")))
}

/// What has been shown, if the answer claims anything.
fn check(model: &Model, answer: &Answer, arguments: &Verify) -> Result<Option<String>, Doubt> {
    let level = arguments.level.or(answer.level);
    let tolerance = arguments.tolerance;
    let verifier = Verifier::new(model)
        .level(level)
        .tolerances(tolerance, arguments.gap)
        .radii(arguments.radius, answer.radius)
        .violation(answer.violation)
        .allow(
            arguments
                .allow
                .map_or(0.0, |amount| amount.unwrap_or(f64::INFINITY)),
        );
    let outside = answer
        .violation
        .filter(|&violation| violation > 0.0)
        .map(at_least);
    let but = outside
        .as_ref()
        .map(|violation| format!(" (violation {violation})"))
        .unwrap_or_default();
    let at_level = level
        .map(|level| format!(" at the level {}", figure(level)))
        .unwrap_or_default();
    let terms = |terms| labels(model, terms).map_err(Doubt::Refuted);
    Ok(Some(match answer.status {
        Status::Undecided => return Ok(None),
        Status::Feasible => {
            verifier.feasible(required(&answer.x, "x")?)?;
            match outside {
                Some(violation) => format!("x is within {violation} of every constraint{at_level}"),
                None => {
                    format!("feasible{at_level}, and x is within {tolerance:e} of every constraint")
                }
            }
        }
        Status::Infeasible => {
            match verifier.infeasible(&terms(required(&answer.certificate, "certificate")?)?)? {
                Reach::Everywhere => format!(
                    "infeasible{at_level}; in exact arithmetic the proof leaves no residual"
                ),
                reach => format!("infeasible{at_level} {reach}"),
            }
        }
        Status::Optimal => {
            let x = required(&answer.x, "x")?;
            let proof = required(&answer.bound_proof, "bound_proof")?;
            let &value = required(&answer.objective, "objective")?;
            let &bound = required(&answer.bound, "bound")?;
            let reach =
                verifier.optimal(x, value, bound, (&terms(&proof.certificate)?, proof.level))?;
            let limit = reach
                .radius()
                .map(|_| format!(" {reach}"))
                .unwrap_or_default();
            format!(
                "optimal{limit}{but}; the objective is {}, and the bound {} holds",
                figure(value),
                figure(bound)
            )
        }
        Status::Unbounded => {
            verifier.unbounded(required(&answer.x, "x")?, required(&answer.ray, "ray")?)?;
            format!("unbounded{but}; x is feasible, and the objective improves along the ray")
        }
    }))
}
