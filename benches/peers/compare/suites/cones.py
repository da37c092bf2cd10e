"""The least cost over built-in balls and second-order cones, against Clarabel."""

import json
import subprocess
from functools import partial

import numpy as np

from .. import curved, figures, rust
from ..curved import Cone
from ..figures import LIBRARY, Finding, advantage, cell, ratio
from ..peers import clarabel
from ..problems import Vector
from ..results import Answer, Cases
from ..trial import Trial
from .suite import Suite

LIMIT = 20.0
SIZES = [10, 40, 120, 300]
PEER = "Clarabel"


def run(trial: Trial) -> None:
    for family in curved.CONIC:
        for d in SIZES[: 2 if trial.quick else None]:
            case, (program, cones) = f"{family}, d = {d}", curved.conic_program(family, d)
            trial.record(case, LIBRARY, program.judge(insphere(program.cost, cones)))
            peers = {PEER: partial(clarabel.prepare_cones, program.cost)}
            trial.race(case, cones, peers, program.judge, LIMIT)


def insphere(cost: Vector, cones: list[Cone]) -> Answer:
    numbers = [cost]
    for cone in cones:
        if cone.a is None:
            numbers.append(np.r_[0, -cone.b, cone.e])
        else:
            numbers.append(np.r_[len(cone.a), cone.a.ravel(), cone.b, cone.c, cone.e])
    command = [str(rust.driver_path()), "cones", str(len(cost)), str(len(cones)), str(LIMIT)]
    data = np.concatenate(numbers).astype("<f8").tobytes()
    return rust.answer(json.loads(subprocess.check_output(command, input=data)))


def table(cases: Cases) -> str:
    rows = [
        [name, cell(case[LIBRARY]), cell(case[PEER]), ratio(case, LIBRARY, [PEER])]
        for name, case in cases.items()
    ]
    return figures.table(["constraints", LIBRARY, PEER, f"{PEER} / {LIBRARY}"], rows)


def findings(cases: Cases) -> list[Finding]:
    return [advantage("balls and second-order cones, against Clarabel", cases, LIBRARY, [PEER], 2)]


SUITE = Suite("cones", run, table, findings)
