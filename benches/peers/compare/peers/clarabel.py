"""Clarabel. Its time runs from building the solver to its answer."""

import math
import time
from typing import Any

import clarabel
import numpy as np
import scipy.sparse

from ..conic import Program
from ..curved import Cone
from ..problems import TOLERANCE, Dense, Vector
from ..results import Answer, Run


def prepare(problem: Dense) -> Run:
    n, d = problem.a.shape
    # Any point will do, so the duality gap is not waited for.
    settings = make_settings(np.inf)
    # The supernodal factorization suits a dense matrix.
    settings.direct_solve_method = "faer"
    rows = scipy.sparse.csc_matrix(-problem.a), -problem.b, [clarabel.NonnegativeConeT(n)]
    return timed(np.zeros(d), rows, settings)


def prepare_cones(cost: Vector, cones: list[Cone]) -> Run:
    blocks = []
    for cone in cones:
        a = scipy.sparse.identity(len(cost)) if cone.a is None else scipy.sparse.csr_matrix(cone.a)
        blocks += [scipy.sparse.csr_matrix(cone.c), a]
    sides = np.concatenate([np.r_[cone.e, cone.b] for cone in cones])
    kinds = [clarabel.SecondOrderConeT(len(cone.b) + 1) for cone in cones]
    rows = -scipy.sparse.vstack(blocks, format="csc"), sides, kinds
    return timed(cost, rows, make_settings(TOLERANCE))


def prepare_program(program: Program, gap: float = TOLERANCE) -> Run:
    cones = [make_cone(kind, size) for kind, size in program.cones]
    settings = make_settings(gap)
    settings.tol_feas = min(gap, TOLERANCE)
    quadratic = scipy.sparse.triu(program.p, format="csc")
    return timed(program.cost, (-program.g, program.h, cones), settings, quadratic)


def make_cone(kind: str, size: int) -> Any:
    if kind == "EXP":
        return clarabel.ExponentialConeT()
    if kind == "PSD":
        return clarabel.PSDTriangleConeT(math.isqrt(2 * size))
    sized = {"L=": "ZeroConeT", "L+": "NonnegativeConeT", "Q": "SecondOrderConeT"}
    return getattr(clarabel, sized[kind])(size)


def make_settings(gap: float) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_feas = TOLERANCE
    settings.tol_gap_abs = settings.tol_gap_rel = gap
    return settings


def timed(
    cost: Vector, rows: tuple[Any, Vector, list[Any]], settings: Any, quadratic: Any = None
) -> Run:
    if quadratic is None:
        quadratic = scipy.sparse.csc_matrix((len(cost), len(cost)))

    def run() -> Answer:
        started = time.perf_counter()
        solution = clarabel.DefaultSolver(quadratic, cost, *rows, settings).solve()
        seconds, status = time.perf_counter() - started, str(solution.status)
        if status in ("Solved", "AlmostSolved"):
            return Answer("feasible", seconds, np.array(solution.x))
        if status in ("PrimalInfeasible", "AlmostPrimalInfeasible"):
            return Answer("infeasible", seconds)
        return Answer("failed", seconds, reason=status)

    return run
