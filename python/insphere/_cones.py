"""The cones other than the second-order one, on s = Ax + b.

The entries of s are in the order of the Conic Benchmark Format. A term of a certificate has as its
`vector` the y in the dual cone for which its cut is y·s ≥ 0.
"""

from typing import TypeAlias

from numpy.typing import ArrayLike

from . import _arrays, _core
from ._arrays import Floats, Sparse, finite_vector
from ._sets import BuiltIn, MatrixLike

PlainCone: TypeAlias = tuple[str, list[float], Floats | Sparse, Floats]


def plain_cone(kind: str, a: MatrixLike, b: ArrayLike, weights: list[float]) -> PlainCone:
    matrix = _arrays.matrix(a, "the matrix A")
    return kind, weights, matrix, finite_vector(b, "b", matrix.shape[0])


class Cones(BuiltIn):
    """Any number of them as one set. A term's `index` says which it is from."""

    def __init__(self, cones: list[PlainCone], name: str | None = None) -> None:
        super().__init__(cones[0][2].shape[1], name)
        self._cones = cones

    def _add_to(self, region: _core.Region, dimension: int) -> None:
        region.add_cones(self._cones)


class RotatedCone(Cones):
    """The points where s = Ax + b has 2s₀s₁ ≥ ‖(s₂, s₃, …)‖², with s₀, s₁ ≥ 0."""

    def __init__(self, a: MatrixLike, b: ArrayLike, *, name: str | None = None) -> None:
        super().__init__([plain_cone("rotated", a, b, [])], name)


class ExponentialCone(Cones):
    """The points where s = Ax + b has s₀ ≥ s₁·exp(s₂/s₁) with s₁ > 0, and their limits."""

    def __init__(self, a: MatrixLike, b: ArrayLike, *, name: str | None = None) -> None:
        super().__init__([plain_cone("exponential", a, b, [])], name)


class PowerCone(Cones):
    """The points where s = Ax + b has s₀^α·s₁^(1 − α) ≥ ‖(s₂, s₃, …)‖, with s₀, s₁ ≥ 0.

    `alpha` lies between 0 and 1. It may also be a positive weight for each of the first entries of
    s. Their powers are then the weights over their sum.
    """

    def __init__(
        self, a: MatrixLike, b: ArrayLike, alpha: ArrayLike, *, name: str | None = None
    ) -> None:
        weights = finite_vector(alpha, "alpha").tolist()
        if len(weights) == 1:
            if not 0 < weights[0] < 1:
                raise ValueError(f"alpha is {weights[0]}, expected a number between 0 and 1")
            weights.append(1 - weights[0])
        super().__init__([plain_cone("power", a, b, weights)], name)
