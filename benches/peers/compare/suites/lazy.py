"""The subtour bound of a travelling salesman, against Kelley's loop on HiGHS."""

from .. import figures
from ..figures import LIBRARY, Finding, advantage, ratio
from ..results import Cases
from ..trial import Trial
from . import examples
from .suite import Suite

CITIES = [30, 50, 80]


def run(trial: Trial) -> None:
    for cities in CITIES[: 1 if trial.quick else None]:
        name, case = f"subtour-{cities}", f"{cities} cities, d = {cities * (cities - 1) // 2:,}"
        theirs = examples.attempt(name, "kelley")
        optimum = theirs.figures["objective"]
        trial.record(case, LIBRARY, examples.judge(examples.attempt(name, LIBRARY), optimum))
        trial.record(case, "kelley", examples.judge(theirs, optimum))


def table(cases: Cases) -> str:
    rows = [
        [name, *map(examples.timed, case.values()), ratio(case, LIBRARY, ["kelley"])]
        for name, case in cases.items()
    ]
    return figures.table(["instance", "insphere", "Kelley", "Kelley / insphere"], rows)


def findings(cases: Cases) -> list[Finding]:
    return [advantage("lazy rows, against Kelley's loop", cases, LIBRARY, ["kelley"], 1 / 3)]


SUITE = Suite("lazy", run, table, findings)
