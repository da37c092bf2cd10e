"""Calls of a convex function, against a level method, Kelley's loop and BFGS."""

import time
from collections.abc import Callable
from functools import partial

from .. import figures, functions
from ..figures import LIBRARY, Finding, advantage, cell
from ..peers import minimizers
from ..peers.minimizers import GAP, Calls
from ..results import Case, Cases, Measurement
from ..trial import Trial
from .suite import Suite

LIMIT = 4.0
APART = f"{LIBRARY}, summands apart"
METHODS: dict[str, Callable[[Calls], float | None]] = {
    LIBRARY: minimizers.insphere,
    APART: partial(minimizers.insphere, apart=True),
    "level method": partial(minimizers.cutting_planes, with_level=True),
    "Kelley": minimizers.cutting_planes,
    "BFGS": minimizers.bfgs,
}


def run(trial: Trial) -> None:
    for function in (functions.classical() + functions.applications())[:: 5 if trial.quick else 1]:
        is_sum = len(function.summands(function.start)[0]) > 1
        runs = {name: attempt(function, name) for name in METHODS if is_sum or name != APART}
        # With no known optimum, the least value that any method saw stands in for it.
        least = min(min(calls.values) for calls, _, _ in runs.values())
        optimum = least if function.optimum is None else function.optimum
        for name, (calls, bound, seconds) in runs.items():
            trial.record(function.name, name, judge(calls, bound, seconds, optimum))


def attempt(function: functions.Function, name: str) -> tuple[Calls, float | None, float]:
    calls, started = Calls(function, LIMIT), time.perf_counter()
    try:
        bound = METHODS[name](calls)
    except minimizers.OutOfTime:
        bound = None
    return calls, bound, time.perf_counter() - started


def judge(calls: Calls, bound: float | None, seconds: float, optimum: float) -> Measurement:
    """A method that ends with no bound counts as at its limit: a proof would take more calls."""
    counts = {"calls": float(len(calls.values))}
    if near := minimizers.first_within(calls.values, optimum):
        counts["near"] = near
    if bound is None:
        return Measurement("limit", seconds, "", counts)
    size = max(1, abs(optimum))
    if bound > optimum + GAP * size / 10 or min(calls.values) > optimum + 1.1 * GAP * size:
        return Measurement("wrong", seconds, f"the bound {bound} for {optimum}", counts)
    return Measurement("right", seconds, "", counts)


def table(cases: Cases) -> str:
    def counts(case: Case, name: str) -> str | None:
        if name not in case:
            return None
        near = (
            figures.number(case[name].figures["near"]) if "near" in case[name].figures else "never"
        )
        return near if name == "BFGS" else f"{near} / {cell(case[name], 'calls')}"

    rows = [[name, *(counts(case, method) for method in METHODS)] for name, case in cases.items()]
    return figures.table(["function", *METHODS], rows)


def findings(cases: Cases) -> list[Finding]:
    def near(result: Measurement) -> Measurement:
        return Measurement("right" if "near" in result.figures else "failed", 0, "", result.figures)

    reached = {
        name: {m: near(result) for m, result in case.items()} for name, case in cases.items()
    }
    sums = {name: case for name, case in cases.items() if APART in case}
    proven = "calls to a proven minimum"
    return [
        advantage(
            f"{proven}, against a level method", cases, LIBRARY, ["level method"], 1, "calls"
        ),
        advantage(f"{proven}, against Kelley's loop", cases, LIBRARY, ["Kelley"], 1, "calls"),
        advantage(
            "calls to come within the gap, against BFGS", reached, LIBRARY, ["BFGS"], None, "near"
        ),
        advantage(
            "the calls saved by keeping summands apart", sums, APART, [LIBRARY], None, "calls"
        ),
    ]


SUITE = Suite("minimize", run, table, findings)
