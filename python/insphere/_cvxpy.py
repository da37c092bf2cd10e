"""insphere as a solver of CVXPY's, which is imported only when one is asked for."""

from collections.abc import Mapping
from typing import Any


def cvxpy_solver(oracles: Mapping[Any, Any] | None = None) -> Any:
    """For `problem.solve(solver=insphere.cvxpy_solver())`.

    Further keywords of `solve` are those of `Options`, and `callback` and `checkpoint`. The whole
    `Result` is `problem.solver_stats.extra_stats`. A run that is undecided gives the status
    `user_limit` if it has a point, and otherwise raises `SolverError` with the reason.

    Args:
        oracles: Holds each of these variables to a convex set: a function as for `Oracle`, or an
            `Oracle`, `Sublevel` or `Projected`. The function is given an array of the variable's
            shape, and its normals, subgradients or projections have that shape too. A variable
            must appear in the problem. It may be symmetric, PSD or NSD. For any other attribute,
            such as `nonneg`, write a constraint.
    """
    from ._cvxpy_solver import Solver

    return Solver(dict(oracles or {}))
