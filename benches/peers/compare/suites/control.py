"""Matrix inequalities from control design, against CSDP and DSDP."""

from functools import partial

from .. import figures, instances, rust, sdpa
from ..figures import PROGRAM, Finding, advantage, cell, ratio
from ..paths import instance_file
from ..results import Cases, check
from ..trial import Trial
from .lmi import LIMIT, PEERS
from .suite import Suite

# The states, and the systems that one Lyapunov function must serve.
SHAPES = [(4, 256), (8, 32), (16, 8)]


def run(trial: Trial) -> None:
    for states, count in SHAPES[:1] if trial.quick else SHAPES:
        for feasible in (True, False):
            verdict = "feasible" if feasible else "infeasible"
            case = f"{states} states, {count} systems, {verdict}"
            problem = instances.common_lyapunov(states, count, feasible)
            name = f"lyapunov-{states}-{count}-{verdict}.dat-s"
            path = instance_file(name, partial(sdpa.write, problem))
            checked = partial(check, feasible=feasible, excess=problem.excess)
            trial.record(case, PROGRAM, checked(rust.program(path, LIMIT)))
            trial.race(case, problem, PEERS, checked, LIMIT)


def table(cases: Cases) -> str:
    rows = [
        [name, *(cell(case[s]) for s in (PROGRAM, *PEERS)), ratio(case, PROGRAM, PEERS)]
        for name, case in cases.items()
    ]
    return figures.table(["instance", "program", *PEERS, "better peer / program"], rows)


def findings(cases: Cases) -> list[Finding]:
    work = "matrix inequalities from control, against CSDP and DSDP"
    return [advantage(work, cases, PROGRAM, PEERS, None)]


SUITE = Suite("control", run, table, findings)
