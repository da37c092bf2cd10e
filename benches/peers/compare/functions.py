"""Convex functions to minimize: classical ones with known optima, and generated applications.

The classical ones, their starts and their optima are from L. Lukšan and J. Vlček, Test Problems for
Nonsmooth Unconstrained and Linearly Constrained Optimization (2000), and from M. Haarala,
K. Miettinen and M. M. Mäkelä, Optimization Methods and Software 19 (2004).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.special

from .problems import Vector

# The summands' values, and their subgradients as rows.
Summands = Callable[[Vector], tuple[Vector, Vector]]


@dataclass(frozen=True)
class Function:
    name: str
    start: Vector
    summands: Summands
    optimum: float | None = None
    lower: float = -np.inf
    # The peers that need a box get this much room around the start.
    room: float = 100.0


def largest(pieces: Summands) -> Summands:
    """One summand: the maximum of these pieces."""

    def summands(x: Vector) -> tuple[Vector, Vector]:
        values, slopes = pieces(x)
        top = int(values.argmax())
        return values[top : top + 1], slopes[top : top + 1]

    return summands


def whole(parts: Summands) -> Summands:
    """One summand: the sum of these."""

    def summands(x: Vector) -> tuple[Vector, Vector]:
        values, slopes = parts(x)
        return values.sum(keepdims=True), slopes.sum(0, keepdims=True)

    return summands


def separable(table: list[list[float]]) -> Summands:
    """The maximum of quadratics, each a row: the squares' factors, the linear ones, a constant."""
    rows = np.array(table, float)
    squares, linear = np.split(rows[:, :-1], 2, axis=1)
    return largest(lambda x: (squares @ x**2 + linear @ x + rows[:, -1], 2 * squares * x + linear))


def chained(pieces: Callable[[Vector, Vector], list[list[Vector]]]) -> Summands:
    """The sum over neighbours u and v of the largest piece, each given with its two derivatives."""

    def summands(x: Vector) -> tuple[Vector, Vector]:
        table = np.array(pieces(x[:-1], x[1:]))
        value, by_u, by_v = table[table[:, 0].argmax(0), :, np.arange(len(x) - 1)].T
        return value.sum(keepdims=True), (np.append(by_u, 0) + np.append(0, by_v))[None]

    return summands


def lq(u: Vector, v: Vector) -> list[list[Vector]]:
    down = -np.ones_like(u)
    return [[-u - v, down, down], [u * u + v * v - u - v - 1, 2 * u - 1, 2 * v - 1]]


def cb3(u: Vector, v: Vector) -> list[list[Vector]]:
    steep = 2 * np.exp(np.minimum(v - u, 500))
    bowl = [(u - 2) ** 2 + (v - 2) ** 2, 2 * (u - 2), 2 * (v - 2)]
    return [[u**4 + v * v, 4 * u**3, 2 * v], bowl, [steep, -steep, steep]]


def maxquad() -> Summands:
    k, i, j = np.ogrid[1:6, 1:11, 1:11]
    a = np.exp(np.minimum(i, j) / np.maximum(i, j)) * np.cos(i * j) * np.sin(k) * (i != j)
    a = a + (i == j) * (i / 10 * abs(np.sin(k)) + abs(a).sum(2, keepdims=True))
    b = (np.exp(i / k) * np.sin(i * k))[:, :, 0]
    return largest(lambda x: ((a @ x - b) @ x, 2 * a @ x - b))


def absolute(a: Vector) -> Summands:
    return lambda x: (abs(a @ x), np.sign(a @ x)[:, None] * a)


def classical() -> list[Function]:
    two_signs = np.arange(1.0, 21) * np.repeat([1, -1], 10)
    hilbert, goffin = scipy.linalg.hilbert(50), 50 * np.eye(50) - 1
    rosen: list[list[float]] = [
        [1, 1, 2, 1, -5, -5, -21, 7, 0.0],
        [11, 11, 12, 11, 5, -15, -11, -3, -80],
        [11, 21, 12, 21, -15, -5, -21, -3, -100],
        [11, 11, 12, 1, 15, -15, -21, -3, -50],
    ]
    dem: list[list[float]] = [[0, 0, 5, 1, 0.0], [0, 0, -5, 1, 0], [1, 1, 0, 4, 0]]
    mifflin: list[list[float]] = [[0, 0, -1, 0, 0.0], [20, 20, -1, 0, -20]]
    return [
        Function("CB3", np.full(2, 2.0), chained(cb3), 2, room=10),
        Function("DEM", np.ones(2), separable(dem), -3),
        Function("LQ", np.full(2, -0.5), chained(lq), -np.sqrt(2)),
        Function("Mifflin 1", np.array([0.8, 0.6]), separable(mifflin), -1),
        Function("Rosen-Suzuki", np.zeros(4), separable(rosen), -44),
        Function("Maxquad", np.ones(10), maxquad(), -0.8414083346),
        Function("Maxq", two_signs, largest(lambda x: (x * x, np.diag(2 * x))), 0),
        Function("Maxl", two_signs, largest(absolute(np.eye(20))), 0),
        Function(
            "Goffin", np.linspace(-24.5, 24.5, 50), largest(lambda x: (goffin @ x, goffin)), 0
        ),
        Function("MxHilb", np.ones(50), largest(absolute(hilbert)), 0),
        Function("L1Hilb", np.ones(50), whole(absolute(hilbert)), 0),
        Function("chained LQ", np.full(50, -0.5), chained(lq), -49 * np.sqrt(2)),
        Function("chained CB3", np.full(50, 2.0), chained(cb3), 98, room=10),
    ]


def facilities(customers: int, random: np.random.Generator) -> Function:
    """The Lagrangian dual of uncapacitated facility location, with a summand for each site."""
    sites = customers // 2
    serving, opening = random.uniform(10, 60, (sites, customers)), random.uniform(40, 80, sites)

    def summands(prices: Vector) -> tuple[Vector, Vector]:
        profit = np.maximum(prices - serving, 0).sum(1) - opening
        served = (prices > serving) & (profit > 0)[:, None]
        return np.maximum(profit, 0) - prices.sum() / sites, served - 1 / sites

    return Function(f"facility dual, {customers}", np.zeros(customers), summands)


def stocking(products: int, random: np.random.Generator) -> Function:
    """Parts to stock before one of 60 demands for kits is known; the scarcest part limits a kit."""
    needs = random.integers(0, 4, (2 * products, products)) + np.tile(np.eye(products), (2, 1))
    demand = random.lognormal(3, 0.5, (60, 2 * products)) * needs.sum(1)
    cost, penalty = random.uniform(1, 2, products), 3 / 60

    def summands(stock: Vector) -> tuple[Vector, Vector]:
        lacking = demand - needs @ stock
        rate = penalty * (lacking.max(1) > 0)
        slopes = cost / 60 - rate[:, None] * needs[lacking.argmax(1)]
        return cost @ stock / 60 + rate * lacking.max(1), slopes

    return Function(f"two-stage plan, {products}", np.zeros(products), summands, lower=0, room=1e3)


def loss(name: str, d: int, random: np.random.Generator) -> Function:
    """A linear classifier on 15d points whose features differ in size by a factor of 30."""
    sizes = np.geomspace(1, 30, d)
    points = random.standard_normal((15 * d, d)) * sizes / 5
    noisy = points @ (random.standard_normal(d) / sizes) + random.logistic(0, 0.5, 15 * d)
    points *= np.sign(noisy)[:, None]

    def summands(w: Vector) -> tuple[Vector, Vector]:
        margins = points @ w
        if name == "logistic":
            losses, rates = -scipy.special.log_expit(margins), scipy.special.expit(-margins)
        else:
            losses, rates = np.maximum(1 - margins, 0), 1.0 * (margins < 1)
        slope = w / 100 - rates @ points / len(points)
        return np.array([losses.mean() + w @ w / 200]), slope[None]

    return Function(f"{name} loss, {d}", np.zeros(d), summands)


def applications() -> list[Function]:
    random = np.random.default_rng(2002)
    made = [make(d, random) for make in (facilities, stocking) for d in (20, 80)]
    return made + [loss(name, d, random) for name in ("hinge", "logistic") for d in (20, 80)]
