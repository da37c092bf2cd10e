"""The convex quadratic."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _core
from ._arrays import Floats, Sparse, finite_number, finite_vector
from ._control import Control, on_main_thread
from ._model import ModelWarning
from ._sets import BuiltIn, MatrixLike

# A correction under this is only the noise of the arithmetic that made the matrix.
_NOTICEABLE = 1e-9


class Quadratic(BuiltIn):
    """The convex function ½xᵀPx + q·x + `constant`, for a symmetric P, dense or sparse.

    Give it to `minimize` as the objective. Among constraints, it means that the function is at
    most 0, and `Sublevel(quadratic, level)` holds it to another level.

    P may be singular. One that is indefinite only as far as the rounding of its own entries
    explains is replaced by the nearest semidefinite matrix, with a `ModelWarning`. An optimum is
    then for that matrix, but a contradiction must hold for P itself.

    Raises:
        ValueError: If the function is not convex, with a direction that shows it.
        TimeoutError: If the test of that takes longer than `time_limit` seconds.
    """

    def __init__(
        self,
        p: MatrixLike,
        q: ArrayLike | None = None,
        constant: float = 0.0,
        *,
        name: str | None = None,
        time_limit: float | None = None,
    ) -> None:
        self._p = _arrays.matrix(p, "the matrix P")
        super().__init__(self._p.shape[1], name)
        size = self._p.shape[1]
        self._q = np.zeros(size) if q is None else finite_vector(q, "q", size)
        self._constant = finite_number(constant, "the constant")
        self._core = self._compiled(time_limit)
        if (correction := self._core.correction()) > _NOTICEABLE:
            warnings.warn(
                f"P is indefinite by {correction:.1e} of its diagonal, as rounding can make it; "
                "the nearest semidefinite matrix takes its place",
                ModelWarning,
                stacklevel=2,
            )

    def __call__(self, x: ArrayLike, *_args: object) -> tuple[float, Floats]:
        """The value and the gradient, with P as it was given."""
        point = _arrays.vector(x, "x", len(self._q))
        if isinstance(self._p, Sparse):
            terms = self._p.values * point[self._p.indices]
            sums = np.bincount(self._p.rows().astype(np.intp), terms, len(point))
            product = sums.astype(np.float64)
        else:
            product = self._p @ point
        return float(point @ (product / 2 + self._q)) + self._constant, product + self._q

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_core"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._core = self._compiled()

    def _compiled(self, seconds: float | None = None) -> _core.Quadratic:
        control = Control()
        limits = _core.Limits(control if on_main_thread() else None, seconds)
        try:
            with control:
                return _core.Quadratic(self._p, self._q, self._constant, limits)
        except _core.Stopped:
            late = TimeoutError("the test of the quadratic's convexity was stopped")
            raise control.take_error() or late from None

    def _add_to(self, region: _core.Region, dimension: int) -> None:
        region.add_quadratic(self._core, 0.0)


class QuadraticAtMost(BuiltIn):
    """The sublevel set of a quadratic."""

    def __init__(self, quadratic: Quadratic, level: float, name: str | None) -> None:
        super().__init__(quadratic.dimension, name or quadratic.name)
        self._quadratic, self._level = quadratic, level

    def _add_to(self, region: _core.Region, dimension: int) -> None:
        region.add_quadratic(self._quadratic._core, self._level)
