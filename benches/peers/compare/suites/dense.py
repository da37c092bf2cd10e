"""The paper's Ex1 to Ex3, against DAQP, HiGHS and Clarabel."""

from collections.abc import Callable
from functools import partial

from .. import figures, instances, rust
from ..figures import LIBRARY, PROGRAM, Finding, advantage, best_cell, cell, ratio
from ..paths import instance_file
from ..peers import clarabel, daqp, highs
from ..problems import Dense
from ..results import Cases, Run, check
from ..trial import Trial
from .suite import Suite

SHAPES = [(160, 1280), (320, 2560), (100, 6400), (20, 200_000)]
LIMIT = 10.0
# For each of GENERAL.
GENERAL_LIMIT = 4.0

DAQP = {"DAQP": daqp.prepare}
GENERAL: dict[str, Callable[[Dense], Run]] = {
    "HiGHS, interior point": partial(highs.direct, solver="ipm"),
    "HiGHS, primal simplex on the dual": partial(
        highs.farkas, solver="simplex", simplex_strategy=4
    ),
    "HiGHS, dual simplex": partial(highs.direct, solver="simplex"),
    "Clarabel": clarabel.prepare,
}


def run(trial: Trial) -> None:
    for d, n in SHAPES[:1] if trial.quick else SHAPES:
        for family in instances.FAMILIES:
            measure(trial, family, d, n)


def measure(trial: Trial, family: str, d: int, n: int) -> None:
    case = f"{family}, d = {d}, n = {n:,}"
    path, (problem,) = instances.systems(family, d, n, 1)
    mps = instance_file(f"{path.stem}.mps", lambda to: rust.driver("mps", path, to))
    checked = partial(check, feasible=instances.FAMILIES[family], excess=problem.excess)
    (report,) = rust.driver("polyhedra", path, LIMIT)
    trial.record(case, LIBRARY, checked(rust.answer(report)))
    trial.record(case, PROGRAM, checked(rust.program(mps, LIMIT)))
    trial.race(case, problem, DAQP, checked, LIMIT)
    trial.race(case, problem, GENERAL, checked, GENERAL_LIMIT)


def table(cases: Cases) -> str:
    header = ["instance", "library", "program", "DAQP", "best of HiGHS and Clarabel"]
    solvers = (LIBRARY, PROGRAM, "DAQP")
    rows = [
        [name, *(cell(c[s]) for s in solvers), best_cell(c, GENERAL), ratio(c, LIBRARY, DAQP)]
        for name, c in cases.items()
    ]
    return figures.table([*header, "DAQP / library"], rows)


def findings(cases: Cases) -> list[Finding]:
    square = {name: case for name, case in cases.items() if name.endswith(("1,280", "2,560"))}
    tall = {name: case for name, case in cases.items() if name not in square}
    rivals = [
        ("dense polyhedra, n = 8d", square, "DAQP", list(DAQP), 3.5),
        ("tall dense polyhedra", tall, "DAQP", list(DAQP), 10),
        ("all dense polyhedra", cases, "HiGHS and Clarabel", list(GENERAL), 20),
    ]
    return [
        advantage(f"{work}, {route}, against {rival}", part, ours, peers, goal)
        for work, part, rival, peers, goal in rivals
        for route, ours in (("library", LIBRARY), ("program", PROGRAM))
    ]


SUITE = Suite("dense", run, table, findings)
