//! `insphere solve`.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use insphere::model::Model;
use insphere::{Certificate, Optimum, Outcome, Proof, Reach, Reason, Solver};

use crate::answer::{Answer, BoundProof, Conflict, Constraint, Stats, Status, refine, terms};
use crate::arguments::Solve;
use crate::progress::{Meter, catch_interrupt};
use crate::{Exit, Failure, Output, report};

/// An answer's exact weights may take this long past the time limit.
const GRACE: Duration = Duration::from_millis(500);

pub fn run(arguments: &Solve) -> Result<(Output, Exit), Failure> {
    let mut model = arguments.input.read()?;
    let is_relaxed = arguments.input.relax && model.is_discrete();
    if is_relaxed {
        model = model.relaxed();
    }
    let interrupt = catch_interrupt();
    let settings = arguments.settings().stop_flag(Arc::clone(&interrupt));
    let started = Instant::now();
    let sense = if model.maximizes() { -1.0 } else { 1.0 };
    let mut solver = Solver::new(settings.clone());
    if let Some(mut meter) = Meter::new(sense) {
        solver.observe(move |progress| meter.observe(progress));
    }

    let mut answer = Answer {
        level: arguments.level,
        allow: arguments.allow,
        relaxed: Some(is_relaxed),
        sense: arguments.input.sense(),
        warnings: model.warnings().to_vec(),
        ..Answer::default()
    };
    let (stats, proof) = if arguments.optimize {
        record_optimum(
            &model,
            sense,
            model.optimize(&mut solver)?,
            arguments.short,
            &mut answer,
        )
    } else {
        record_outcome(model.solve(&mut solver, arguments.level)?, &mut answer)
    };
    // A certificate is always about the relaxation.
    let model = model.relaxed();
    let mut certificate = proof.as_ref().and_then(Proof::certificate).cloned();
    let shows_conflict = arguments.conflict || !arguments.json;
    if shows_conflict && let Some(certificate) = &mut certificate {
        if let Some(limit) = arguments.time_limit {
            solver.set_settings(settings.time_limit(limit.saturating_sub(started.elapsed())));
        }
        answer.conflict = Some(narrow(&model, arguments.level, &mut solver, certificate)?);
    }
    answer.stats = Stats {
        oracle_calls: stats.oracle_calls,
        steps: stats.steps,
        rescalings: stats.rescalings,
        seconds: started.elapsed().as_secs_f64(),
    };
    drop(solver);

    if let Some(certificate) = &certificate {
        answer.radius = certificate.reach().radius();
        answer.margin = Some(
            certificate.margin()
                + arguments.allow.unwrap_or(0.0) * report::share_of_rows(certificate),
        );
        let terms = answer
            .certificate
            .insert(terms(&model, certificate, arguments.short));
        if arguments.json {
            let go_on = || {
                let is_in_time = |limit| started.elapsed().saturating_sub(GRACE) < limit;
                !interrupt.load(Ordering::Relaxed) && arguments.time_limit.is_none_or(is_in_time)
            };
            refine(&model, arguments.level, certificate, terms, &go_on);
        }
    }
    let exit = if answer.status == Status::Undecided {
        Exit::Undecided
    } else {
        Exit::Verdict
    };
    let output = if arguments.json {
        Output::Json(Box::new(answer))
    } else {
        Output::Text(report::render(&model, &answer, certificate.as_ref())?)
    };
    Ok((output, exit))
}

/// Why a run is undecided, with what a user of the program can do about it.
fn advice(reason: Reason) -> String {
    match reason {
        Reason::StepLimit => "the step limit was reached; raise --max-steps to go on",
        Reason::TimeLimit => "the time limit was reached; raise --time-limit to go on",
        Reason::Precision | Reason::WeakCertificate | Reason::Contradiction | Reason::Repeating => {
            "the working precision ran out, even in 31 digits; bound the variables, rescale them, or with --optimize raise --gap"
        }
        Reason::Discrete => {
            "the point of the relaxation misses the model's integer, semicontinuous or rank conditions; --relax drops those"
        }
        _ => return reason.to_string(),
    }
    .into()
}

fn record_outcome(outcome: Outcome, answer: &mut Answer) -> (insphere::Stats, Option<Proof>) {
    let stats = *outcome.stats();
    answer.violation = outcome.violation();
    match outcome {
        Outcome::Feasible { point, .. } => {
            answer.status = Status::Feasible;
            answer.x = Some(point);
        }
        Outcome::Undecided { reason, best, .. } => {
            answer.reason = Some(advice(reason));
            answer.best = Some(best);
        }
        Outcome::Infeasible { proof, .. } => {
            answer.status = Status::Infeasible;
            return (stats, Some(proof));
        }
    }
    (stats, None)
}

fn record_optimum(
    model: &Model,
    sense: f64,
    optimum: Optimum,
    short: bool,
    answer: &mut Answer,
) -> (insphere::Stats, Option<Proof>) {
    let stats = *optimum.stats();
    answer.violation = optimum.violation();
    answer.radius = optimum.reach().and_then(Reach::radius);
    match optimum {
        Optimum::Optimal {
            point,
            value,
            bound,
            level,
            certificate,
            ..
        } => {
            answer.status = Status::Optimal;
            answer.x = Some(point);
            answer.objective = Some(sense * value);
            answer.bound = Some(sense * bound);
            answer.bound_proof = Some(BoundProof {
                level: sense * level,
                certificate: terms(model, &certificate, short),
            });
        }
        Optimum::Unbounded {
            point, direction, ..
        } => {
            answer.status = Status::Unbounded;
            answer.x = Some(point);
            answer.ray = Some(direction);
        }
        Optimum::Undecided {
            reason,
            point,
            value,
            bound,
            ..
        } => {
            answer.reason = Some(advice(reason));
            answer.x = point;
            [answer.objective, answer.bound] =
                [value, bound].map(|figure| figure.map(|figure| sense * figure));
        }
        Optimum::Infeasible { proof, .. } => {
            answer.status = Status::Infeasible;
            return (stats, Some(proof));
        }
    }
    (stats, None)
}

/// Replaces the certificate by that of an irreducible conflict, and names the constraints.
fn narrow(
    model: &Model,
    level: Option<f64>,
    solver: &mut Solver,
    certificate: &mut Certificate,
) -> Result<Conflict, Failure> {
    let conflict = solver.conflict(&mut model.oracle(level)?, certificate)?;
    certificate.clone_from(conflict.certificate());
    let mut constraints: Vec<_> = conflict
        .constraints()
        .iter()
        .map(|cut| Constraint::new(model, cut.label()))
        .collect();
    constraints.sort_by_key(|named| {
        (
            named.level,
            named.column.clone(),
            named.cone.clone(),
            named.block,
            named.entry,
            named.row.clone(),
        )
    });
    Ok(Conflict {
        irreducible: conflict.is_irreducible(),
        constraints,
    })
}
