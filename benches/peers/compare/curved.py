"""Programs with a linear cost and curved constraints, each with a planted optimum.

A family draws convex functions. They are shifted so that some are tight at a chosen point and the
others slack, and the cost is a positive sum of the tight ones' negated gradients. So that point is
optimal.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.special
from numpy.random import Generator

from .problems import Vector
from .results import Answer, Measurement

GAP = 1e-6
# A point may miss a constraint by this much.
MISS = 1e-6

# Gives the value and the gradient.
Convex = Callable[[Vector], tuple[float, Vector]]


@dataclass(frozen=True)
class Program:
    """The least `cost` at which each function is at most its level."""

    cost: Vector
    functions: list[Convex]
    levels: Vector
    optimum: float

    def constraints(self, x: Vector) -> tuple[Vector, Vector]:
        """Each function's excess over its level, and its gradient."""
        values, slopes = zip(*(function(x) for function in self.functions), strict=True)
        return np.array(values) - self.levels, np.array(slopes)

    def judge(self, answer: Answer) -> Measurement:
        if answer.status == "limit" or answer.status == "failed":
            return Measurement(answer.status, answer.seconds, answer.reason, answer.figures)
        size, fault = max(1, abs(self.optimum)), ""
        if answer.x is None:
            fault = f"called {answer.status}"
        elif (miss := self.constraints(answer.x)[0].max()) > MISS:
            fault = f"outside by {miss:.3g}"
        elif abs(self.cost @ answer.x - self.optimum) > 1.1 * GAP * size:
            fault = f"the value {self.cost @ answer.x} for {self.optimum}"
        elif answer.figures.get("bound", -np.inf) > self.optimum + 1e-12 * size:
            fault = f"the bound {answer.figures['bound']} for {self.optimum}"
        return Measurement("wrong" if fault else "right", answer.seconds, fault, answer.figures)


def plant(functions: list[Convex], d: int, rng: Generator) -> Program:
    """Half of the functions are tight at the optimum, but at most one for three variables."""
    point = rng.normal(size=d) * 2 / np.sqrt(d)
    values, slopes = map(np.array, zip(*(function(point) for function in functions), strict=True))
    is_tight = np.arange(len(functions)) < max(1, min(len(functions) // 2, d // 3))
    slack = np.where(is_tight, 0, rng.uniform(0.05, 0.5, len(functions)))
    cost = -(is_tight * rng.uniform(0.2, 1, len(functions))) @ slopes
    return Program(cost, functions, values + slack, float(cost @ point))


def matrix(rng: Generator, rows: int, d: int) -> Vector:
    """Gaussian rows, whose columns' lengths are between 1/2 and 2."""
    lengths = np.exp2(rng.uniform(-1, 1, d))
    return np.asarray(rng.normal(size=(rows, d)) * lengths / np.sqrt(rows))


def quadratic(rng: Generator, d: int) -> Convex:
    a, b = matrix(rng, 2 * d, d), rng.normal(size=2 * d) / np.sqrt(d)
    return lambda x: (float(np.sum((a @ x - b) ** 2)), 2 * (a @ x - b) @ a)


def quartic(rng: Generator, d: int) -> Convex:
    a, b = matrix(rng, 2 * d, d) * np.sqrt(d / 4), rng.normal(size=2 * d)
    return lambda x: (float(np.mean((a @ x - b) ** 4)), 2 * (a @ x - b) ** 3 @ a / d)


def posynomial(rng: Generator, d: int) -> Convex:
    """The logarithm of one, in the logarithms of its variables."""
    a, b = matrix(rng, 4 * d, d) * np.sqrt(d), rng.normal(size=4 * d)
    return lambda x: (scipy.special.logsumexp(a @ x + b), scipy.special.softmax(a @ x + b) @ a)


def logistic(rng: Generator, d: int) -> Convex:
    a = matrix(rng, 6 * d, d) * np.sqrt(6 * d)
    return lambda x: (np.logaddexp(0, a @ x).mean(), scipy.special.expit(a @ x) @ a / len(a))


# Each family of smooth functions, and how many of them a program has.
SMOOTH = {
    "quadratics": (quadratic, 8),
    "quartics": (quartic, 4),
    "posynomials": (posynomial, 6),
    "logistic losses": (logistic, 2),
}


def smooth_program(family: str, d: int) -> Program:
    draw, count = SMOOTH[family]
    rng = np.random.default_rng([d, count])
    return plant([draw(rng, d) for _ in range(count)], d, rng)


@dataclass(frozen=True)
class Cone:
    """‖Ax + b‖ ≤ c·x + e. With no A, it is the ball of radius e around −b."""

    a: Vector | None
    b: Vector
    c: Vector
    e: float = 0

    def excess(self, x: Vector) -> tuple[float, Vector]:
        image = (x if self.a is None else self.a @ x) + self.b
        length = float(np.linalg.norm(image))
        slope = image if self.a is None else image @ self.a
        return length - float(self.c @ x) - self.e, slope / length - self.c


def balls(rng: Generator, d: int) -> list[Cone]:
    return [Cone(None, rng.normal(size=d) * 2 / np.sqrt(d), np.zeros(d)) for _ in range(12)]


def cones(rng: Generator, d: int, count: int, rows: int) -> list[Cone]:
    return [
        Cone(matrix(rng, rows, d), rng.normal(size=rows), rng.normal(size=d) / np.sqrt(4 * d))
        for _ in range(count)
    ]


CONIC: dict[str, Callable[[Generator, int], list[Cone]]] = {
    "12 balls": balls,
    "4 cones of d rows": lambda rng, d: cones(rng, d, 4, d),
    "d cones of 5 rows": lambda rng, d: cones(rng, d, d, 5),
}


def conic_program(family: str, d: int) -> tuple[Program, list[Cone]]:
    rng = np.random.default_rng([d, list(CONIC).index(family)])
    drawn = CONIC[family](rng, d)
    program = plant([cone.excess for cone in drawn], d, rng)
    return program, [replace(c, e=e) for c, e in zip(drawn, program.levels, strict=True)]
