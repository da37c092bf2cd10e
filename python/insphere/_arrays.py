"""From whatever a user holds to arrays of float64, or to an error that names what is wrong."""

import operator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]


class Sparse(NamedTuple):
    """A matrix in compressed rows."""

    columns: int
    starts: NDArray[np.uintp]
    indices: NDArray[np.uintp]
    values: Floats

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.starts) - 1, self.columns

    def rows(self) -> NDArray[np.uintp]:
        """The row of each stored entry."""
        counts = np.diff(self.starts).astype(np.intp)
        return np.repeat(np.arange(len(counts), dtype=np.uintp), counts)


def is_sparse(value: object) -> bool:
    return hasattr(value, "tocsr")


def floats(value: Any, what: str) -> Floats:
    """A copy, so that the user's later changes do not reach the solver."""
    try:
        array = np.asarray(value.toarray() if is_sparse(value) else value)
        if array.dtype.kind in "fiubO" and value is not None:
            return array.astype(np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{what} is not an array of real numbers: {error}") from None
    found = "None" if value is None else f"of type {array.dtype}"
    raise ValueError(f"{what} is {found}, expected real numbers")


def number(value: Any, what: str) -> float:
    if isinstance(value, float):
        return value
    array = floats(value, what)
    if array.size != 1:
        raise ValueError(f"{what} has the shape {array.shape}, expected one number")
    return float(array.item())


def count(value: Any, what: str, least: int) -> int:
    try:
        whole = operator.index(value)
    except TypeError:
        whole = least - 1
    if not least <= whole < 2**63:
        raise ValueError(f"{what} is {value!r}, expected a whole number, {least} or more")
    return whole


def vector(value: Any, what: str, length: int | None = None) -> Floats:
    """A number counts as a vector of one."""
    array = floats(value, what)
    shape = array.shape or (1,)
    if len(shape) != 1 or length not in (None, shape[0]):
        expected = "a vector" if length is None else f"({length},)"
        raise ValueError(f"{what} has the shape {array.shape}, expected {expected}")
    return array if array.ndim else array.reshape(1)


def finite(array: Floats, what: str, *, may_be_infinite: bool = False) -> Floats:
    bad = np.isnan(array) if may_be_infinite else ~np.isfinite(array)
    if bad.any():
        place = tuple(int(i) for i in np.argwhere(bad)[0])
        raise _not_finite(f"{what}{list(place) or ''}", array[place], may_be_infinite)
    return array


def _not_finite(what: str, value: float, may_be_infinite: bool = False) -> ValueError:
    expected = "a number" if may_be_infinite else "a finite number"
    return ValueError(f"{what} is {'NaN' if np.isnan(value) else value}, expected {expected}")


def finite_vector(value: Any, what: str, length: int | None = None) -> Floats:
    return finite(vector(value, what, length), what)


def finite_number(value: Any, what: str) -> float:
    return float(finite(np.array(number(value, what)), what))


def sides(value: Any, what: str, length: int, absent: float) -> Floats:
    """Bounds, of which one may stand for all. `None` is an absent one."""
    if isinstance(value, list | tuple):
        value = [absent if side is None else side for side in value]
    array = vector(absent if value is None else value, what)
    array = np.repeat(array, length) if len(array) == 1 else vector(array, what, length)
    return finite(array, what, may_be_infinite=True)


def dense_matrix(value: Any, what: str) -> Floats:
    array = floats(value, what)
    if array.ndim != 2:
        raise ValueError(f"{what} has the shape {array.shape}, expected a matrix")
    return finite(array, what)


def matrix(value: Any, what: str) -> Floats | Sparse:
    """A SciPy sparse matrix or array stays sparse."""
    if not is_sparse(value) or value.ndim != 2:
        return dense_matrix(value, what)
    if value.dtype.kind == "c":
        raise ValueError(f"{what} is of type {value.dtype}, expected real numbers")
    csr = value.astype(np.float64, copy=True).tocsr()
    csr.sum_duplicates()
    starts, indices = csr.indptr.astype(np.uintp), csr.indices.astype(np.uintp)
    sparse = Sparse(csr.shape[1], starts, indices, floats(csr.data, what))
    for k in np.flatnonzero(~np.isfinite(sparse.values)):
        raise _not_finite(f"{what}[{sparse.rows()[k]}, {indices[k]}]", sparse.values[k])
    return sparse
