"""Calls of an oracle with smooth constraints, against SciPy's SLSQP."""

import json
import subprocess
import time
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.optimize

from .. import curved, figures, rust
from ..curved import Program
from ..figures import LIBRARY, Finding, advantage, cell, ratio
from ..problems import Vector
from ..results import Answer, Cases, Measurement
from ..trial import Trial
from .suite import Suite

LIMIT = 20.0
SIZES = [10, 40, 120]
PEER = "SLSQP"
# SLSQP's own test is on its progress, so it is run with each of these until its point is right.
TOLERANCES = [1e-6, 1e-7, 1e-8, 1e-9, 1e-10]


def run(trial: Trial) -> None:
    for family in curved.SMOOTH:
        for d in SIZES[: 1 if trial.quick else None]:
            case, program = f"{family}, d = {d}", curved.smooth_program(family, d)
            trial.record(case, LIBRARY, program.judge(insphere(program)))
            trial.peer(case, PEER, partial(fewest_calls, program))


def insphere(program: Program) -> Answer:
    d, count = len(program.cost), len(program.functions)
    command = [str(rust.driver_path()), "constrained", str(d), str(count), str(LIMIT)]
    calls = 0
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        pipe = rust.Pipe(process)
        pipe.send(program.cost)
        while pipe.receive(1)[0]:
            pipe.send(np.column_stack(program.constraints(pipe.receive(d))))
            calls += 1
        answer = rust.answer(json.loads(pipe.rest()))
    return replace(answer, figures=answer.figures | {"calls": calls})


def fewest_calls(program: Program) -> Measurement:
    for tolerance in TOLERANCES:
        result = program.judge(slsqp(program, tolerance))
        if result.status == "right":
            break
    return result


def slsqp(program: Program, tolerance: float) -> Answer:
    """Values and gradients at one point count as one call."""
    points, started = set[bytes](), time.perf_counter()

    def negated(part: int, x: Vector) -> Vector:
        points.add(x.tobytes())
        return -program.constraints(x)[part]

    result = scipy.optimize.minimize(
        lambda x: (program.cost @ x, program.cost),
        np.zeros(len(program.cost)),
        jac=True,
        method="SLSQP",
        constraints={"type": "ineq", "fun": partial(negated, 0), "jac": partial(negated, 1)},
        options={"ftol": tolerance, "maxiter": 5000},
    )
    return Answer("feasible", time.perf_counter() - started, result.x, "", {"calls": len(points)})


def table(cases: Cases) -> str:
    rows = [
        [name, *(cell(case[solver], "calls") for solver in (LIBRARY, PEER))]
        + [ratio(case, LIBRARY, [PEER], "calls")]
        for name, case in cases.items()
    ]
    return figures.table(["constraints", LIBRARY, PEER, f"{PEER} / {LIBRARY}"], rows)


def findings(cases: Cases) -> list[Finding]:
    work = "calls to a proven minimum over smooth constraints, against SLSQP's unproven one"
    return [advantage(work, cases, LIBRARY, [PEER], 1, "calls")]


SUITE = Suite("smooth", run, table, findings)
