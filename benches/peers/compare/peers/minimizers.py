"""Ways to minimize a function from its subgradients. Each returns the bound that it proved."""

import json
import subprocess
import time
from collections.abc import Iterable

import daqp
import numpy as np
import scipy.optimize

from .. import rust
from ..functions import Function
from ..problems import Vector
from . import highs

GAP = 1e-6
# The level method aims this share of the way from the bound to the best value.
LEVEL = 1 - 1 / np.sqrt(2)


class OutOfTime(Exception):
    """A method has reached its limit."""


class Calls:
    """A function whose calls are recorded, and which ends a run at its time limit."""

    def __init__(self, function: Function, limit: float) -> None:
        self.function, self.limit = function, limit
        self.values: list[float] = []
        self.deadline = time.perf_counter() + limit

    def summands(self, x: Vector) -> tuple[Vector, Vector]:
        values, slopes = self.function.summands(x)
        self.values.append(float(values.sum()))
        return values, slopes

    def whole(self, x: Vector) -> tuple[float, Vector]:
        if time.perf_counter() > self.deadline:
            raise OutOfTime
        values, slopes = self.summands(x)
        return float(values.sum()), slopes.sum(0)

    def meets(self, bound: float) -> bool:
        return min(self.values) - bound <= GAP * max(1, abs(min(self.values)))


def insphere(calls: Calls, apart: bool = False) -> float | None:
    """The library behind a pipe, with the summands added up or kept `apart`."""
    function, d = calls.function, len(calls.function.start)
    count = len(function.summands(function.start)[0]) if apart else 1
    command = [str(rust.driver_path()), "minimize", str(d), str(count), str(calls.limit)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        pipe = rust.Pipe(process)
        pipe.send(np.r_[function.start, np.full(d, function.lower), np.full(d, np.inf)])
        while pipe.receive(1)[0]:
            table = np.column_stack(calls.summands(pipe.receive(d)))
            pipe.send(table if apart else table.sum(0))
        report = json.loads(pipe.rest())
    if report["status"] == "limit":
        raise OutOfTime
    return float(report["bound"]) if report["status"] == "feasible" else None


class Tangents:
    """The tangents so far, within the function's box, as a linear program that HiGHS keeps warm."""

    def __init__(self, function: Function) -> None:
        d, self.rows = len(function.start), list[Vector]()
        self.box = [
            np.maximum(function.start - function.room, function.lower),
            function.start + function.room,
        ]
        self.lp = highs.solver(primal_feasibility_tolerance=1e-9, dual_feasibility_tolerance=1e-9)
        self.lp.addVars(d + 1, np.append(self.box[0], -np.inf), np.append(self.box[1], np.inf))
        self.lp.changeColCost(d, 1)

    def lowest(self, x: Vector, value: float, slope: Vector) -> tuple[Vector, float]:
        """Adds a tangent, and returns the lowest point of them all and its height."""
        self.rows.append(np.append(slope, value - slope @ x))
        self.lp.addRow(
            self.rows[-1][-1], np.inf, len(x) + 1, np.arange(len(x) + 1), np.append(-slope, 1)
        )
        self.lp.run()
        *point, height = self.lp.getSolution().col_value
        return np.array(point), float(height)

    def project(self, x: Vector, level: float) -> Vector | None:
        """The nearest point at which no tangent is over the level."""
        rows = np.array(self.rows)
        lengths = np.maximum(np.linalg.norm(rows[:, :-1], axis=1), 1e-300)
        upper = np.r_[self.box[1], (level - rows[:, -1]) / lengths]
        lower = np.r_[self.box[0], np.full(len(rows), -1e30)]
        normals = rows[:, :-1] / lengths[:, None]
        point, _, flag, _ = daqp.solve(np.eye(len(x)), -x, normals, upper, lower, primal_tol=1e-11)
        return np.array(point) if flag > 0 else None


def cutting_planes(calls: Calls, with_level: bool = False) -> float | None:
    """Kelley's loop, or the level method of Lemaréchal, Nemirovskii and Nesterov."""
    tangents, x = Tangents(calls.function), calls.function.start
    while True:
        lowest, bound = tangents.lowest(x, *calls.whole(x))
        if calls.meets(bound):
            return bound
        level = bound + LEVEL * (min(calls.values) - bound)
        nearest = tangents.project(x, level) if with_level else None
        x = lowest if nearest is None else nearest


def bfgs(calls: Calls) -> float | None:
    """SciPy's BFGS, or its L-BFGS-B under bounds, run until it stalls. It proves nothing."""
    start, lower = calls.function.start, calls.function.lower
    options = {"gtol": 1e-12, "maxiter": 10**6}
    if lower == -np.inf:
        scipy.optimize.minimize(calls.whole, start, jac=True, method="BFGS", options=options)
    else:
        bounds, options["ftol"] = scipy.optimize.Bounds(lower), 0
        scipy.optimize.minimize(calls.whole, start, jac=True, bounds=bounds, options=options)
    return None


def first_within(values: Iterable[float], optimum: float) -> int | None:
    """The calls until a value was within the gap of the optimum."""
    ceiling = optimum + GAP * max(1, abs(optimum))
    return next((count for count, value in enumerate(values, 1) if value <= ceiling), None)
