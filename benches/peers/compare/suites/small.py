"""10,000 small problems on one reused solver, against DAQP."""

from functools import partial
from statistics import fmean

from .. import figures, instances, rust
from ..figures import LIBRARY, Finding, advantage, cell, ratio
from ..limits import ENOUGH_SECONDS, MOST_RUNS
from ..peers import daqp
from ..problems import Dense
from ..results import Answer, Cases, Measurement, check
from ..trial import Trial
from .suite import Suite

DIMENSIONS = range(3, 11)
ROWS = 50
# Problems of each family at each dimension, 1,250 in all.
COUNTS = {"Ex1": 418, "Ex2": 416, "Ex3": 416}
LIMIT = 1.0


def run(trial: Trial) -> None:
    for d in (DIMENSIONS[0], DIMENSIONS[-1]) if trial.quick else DIMENSIONS:
        for family, count in COUNTS.items():
            case, feasible = f"{family}, d = {d}", instances.FAMILIES[family]
            path, problems = instances.systems(family, d, ROWS, count)
            answers = [rust.answer(report) for report in rust.driver("polyhedra", path, LIMIT)]
            trial.record(case, LIBRARY, check_all(answers, problems, feasible))
            trial.peer(case, "DAQP", partial(measure_daqp, problems, feasible))


def measure_daqp(problems: list[Dense], feasible: bool) -> Measurement:
    """The best of several passes over the problems, as for insphere."""
    runs = [daqp.prepare(problem) for problem in problems]
    passes: list[list[Answer]] = []
    while len(passes) < MOST_RUNS and sum(map(total, passes)) < ENOUGH_SECONDS:
        passes.append([run() for run in runs])
    return check_all(min(passes, key=total), problems, feasible)


def total(answers: list[Answer]) -> float:
    return sum(answer.seconds for answer in answers)


def check_all(answers: list[Answer], problems: list[Dense], feasible: bool) -> Measurement:
    """The mean time of a problem. It is right only if every answer is."""
    results = [check(a, feasible, p.excess) for a, p in zip(answers, problems, strict=True)]
    seconds = fmean(result.seconds for result in results)
    missed = [result for result in results if result.status != "right"]
    if not missed:
        return Measurement("right", seconds)
    note = f"{len(missed)} of {len(results)} problems, the first: {missed[0].note}"
    wrong = any(result.status == "wrong" for result in missed)
    return Measurement("wrong" if wrong else "failed", seconds, note)


def table(cases: Cases) -> str:
    rows: dict[str, list[object]] = {}
    for name, case in cases.items():
        dimension = name.rpartition(" ")[2]
        times = f"{cell(case[LIBRARY])} / {cell(case['DAQP'])}"
        gain = ratio(case, LIBRARY, ["DAQP"])
        rows.setdefault(dimension, [dimension]).append(f"{times} ({gain})" if gain else times)
    header = ["d", *(f"{family}: insphere / DAQP" for family in COUNTS)]
    return figures.table(header, rows.values())


def findings(cases: Cases) -> list[Finding]:
    return [advantage("small problems, against DAQP", cases, LIBRARY, ["DAQP"], 0.55)]


SUITE = Suite("small", run, table, findings)
