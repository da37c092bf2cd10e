"""Matrix inequalities in few variables with one large block, against CSDP and DSDP."""

from functools import partial

from .. import figures, instances, rust, sdpa
from ..figures import LIBRARY, PROGRAM, Finding, advantage, cell, ratio
from ..paths import instance_file
from ..peers import csdp, dsdp
from ..results import Cases, check
from ..trial import Trial
from .suite import Suite

# The variables, the block's size, and the share of its entries that each variable's matrix has.
SHAPES = [(10, 300, 1), (50, 300, 1), (25, 500, 1), (10, 1000, 1), (50, 600, 0.01)]
LIMIT = 10.0

PEERS = {"CSDP": csdp.feasibility, "DSDP": dsdp.prepare}


def run(trial: Trial) -> None:
    for shape in SHAPES[:1] if trial.quick else SHAPES:
        for feasible in (True, False):
            measure(trial, *shape, feasible)


def measure(trial: Trial, d: int, size: int, density: float, feasible: bool) -> None:
    verdict = "feasible" if feasible else "infeasible"
    case = f"d = {d}, block {size:,}, {'dense' if density == 1 else 'sparse'}, {verdict}"
    problem = instances.matrix_inequality(d, size, density, feasible)
    path = instance_file(f"{d}-{size}-{density}-{verdict}.dat-s", partial(sdpa.write, problem))
    checked = partial(check, feasible=feasible, excess=problem.excess)
    report = rust.driver("matrix-inequality", path, LIMIT)
    trial.record(case, LIBRARY, checked(rust.answer(report)))
    trial.record(case, PROGRAM, checked(rust.program(path, LIMIT)))
    trial.race(case, problem, PEERS, checked, LIMIT)


def table(cases: Cases) -> str:
    rows = [
        [name, *(cell(case[s]) for s in (LIBRARY, PROGRAM, *PEERS)), ratio(case, LIBRARY, PEERS)]
        for name, case in cases.items()
    ]
    return figures.table(["instance", "library", "program", *PEERS, "better peer / library"], rows)


def findings(cases: Cases) -> list[Finding]:
    return [
        advantage(f"one planted block, {route}, against CSDP and DSDP", cases, ours, PEERS, 2)
        for route, ours in (("library", LIBRARY), ("program", PROGRAM))
    ]


SUITE = Suite("lmi", run, table, findings)
