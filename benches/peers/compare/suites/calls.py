"""Oracle calls at one cut a call on SDPLIB, against the analytic centre and the ellipsoid."""

from functools import partial

from .. import figures, public, rust, sdpa
from ..figures import LIBRARY, Finding, advantage, cell, ratio
from ..results import Cases, Measurement, check
from ..trial import Trial
from .suite import Suite

# The analytic centre needs few calls but much time for each, so it gets longer.
LIMITS = {LIBRARY: 10.0, "analytic-centre": 20.0, "ellipsoid": 6.0}
PEERS = ["analytic-centre", "ellipsoid"]


def run(trial: Trial) -> None:
    for name in list(public.SDPLIB)[: 3 if trial.quick else None]:
        # Just under its optimum, hinf1 comes ever closer to having points.
        for feasible in (True, False)[: 1 if name == "hinf1" else 2]:
            case = public.question(name, feasible)
            trial.record(case, LIBRARY, measure(trial, name, LIBRARY, feasible))
            for peer in PEERS:
                trial.peer(case, peer, partial(measure, trial, name, peer, feasible))


def measure(trial: Trial, name: str, method: str, feasible: bool) -> Measurement:
    path = trial.public_file(f"sdplib/{name}.dat-s")
    level = public.level(public.SDPLIB[name], feasible)
    report = rust.driver("calls", method, path, level, LIMITS[method])
    return check(rust.answer(report), feasible, sdpa.read(path, level).excess)


def table(cases: Cases) -> str:
    rows = [
        [name, *(cell(case[method], "calls") for method in LIMITS)]
        + [ratio(case, LIBRARY, [peer], "calls") for peer in PEERS]
        for name, case in cases.items()
    ]
    header = ["set and level", "insphere", "analytic centre", "ellipsoid"]
    return figures.table([*header, "centre / insphere", "ellipsoid / insphere"], rows)


def findings(cases: Cases) -> list[Finding]:
    found = []
    for end, work in (("above", "calls to a point"), ("below", "calls to show that there is none")):
        side = {name: case for name, case in cases.items() if name.endswith(end)}
        for peer, goal in zip(PEERS, (1 / 0.6, 25), strict=True):
            against, target = f"{work}, against the {peer} method", goal if end == "above" else None
            found.append(advantage(against, side, LIBRARY, [peer], target, "calls"))
    return found


SUITE = Suite("calls", run, table, findings, needs_corpus=True)
