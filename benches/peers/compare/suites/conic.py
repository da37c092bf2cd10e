"""The optima of Maros and Mészáros's quadratic programs and of CBLIB, against Clarabel."""

import sys
from functools import partial
from pathlib import Path

from .. import conic, figures, rust
from ..figures import PROGRAM, Finding, advantage, cell, ratio
from ..peers import clarabel, highs
from ..problems import Vector
from ..results import Cases, check
from ..trial import Trial
from .suite import Suite

LIMIT = 10.0
PEERS = {"Clarabel": clarabel.prepare_program}
# The folder of each collection, its files, its reader, and the ratio that is aimed at.
COLLECTIONS = {
    "maros-meszaros": ("*.qps*", highs.read_qps, 1 / 3),
    "cblib": ("*.cbf*", conic.read_cbf, 1 / 5),
}
REFERENCE_GAP = 1e-10
# How far a value may be from the reference, over its size or 1.
ALLOWED = 1e-5


def run(trial: Trial) -> None:
    for folder, (pattern, read, _) in COLLECTIONS.items():
        paths = sorted(trial.corpus.glob(f"{folder}/{pattern}")) if trial.corpus else []
        if not paths:
            print(f"  {trial.corpus} holds no {folder}/{pattern}", file=sys.stderr)
        for path in paths[: 2 if trial.quick else None]:
            race(trial, f"{folder}/{path.name.removesuffix('.gz')[:-4]}", path, read(path))


def race(trial: Trial, case: str, path: Path, program: conic.Program) -> None:
    reference = clarabel.prepare_program(program, REFERENCE_GAP)()
    if reference.x is None:
        print(f"  {case}: left out, as Clarabel finds no optimum", file=sys.stderr)
        return
    optimum = program.objective(reference.x)

    def excess(x: Vector) -> float:
        return abs(program.objective(x) - optimum) / (ALLOWED * max(1, abs(optimum)))

    checked = partial(check, feasible=True, excess=excess)
    trial.record(case, PROGRAM, checked(rust.program(path, LIMIT, optimize=True)))
    trial.race(case, program, PEERS, checked, LIMIT)


def table(cases: Cases) -> str:
    rows = [
        [name, cell(case[PROGRAM]), cell(case["Clarabel"]), ratio(case, PROGRAM, PEERS)]
        for name, case in cases.items()
    ]
    return figures.table(["model", "insphere", "Clarabel", "Clarabel / insphere"], rows)


def findings(cases: Cases) -> list[Finding]:
    found = []
    for folder, (_, _, goal) in COLLECTIONS.items():
        if own := {name: case for name, case in cases.items() if name.startswith(folder)}:
            work = f"the optima of {folder}, against Clarabel"
            found.append(advantage(work, own, PROGRAM, PEERS, goal))
    return found


SUITE = Suite("conic", run, table, findings, needs_corpus=True)
