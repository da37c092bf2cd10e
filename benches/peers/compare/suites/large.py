"""Time and memory in 2,000 variables."""

from .. import instances, scale
from ..figures import LIBRARY, Finding, cell, megabytes
from ..results import Cases
from ..trial import Trial
from .suite import Suite

LIMIT = 90.0


def run(trial: Trial) -> None:
    d = 400 if trial.quick else 2000
    for family in instances.FAMILIES:
        trial.record(scale.name(family, d, 8 * d), LIBRARY, scale.measure(family, d, 8 * d, LIMIT))


def findings(cases: Cases) -> list[Finding]:
    found = []
    for name, case in cases.items():
        result = case[LIBRARY]
        measured = f"{cell(result)}, {megabytes(result.figures['bytes'])} beyond the data"
        found.append(Finding(name, measured, "solved", result.status == "right"))
    return found


SUITE = Suite("large", run, scale.table, findings)
