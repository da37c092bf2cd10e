"""What a result keeps for a warm start, and which parts of a new problem that serves."""

import sys
import warnings
from dataclasses import dataclass
from functools import partial
from types import FunctionType, MethodType
from typing import Any

import numpy as np

from . import _arrays, _core
from ._arrays import Floats
from ._labels import Labels, portable

# Captured values are followed this deep.
_DEPTH = 8


class WarmStartWarning(UserWarning):
    """A warm start does without the old cuts or tangents of a part that has changed."""


@dataclass(frozen=True)
class Part:
    """An oracle or a summand, as its `place` among the arguments and what `defines` it."""

    place: str
    defines: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return Part, (self.place, portable(self.defines, (object,)))


COST = Part("a cost", ())


@dataclass(frozen=True, eq=False)
class Memory:
    """The answers of a run. There are no `summands` where the caller has answered."""

    answers: _core.Answers
    labels: Labels
    oracles: list[Part]
    summands: list[Part] | None


def _is_same(old: Any, new: Any, depth: int = _DEPTH) -> bool:
    """Whether these are one object, equal data, or the same code on the same data."""
    if old is new:
        return True
    if type(old) is not type(new) or depth == 0:
        return False
    if isinstance(old, int | float | complex | str | bytes | np.generic):
        return bool(old == new)
    if isinstance(old, np.ndarray):
        return old.dtype.kind != "O" and np.array_equal(old, new)
    if _arrays.is_sparse(old):
        return bool(old.shape == new.shape and (old != new).nnz == 0)
    before, now = _contents(old), _contents(new)
    if before is None or now is None or len(before) != len(now):
        return False
    return all(_is_same(p, q, depth - 1) for p, q in zip(before, now, strict=True))


def _contents(thing: Any) -> tuple[Any, ...] | None:
    if isinstance(thing, tuple | list):
        return tuple(thing)
    if isinstance(thing, dict):
        return (*thing, *thing.values())
    if isinstance(thing, partial):
        return thing.func, thing.args, thing.keywords
    if isinstance(thing, MethodType):
        return thing.__func__, thing.__self__
    if isinstance(thing, FunctionType):
        try:
            captured = [cell.cell_contents for cell in thing.__closure__ or ()]
        except ValueError:
            return None
        code = thing.__code__, id(thing.__globals__)
        return *code, thing.__defaults__, thing.__kwdefaults__, *captured
    return None


def _numbers(old: list[Part], new: list[Part], lost: str) -> list[int | None]:
    """The new number of each old part. It warns of each function that another has replaced."""
    free = [k for k, part in enumerate(new) if part.defines]
    numbers: list[int | None] = []
    for place, part in enumerate(old):
        nearest_first = sorted(free, key=lambda k, place=place: abs(k - place))  # type: ignore[misc]
        same = (k for k in nearest_first if _is_same(part.defines, new[k].defines))
        numbers.append(next(same, None) if part.defines else place)
        if part.defines and (number := numbers[-1]) is not None:
            free.remove(number)
    for k in free[: numbers.count(None)]:
        warn(
            f"{new[k].place} is not a function of the earlier run, "
            f"so the warm start has no old {lost} of it"
        )
    return numbers


def warn(message: str) -> None:
    warnings.warn(message, WarmStartWarning, stacklevel=_outside())


def _outside() -> int:
    """The stack level, for `warn`, of the nearest caller outside this package."""
    frame, level = sys._getframe(1), 1
    while frame.f_back is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    return level


def answers_for(
    memory: Memory | None, point: Floats | None, oracles: list[Part], summands: list[Part] | None
) -> _core.Answers:
    """What an earlier run that ended at `point` has for one on these parts."""
    start = None if point is None else point.tolist()
    if memory is None:
        return _core.Answers().renewed(start, None, None, [])
    of_oracles = _numbers(memory.oracles, oracles, "cuts")
    if memory.summands is None or summands is None:
        return memory.answers.renewed(start, of_oracles, None, [])
    costs = [k for k, part in enumerate(memory.summands) if not part.defines]
    of_summands = _numbers(memory.summands, summands, "tangents")
    return memory.answers.renewed(start, of_oracles, of_summands, costs)
