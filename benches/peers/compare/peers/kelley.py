"""Kelley's cutting-plane loop on HiGHS, for an oracle of the driver's.

Each round adds all the cuts of one call and solves once, from the last basis. The time is that
spent in HiGHS and in the oracle, so neither the pipe nor Python counts.
"""

import subprocess
import time

import highspy
import numpy as np
import scipy.sparse

from .. import rust
from ..problems import Vector
from ..results import Answer
from . import highs


class Loop:
    """With no cost it maximizes the distance from the cuts, as any vertex would be a poor query."""

    def __init__(self, pipe: rust.Pipe) -> None:
        self.pipe, self.d = pipe, int(pipe.receive(1)[0])
        self.cost, lower, upper = pipe.receive(3 * self.d).reshape(3, self.d)
        self.lp, self.seconds, self.centres = highs.solver(), 0.0, not self.cost.any()
        width = (upper - lower).max() * self.centres
        self.lp.addVars(self.d + 1, np.append(lower, 0), np.append(upper, width))
        self.lp.changeColsCost(self.d + 1, np.arange(self.d + 1), np.append(self.cost, -1))
        self.add_rows(equalities=True)

    def add_rows(self, equalities: bool = False) -> int:
        """Adds the rows that the driver sends, and returns how many."""
        count, seconds = self.pipe.receive(2)
        table = self.pipe.receive(int(count) * (self.d + 1)).reshape(-1, self.d + 1)
        a, b = table[:, :-1], table[:, -1]
        distance = np.linalg.norm(a, axis=1) * (self.centres and not equalities)
        rows = scipy.sparse.csr_matrix(np.column_stack([a, -distance]))
        upper, started = b if equalities else np.full(len(b), np.inf), time.perf_counter()
        self.lp.addRows(len(b), b, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
        self.seconds += seconds + time.perf_counter() - started
        return len(b)

    def run(self, limit: float) -> Answer:
        calls = 0
        while self.seconds < limit:
            status, seconds = highs.timed(self.lp)
            self.seconds += seconds
            if status != highspy.HighsModelStatus.kOptimal:
                is_empty = status == highspy.HighsModelStatus.kInfeasible
                reason = "" if is_empty else self.lp.modelStatusToString(status)
                return Answer(
                    "infeasible" if is_empty else "failed",
                    self.seconds,
                    None,
                    reason,
                    {"calls": calls},
                )
            x: Vector = np.array(self.lp.getSolution().col_value[: self.d])
            self.pipe.send(x)
            calls += 1
            if not self.add_rows():
                figures = {"calls": calls, "violated": 0, "objective": float(self.cost @ x)}
                return Answer("feasible", self.seconds, x, "", figures)
        return Answer("limit", self.seconds, figures={"calls": calls})


def solve(example: str, limit: float) -> Answer:
    command = [str(rust.driver_path()), "serve", example]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            return Loop(rust.Pipe(process)).run(limit)
        finally:
            process.kill()
