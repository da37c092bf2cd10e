"""Time and memory with 20,000 bounded variables and one row."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from .. import figures, rust
from ..figures import PROGRAM, Finding, cell, megabytes
from ..paths import instance_file
from ..results import Cases
from ..trial import Trial
from . import optimize
from .suite import Suite

COLUMNS = 20_000
# A child's peak counts the memory of its parent at the fork, so a fresh interpreter starts it.
PEAK = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def write(path: Path) -> None:
    """The cheapest shares of items that make up a third of their weight."""
    costs, weights = np.random.default_rng(1).integers(1, 1000, (2, COLUMNS))
    lines = ["NAME KNAPSACK", "ROWS", " N COST", " G WEIGHT", "COLUMNS"]
    lines += [f" X{j} COST {costs[j]} WEIGHT {weights[j]}" for j in range(COLUMNS)]
    lines += ["RHS", f" B WEIGHT {weights.sum() // 3}", "BOUNDS"]
    path.write_text("\n".join([*lines, *(f" UP B X{j} 1" for j in range(COLUMNS)), "ENDATA\n"]))


def run(trial: Trial) -> None:
    path, case = instance_file(f"knapsack-{COLUMNS}.mps", write), f"{COLUMNS:,} variables, one row"
    optimize.race(trial, case, path)
    command = [str(rust.program_path()), "solve", str(path), "--optimize", "--json"]
    peak = 1024 * int(subprocess.check_output([sys.executable, "-c", PEAK, *command]))
    trial.record(case, PROGRAM, replace(trial.cases[case][PROGRAM], figures={"bytes": peak}))


def table(cases: Cases) -> str:
    rows = [
        [name, cell(case[PROGRAM]), megabytes(case[PROGRAM].figures["bytes"]), cell(case["HiGHS"])]
        for name, case in cases.items()
    ]
    return figures.table(["instance", "insphere", "its peak memory", "HiGHS"], rows)


def findings(cases: Cases) -> list[Finding]:
    ((name, case),) = cases.items()
    result, size = case[PROGRAM], case[PROGRAM].figures["bytes"]
    met = result.status == "right" and result.seconds < 1 and size < 100e6
    return [
        Finding(f"the optimum of {name}", f"{cell(result)}, {megabytes(size)}", "1 s, 100 MB", met)
    ]


SUITE = Suite("wide", run, table, findings)
