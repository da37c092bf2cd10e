"""The custom-oracle examples in time, against ellalgo-rs and Kelley's loop."""

import math
from functools import partial

from .. import figures, rust
from ..figures import LIBRARY, Finding, advantage, cell, ratio
from ..peers import kelley
from ..problems import Vector
from ..results import Answer, Cases, Measurement, check
from ..trial import Trial
from .suite import Suite

# The optima, which the examples confirm by other means: 0 with no objective, None with no point.
OPTIMA = {
    "lyapunov": 0.0,
    "no-lyapunov": None,
    "fir": 0.911902,
    "portfolio": -3.239352,
}
# Each method stops at a relative gap, or a violation, of a tenth of this.
AGREEMENT = 1e-5
LIMIT = 6.0
PEERS = ["ellipsoid", "kelley"]


def run(trial: Trial) -> None:
    for name in list(OPTIMA)[: 3 if trial.quick else None]:
        trial.record(name, LIBRARY, measure(name, LIBRARY))
        for peer in PEERS:
            trial.peer(name, peer, partial(measure, name, peer))


def measure(name: str, method: str) -> Measurement:
    return judge(attempt(name, method), OPTIMA[name])


def attempt(name: str, method: str) -> Answer:
    if method == "kelley":
        return min((kelley.solve(name, LIMIT) for _ in range(3)), key=lambda run: run.seconds)
    return rust.answer(rust.driver("example", method, name, LIMIT))


def judge(answer: Answer, optimum: float | None) -> Measurement:
    def excess(_: Vector) -> float:
        if answer.figures["violated"] or optimum is None:
            return math.inf
        return abs(answer.figures["objective"] - optimum) / (AGREEMENT * max(1, abs(optimum)))

    return check(answer, optimum is not None, excess)


def timed(result: Measurement) -> str:
    return cell(result) + (f" ({cell(result, 'calls')} calls)" if result.status == "right" else "")


def table(cases: Cases) -> str:
    rows = [
        [name, *(timed(case[method]) for method in (LIBRARY, *PEERS))]
        + [ratio(case, LIBRARY, [peer]) for peer in PEERS]
        for name, case in cases.items()
    ]
    header = ["example", "insphere", "ellalgo-rs", "Kelley"]
    return figures.table([*header, "ellalgo-rs / insphere", "Kelley / insphere"], rows)


def findings(cases: Cases) -> list[Finding]:
    return [
        advantage("custom oracles, against ellalgo-rs", cases, LIBRARY, ["ellipsoid"], 5),
        advantage("custom oracles, against Kelley's loop", cases, LIBRARY, ["kelley"], 1),
    ]


SUITE = Suite("examples", run, table, findings)
