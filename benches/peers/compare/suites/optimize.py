"""Netlib's optima, against HiGHS."""

from functools import partial
from pathlib import Path

from .. import public, rust
from ..figures import PROGRAM, Finding, advantage
from ..peers import highs
from ..problems import Vector
from ..results import Cases, check
from ..trial import Trial
from . import netlib
from .suite import Suite

LIMIT = 15.0


def run(trial: Trial) -> None:
    for name in sorted([*public.NETLIB, *netlib.LARGER, *public.MORE_NETLIB])[
        : 2 if trial.quick else None
    ]:
        race(trial, name, trial.public_file(f"netlib/{name}.mps"))


def race(trial: Trial, case: str, path: Path) -> None:
    """A point counts if it is feasible and within twice the gap of the value that HiGHS finds."""
    problem, answer = highs.read(path, None), highs.optimum(path)()
    optimum = answer.figures["objective"]
    ours = rust.program(path, LIMIT, optimize=True)

    def excess(x: Vector, value: float) -> float:
        return max(problem.excess(x), abs(value - optimum) / (2e-6 * max(1, abs(optimum))))

    trial.record(case, PROGRAM, check(ours, True, lambda x: excess(x, ours.figures["objective"])))
    checked = partial(check, feasible=True, excess=problem.excess)
    trial.race(case, path, {"HiGHS": highs.optimum}, checked, LIMIT)


def findings(cases: Cases) -> list[Finding]:
    return [advantage("Netlib's optima, against HiGHS", cases, PROGRAM, ["HiGHS"], 0.1)]


SUITE = Suite("optimize", run, netlib.table, findings, needs_corpus=True)
