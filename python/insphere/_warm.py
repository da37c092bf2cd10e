"""What a result keeps for a warm start, and which parts of a new problem that serves."""

import sys
import warnings
from dataclasses import dataclass
from typing import Any

from . import _core
from ._arrays import Floats
from ._labels import Labels


class WarmStartWarning(UserWarning):
    """A warm start does without the old cuts or tangents of a part that has changed."""


@dataclass(frozen=True)
class Part:
    """An oracle or a summand, as its `place` among the arguments and what `defines` it.

    That is the user's function, and then the data of ours that its answers depend on.
    """

    place: str
    defines: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return Part, (self.place, (None, *self.defines[1:]) if self.defines else ())


COST = Part("a cost", ())


@dataclass(frozen=True, eq=False)
class Memory:
    """The answers of a run. There are no `summands` where the caller has answered."""

    answers: _core.Answers
    labels: Labels
    oracles: list[Part]
    summands: list[Part] | None


def _numbers(old: list[Part], new: list[Part], is_vouched: bool) -> list[int | None]:
    """The new number of each old part. A function goes with itself, and the others in order."""
    numbers: list[int | None] = [None if part.defines else k for k, part in enumerate(old)]
    free: dict[tuple[int, int], list[int]] = {}
    for k, part in enumerate(new):
        if part.defines:
            free.setdefault(_identity(part), []).append(k)
    for k, part in enumerate(old):
        if part.defines and (same := free.get(_identity(part))):
            numbers[k] = same.pop(0)
    left = [k for k, number in enumerate(numbers) if number is None]
    others = sorted(k for same in free.values() for k in same)
    if len(left) == len(others):
        for k, number in zip(left, others, strict=True):
            numbers[k] = number
    # The user's word does not cover our own data, such as a level.
    for k, paired in enumerate(numbers) if is_vouched else ():
        if paired is not None and old[k].defines and old[k].defines[1:] != new[paired].defines[1:]:
            numbers[k] = None
    return numbers


def _identity(part: Part) -> tuple[int, int]:
    """A method is made anew each time that it is looked up."""
    function = part.defines[0]
    return id(getattr(function, "__self__", None)), id(getattr(function, "__func__", function))


def warn(message: str) -> None:
    warnings.warn(message, WarmStartWarning, stacklevel=_outside())


def _outside() -> int:
    """The stack level, for `warn`, of the nearest caller outside this package."""
    frame, level = sys._getframe(1), 1
    while frame.f_back is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    return level


def answers_for(
    memory: Memory | None,
    point: Floats | None,
    oracles: list[Part],
    summands: list[Part] | None,
    is_vouched: bool,
) -> _core.Answers:
    """What an earlier run that ended at `point` has for one on these parts."""
    start = None if point is None else point.tolist()
    if memory is None:
        return _core.Answers().renewed(start, None, None, [])
    of_oracles = _numbers(memory.oracles, oracles, is_vouched)
    if memory.summands is None or summands is None:
        return memory.answers.renewed(start, of_oracles, None, [])
    costs = [k for k, part in enumerate(memory.summands) if not part.defines]
    of_summands = _numbers(memory.summands, summands, is_vouched)
    return memory.answers.renewed(start, of_oracles, of_summands, costs)
