"""HiGHS. Its time is that of `run`, on a model that it already holds."""

import gzip
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import scipy.sparse

from ..conic import Program
from ..problems import TOLERANCE, Dense, Sparse, Vector
from ..results import Answer, Run

Status = highspy.HighsModelStatus


def solver(**options: object) -> Any:
    highs = highspy.Highs()
    common = {
        "output_flag": False,
        "threads": 1,
        "primal_feasibility_tolerance": TOLERANCE,
        "dual_feasibility_tolerance": TOLERANCE,
        "run_crossover": "off",
    }
    for name, value in (common | options).items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refuses {name} = {value}")
    return highs


def load(highs: Any, a: Any, rows: list[Vector], columns: list[Vector], cost: Vector) -> None:
    """Passes the model with these lower and upper bounds on its rows and columns."""
    a, lp = scipy.sparse.csc_matrix(a), highspy.HighsLp()
    lp.num_row_, lp.num_col_ = a.shape
    (lp.row_lower_, lp.row_upper_), (lp.col_lower_, lp.col_upper_) = rows, columns
    lp.col_cost_ = cost
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = a.indptr, a.indices, a.data
    highs.passModel(lp)


def timed(highs: Any) -> tuple[Any, float]:
    started = time.perf_counter()
    highs.run()
    return highs.getModelStatus(), time.perf_counter() - started


def feasibility(highs: Any) -> Answer:
    status, seconds = timed(highs)
    if status == Status.kOptimal:
        return Answer("feasible", seconds, np.array(highs.getSolution().col_value))
    if status == Status.kInfeasible:
        return Answer("infeasible", seconds)
    return Answer("failed", seconds, reason=highs.modelStatusToString(status))


def direct(problem: Dense, **options: object) -> Run:
    """Ax >= b as it stands. Presolve finds nothing in a random dense matrix."""
    (n, d), highs = problem.a.shape, solver(presolve="off", **options)
    free = [np.full(d, -np.inf), np.full(d, np.inf)]
    load(highs, problem.a, [problem.b, np.full(n, np.inf)], free, np.zeros(d))
    return lambda: feasibility(highs)


def farkas(problem: Dense, **options: object) -> Run:
    """Maximizes b.y over y >= 0 with A'y = 0 and sum(y) <= 1, whose basis has only d + 1 rows.

    The optimum is the least violation that any point has, and the multipliers are that point.
    """
    (n, d), highs = problem.a.shape, solver(presolve="off", **options)
    rows = [np.r_[np.zeros(d), -np.inf], np.r_[np.zeros(d), 1]]
    columns = [np.zeros(n), np.full(n, np.inf)]
    load(highs, np.vstack([problem.a.T, np.ones(n)]), rows, columns, -problem.b)

    def run() -> Answer:
        status, seconds = timed(highs)
        if status != Status.kOptimal:
            return Answer("failed", seconds, reason=highs.modelStatusToString(status))
        if highs.getObjectiveValue() < -TOLERANCE:
            return Answer("infeasible", seconds)
        return Answer("feasible", seconds, -np.array(highs.getSolution().row_dual[:d]))

    return run


def sparse(problem: Sparse) -> Run:
    """A sparse model, with HiGHS's own choice of presolve and method."""
    d, highs = problem.a.shape[1], solver()
    sides = [problem.lower, problem.upper]
    load(highs, problem.a[:-d], [s[:-d] for s in sides], [s[-d:] for s in sides], np.zeros(d))
    return lambda: feasibility(highs)


def loaded(path: Path) -> Any:
    highs = solver()
    with tempfile.TemporaryDirectory() as folder:
        plain, data = Path(folder, "model.mps"), path.read_bytes()
        plain.write_bytes(gzip.decompress(data) if path.suffix == ".gz" else data)
        if highs.readModel(str(plain)) == highspy.HighsStatus.kError:
            raise ValueError(f"HiGHS cannot read {path}")
    return highs


def optimum(path: Path) -> Run:
    """The optimum of an MPS file, with HiGHS's own choice of presolve and method."""
    highs = loaded(path)
    return lambda: replace(feasibility(highs), figures={"objective": highs.getObjectiveValue()})


def read(path: Path, level: float | None) -> Sparse:
    """The set of an MPS file that minimizes, with its objective at most `level` if given."""
    lp = loaded(path).getLp()
    entries = (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_)
    rows = scipy.sparse.csc_matrix(entries, shape=(lp.num_row_, lp.num_col_))
    parts = [(rows, lp.row_lower_, lp.row_upper_)]
    if level is not None:
        parts.append((scipy.sparse.csr_matrix(lp.col_cost_), [-np.inf], [level - lp.offset_]))
    parts.append((scipy.sparse.eye(lp.num_col_), lp.col_lower_, lp.col_upper_))
    a, lower, upper = zip(*parts, strict=True)
    return Sparse(scipy.sparse.vstack(a).tocsr(), np.concatenate(lower), np.concatenate(upper))


def read_qps(path: Path) -> Program:
    """A quadratic program that minimizes."""
    model, rows = loaded(path).getModel(), read(path, None)
    entries = (model.hessian_.value_, model.hessian_.index_, model.hessian_.start_)
    triangle = scipy.sparse.csc_matrix(entries, shape=(rows.a.shape[1],) * 2)
    equal = rows.lower == rows.upper
    below, above = ~equal & (rows.lower > -np.inf), ~equal & (rows.upper < np.inf)
    return Program(
        triangle + triangle.T - scipy.sparse.diags(triangle.diagonal()),
        np.array(model.lp_.col_cost_),
        scipy.sparse.vstack([rows.a[equal], rows.a[below], -rows.a[above]], format="csc"),
        np.concatenate([-rows.lower[equal], -rows.lower[below], rows.upper[above]]),
        [("L=", int(equal.sum())), ("L+", int(below.sum() + above.sum()))],
        constant=model.lp_.offset_,
    )
