"""What a user's function may return, and its plain form for the solver."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ._arrays import Floats, floats, is_sparse, number, vector
from ._labels import Labels, Tag

_Errors: TypeAlias = tuple[float, float] | None
PlainCut: TypeAlias = tuple[list[int] | None, Floats, float, Tag, float | None, _Errors]
PlainTangent: TypeAlias = tuple[float, Floats, Tag, _Errors, float]
_FLOAT64 = np.dtype(np.float64)


@dataclass(frozen=True, eq=False)
class Cut:
    """The inequality a·x ≥ b, which holds on the whole set and fails at the point asked about.

    The tuples `(a, b)` and `(a, b, label)` mean the same.

    Attributes:
        a: A vector, a sparse matrix of one row, or a dict from variable to coefficient.
        b: A number.
        label: Any object. It comes back in certificates and weights.
        tolerance: By how much a·x may fall short of b at a point that the oracle accepts, if that
            is not the solver's tolerance.
        error: For an inexact cut, the most that a·x − b is off at the point, and the most that a
            coefficient is. Proofs allow for that.
    """

    a: Any
    b: float
    label: object = None
    tolerance: float | None = None
    error: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Tangent:
    """A convex function's value and a subgradient at a point.

    The tuples `(value, subgradient)` and `(value, subgradient, label)` mean the same.

    Attributes:
        value: Outside the function's domain it is `inf`, and the subgradient is not read.
        subgradient: A vector.
        label: Any object, such as a subproblem's solution. It comes back in the weights.
        error: For an inexact answer, the most that the value is off, and the most that an entry of
            the subgradient is. The bound allows for that.
        upper: For a subproblem that is solved to a gap, the most that the function is at the point.
            The tangent through `value` must still be under the function everywhere.
    """

    value: float
    subgradient: Any
    label: object = None
    error: tuple[float, float] | None = None
    upper: float | None = None


def _is_number(value: object) -> bool:
    return not isinstance(value, Cut | tuple | list | dict) and np.ndim(value) == 0  # type: ignore[arg-type]


def _narrow_epsilon(given: Any) -> float:
    """That of the type, if these numbers have been rounded to one narrower than float64."""
    if not hasattr(given, "dtype") or is_sparse(given):
        return 0.0
    kind = np.asarray(given).dtype
    return float(np.finfo(kind).eps) if kind.kind == "f" and kind.itemsize < 8 else 0.0


def _errors(stated: Any, rounding: float = 0.0) -> _Errors:
    if stated is None:
        return (rounding, 0.0) if rounding else None
    value, slope = vector(stated, "the error", 2)
    return value + rounding, slope


class Translator:
    """Checks the answers in one run."""

    def __init__(self, dimension: int, labels: Labels) -> None:
        self._dimension = dimension
        self.labels = labels
        # The epsilon of the narrowest type under float64 that the objective has answered in, and
        # the size that such a value counts as at least.
        self.epsilon, self.least_value = 0.0, 0.0

    def _is_plain(self, slope: object, value: object) -> bool:
        """Whether these need no conversion, as is usual, and can skip its cost."""
        return (
            type(slope) is np.ndarray
            and slope.dtype is _FLOAT64
            and slope.shape == (self._dimension,)
            and isinstance(value, float)
            and value != math.inf
        )

    def tangent(self, answer: Any, source: str, x: Floats | None = None) -> PlainTangent:
        """An answer of the objective's comes with its point."""
        if type(answer) is tuple and len(answer) == 2 and self._is_plain(answer[1], answer[0]):
            return answer[0], answer[1].copy(), None, None, answer[0]
        if isinstance(answer, Tangent):
            given, slope, label, error = (
                answer.value,
                answer.subgradient,
                answer.label,
                answer.error,
            )
        elif isinstance(answer, tuple | list) and len(answer) in (2, 3):
            given, slope, label, error = answer[0], answer[1], (*answer, None)[2], None
        elif isinstance(answer, float) and answer == math.inf:
            given, slope, label, error = answer, None, None, None
        else:
            raise ValueError(f"{source} gave {answer!r:.60}, expected (value, subgradient)")
        value = number(given, f"the value from {source}")
        if value == math.inf:
            return value, np.zeros(self._dimension), None, None, value
        gradient = vector(slope, f"the subgradient from {source}", self._dimension)
        upper = value
        if isinstance(answer, Tangent) and answer.upper is not None:
            upper = number(answer.upper, f"the upper value from {source}")
        # Slopes that are whole, as signs are, show no rounding.
        of_slope = _narrow_epsilon(slope) if (gradient != np.round(gradient)).any() else 0.0
        epsilon, rounding = max(_narrow_epsilon(given), of_slope), 0.0
        if epsilon > 0 and x is not None and np.isfinite(value + gradient).all():
            # It has that type's tolerance, and the point has been rounded too.
            rounding = math.sqrt(epsilon) * max(abs(value), self.least_value)
            rounding += epsilon * float(abs(gradient) @ abs(x))
            self.epsilon = max(self.epsilon, epsilon)
        return value, gradient, self.labels.tag(label), _errors(error, rounding), upper

    def tangents(self, answer: Any, source: str) -> tuple[list[float], Floats]:
        """One tangent, or several values with their Jacobian, as values and a flat array."""
        is_pair = isinstance(answer, tuple | list) and len(answer) == 2
        if not is_pair or isinstance(answer[0], float) or np.ndim(answer[1]) < 2:
            value, gradient = self.tangent(answer, source)[:2]
            return [value], gradient
        values = vector(answer[0], f"the values from {source}")
        jacobian, shape = (
            floats(answer[1], f"the Jacobian from {source}"),
            (len(values), self._dimension),
        )
        if jacobian.shape != shape:
            raise ValueError(
                f"the Jacobian from {source} has the shape {jacobian.shape}, expected {shape}"
            )
        return values.tolist(), jacobian.ravel()

    def cuts(self, answer: Any, source: str) -> list[PlainCut]:
        """No cut, one, or an iterable of them."""
        if answer is None:
            return []
        if type(answer) is tuple and len(answer) == 2 and self._is_plain(*answer):
            return [(None, answer[0].copy(), answer[1], None, None, None)]
        if isinstance(answer, Iterable) and not isinstance(answer, tuple | list | str):
            answer = list(answer)
        is_one = not isinstance(answer, tuple | list) or len(answer) > 1 and _is_number(answer[1])
        return [self._cut(cut, source) for cut in ([answer] if is_one else answer)]

    def _cut(self, cut: Any, source: str) -> PlainCut:
        if isinstance(cut, tuple | list) and len(cut) in (2, 3):
            cut = Cut(*cut)
        if not isinstance(cut, Cut):
            raise ValueError(
                f"{source} gave {cut!r:.60}, expected None, a cut (a, b) or a list of cuts"
            )
        variables, a = self._normal(cut.a, f"the cut's a from {source}")
        b = number(cut.b, f"the cut's b from {source}")
        tolerance = None if cut.tolerance is None else number(cut.tolerance, "the cut's tolerance")
        return variables, a, b, self.labels.tag(cut.label), tolerance, _errors(cut.error)

    def _normal(self, a: Any, what: str) -> tuple[list[int] | None, Floats]:
        d = self._dimension
        if is_sparse(a):
            if a.shape not in ((d,), (1, d)):
                raise ValueError(f"{what} has the shape {a.shape}, expected (1, {d})")
            entries = a.reshape(1, d).tocoo()
            return entries.col.tolist(), vector(entries.data, what)
        if not isinstance(a, dict):
            return None, vector(a, what, d)
        for j in a:
            if not (isinstance(j, int | np.integer) and 0 <= j < d):
                raise ValueError(f"{what} names the variable {j!r}, expected 0 to {d - 1}")
        return [int(j) for j in a], vector(list(a.values()), what, len(a))
