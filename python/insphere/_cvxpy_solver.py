"""From CVXPY's conic form to insphere's sets, and from weights back to duals."""

import warnings
from typing import Any

import cvxpy.settings as keys
import numpy as np
import scipy.sparse
from cvxpy.constraints import PSD, SOC, ExpCone, PowCone3D, PowConeND
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from . import _core
from ._arrays import Floats
from ._cones import Cones, PlainCone, plain_cone
from ._cvxpy_variables import Placement, placed
from ._minimize import minimize
from ._model import ModelWarning
from ._quadratic import Quadratic
from ._results import Result, Term
from ._sets import Bounds, BuiltIn, ConvexSet, Polyhedron

_STATUSES = {
    "optimal": keys.OPTIMAL,
    "infeasible": keys.INFEASIBLE,
    "unbounded": keys.UNBOUNDED,
    "undecided": keys.USER_LIMIT,
}


class _Block(BuiltIn):
    """The symmetric part of Gx + h, which lists a matrix column after column, is semidefinite."""

    def __init__(self, size: int, g: Any, h: Floats) -> None:
        super().__init__(g.shape[1], None)
        self._size = size
        self._entries = scipy.sparse.hstack([scipy.sparse.coo_array(h[:, None]), g]).tocoo()

    def _add_to(self, region: _core.Region, dimension: int) -> None:
        columns, rows = np.divmod(self._entries.row, self._size)
        places = [index.astype(np.uintp) for index in (self._entries.col, rows, columns)]
        halves = np.where(rows == columns, 1.0, 0.5)
        region.add_sparse_block(self._size, places, self._entries.data * halves)


class _Sets:
    """The sets for CVXPY's rows Gx + h, and the rows that each stands for.

    `shapes` are those of the semidefinite constraints.
    """

    def __init__(self, g: Any, h: Floats, dims: Any, shapes: list[tuple[int, ...]]) -> None:
        self._g, self._h, self._next = g, h, dims.zero + dims.nonneg
        self._cone_rows: list[Any] = []
        self._block_rows: dict[int, slice] = {}
        self.sets: list[ConvexSet] = [self._bounds(dims.zero), self._polyhedron(dims.zero)]
        cones = [self._cone("second-order", size, []) for size in dims.soc]
        for *batch, size, _ in shapes:
            # The matrices of a batch take turns, entry by entry.
            count = int(np.prod(batch))
            whole = self._take(count * size * size)
            for first in range(whole.start, whole.start + count):
                rows = self._block_rows[len(self.sets)] = slice(first, whole.stop, count)
                self.sets.append(_Block(size, g[rows], h[rows]))
        cones += [self._cone("exponential", 3, []) for _ in range(dims.exp)]
        cones += [self._cone("power", 3, [alpha, 1 - alpha]) for alpha in dims.p3d]
        cones += [self._cone("power", len(alpha) + 1, alpha) for alpha in dims.pnd]
        self._cones = len(self.sets)
        self.sets += [Cones(cones)] if cones else []

    def _take(self, count: int) -> slice:
        self._next += count
        return slice(self._next - count, self._next)

    def _cone(self, kind: str, size: int, weights: list[float]) -> PlainCone:
        rows = np.arange(self._next, self._take(size).stop)
        # CVXPY's exponential cone has its entries in the reverse order.
        self._cone_rows.append(rows := rows[::-1] if kind == "exponential" else rows)
        return plain_cone(kind, self._g[rows], self._h[rows], weights)

    def _bounds(self, equalities: int) -> Bounds:
        """Of the rows that say ±x + h ≥ 0, the tightest on each side of each variable."""
        g, d = self._g, self._g.shape[1]
        sides = {"lower": np.full(d, -np.inf), "upper": np.full(d, -np.inf)}
        self._bound_rows: dict[tuple[int | None, str | None], int] = {}
        for i in equalities + np.flatnonzero(np.diff(g.indptr)[equalities : self._next] == 1):
            j, a = g.indices[g.indptr[i]], g.data[g.indptr[i]]
            side = "lower" if a > 0 else "upper"
            if abs(a) == 1 and -self._h[i] > sides[side][j]:
                sides[side][j], self._bound_rows[int(j), side] = -self._h[i], int(i)
        return Bounds(sides["lower"], -sides["upper"])

    def _polyhedron(self, equalities: int) -> Polyhedron:
        self._rows = np.setdiff1d(np.arange(self._next), list(self._bound_rows.values()))
        lower = -self._h[self._rows]
        upper = np.where(self._rows < equalities, lower, np.inf)
        return Polyhedron(self._g[self._rows], lower, upper)

    def duals(self, terms: tuple[Term, ...]) -> Floats:
        duals = np.zeros(len(self._h))
        for term in terms:
            if term.constraint == 0:
                duals[self._bound_rows[term.index, term.side]] += term.weight
            elif term.constraint == 1:
                duals[self._rows[term.index]] += term.weight * (-1 if term.side == "upper" else 1)
            elif term.vector is not None and term.constraint in self._block_rows:
                square = np.outer(term.vector, term.vector)
                duals[self._block_rows[term.constraint]] += term.weight * square.ravel()
            elif term.vector is not None and term.constraint == self._cones:
                duals[self._cone_rows[term.index or 0]] += term.weight * term.vector
        return duals


class Solver(ConicSolver):  # type: ignore[misc]
    """See `cvxpy_solver`."""

    MIP_CAPABLE = False
    SUPPORTED_CONSTRAINTS = [
        *ConicSolver.SUPPORTED_CONSTRAINTS,
        *(SOC, ExpCone, PowCone3D, PowConeND, PSD),
    ]
    EXP_CONE_ORDER = [0, 1, 2]

    def __init__(self, oracles: dict[Any, Any]) -> None:
        super().__init__()
        self._oracles = oracles

    def name(self) -> str:
        return "INSPHERE"

    def import_solver(self) -> None:
        """It has been imported."""

    def cite(self, data: object = None) -> str:
        return (
            "@misc{betke, author = {Ulrich Betke}, title = {Relaxation, New Combinatorial and "
            "Polynomial Algorithms for the Linear Feasibility Problem}}"
        )

    def supports_quad_obj(self) -> bool:
        return True

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: object = None,
    ) -> tuple[Result, Floats]:
        g, cost = scipy.sparse.csr_array(-data[keys.A]), data[keys.C]
        g.eliminate_zeros()
        program = data[keys.PARAM_PROB]
        shapes = [constraint.shape for constraint in program.constr_map.get(PSD, [])]
        sets, offsets = _Sets(g, data[keys.B], data[self.DIMS], shapes), program.var_id_to_col
        own = [placed(f, Placement(x, offsets, len(cost))) for x, f in self._oracles.items()]
        if (p := data.get(keys.P)) is not None and p.count_nonzero():
            with warnings.catch_warnings():
                # CVXPY has had its own say on whether the matrix is convex.
                warnings.simplefilter("ignore", ModelWarning)
                cost = Quadratic((p + p.T) / 2, cost)
        options: dict[str, Any] = {"progress": verbose} | solver_opts
        options.pop("use_quad_obj", None)
        result = minimize(cost, constraints=sets.sets + own, **options)
        if result.status == "undecided" and result.x is None:
            raise SolverError(f"insphere is {result.message}")
        proof = result.weights if result.certificate is None else result.certificate.terms
        return result, sets.duals(proof)

    def invert(self, solution: tuple[Result, Floats], inverse_data: Any) -> Any:
        result, vector = solution
        status = _STATUSES[result.status]
        figures = {
            keys.SOLVE_TIME: result.seconds,
            keys.NUM_ITERS: result.nfev,
            keys.EXTRA_STATS: result,
        }
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        duals = utilities.get_dual_values(vector, utilities.extract_dual_value, constraints)
        for constraint in constraints:
            if isinstance(constraint, PSD):
                # CVXPY gives a dual its shape, except that of a batch.
                duals[constraint.id] = np.reshape(duals[constraint.id], constraint.shape, order="F")
        if result.fun is None:
            return failure_solution(status, figures, duals if result.certificate else {})
        values, value = (
            {inverse_data[self.VAR_ID]: result.x},
            result.fun + inverse_data[keys.OFFSET],
        )
        return Solution(status, value, values, {} if result.bound is None else duals, figures)
