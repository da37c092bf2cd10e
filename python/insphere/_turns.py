"""Ask and tell: the loop, with you in the function's place."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self, Unpack

from numpy.typing import ArrayLike

from . import _arrays, _core
from ._answers import Cut, PlainCut, PlainTangent, Tangent
from ._arrays import Floats
from ._checkpoints import CheckpointPath
from ._control import Callback, Progress
from ._problem import BoundsLike, Constraints, Problem
from ._quadratic import Quadratic
from ._results import Result, attach, conclude
from ._settings import Options
from ._warm import Part

# The default gap is this power of a number type's epsilon.
_GAP_POWER = 5 / 13


def _is_cuts(answer: object) -> bool:
    return isinstance(answer[0] if isinstance(answer, list) and answer else answer, Cut)


@dataclass
class _Told:
    """How often the caller has answered, and with what least value at which point."""

    calls: int = 0
    value: float = math.inf
    point: Floats | None = None


def _restated(problem: Problem, told: _Told, progress: Progress) -> Progress:
    # An earlier run may have found a lower value.
    if told.point is None or progress.fun is not None and progress.fun < told.value - _slack(told):
        return replace(problem.restate(progress), nfev=told.calls)
    return replace(progress, x=told.point.copy(), fun=told.value, nfev=told.calls)


def _slack(told: _Told) -> float:
    """More than the rounding of a sum of values."""
    return 1e-12 * abs(told.value)


class _Turns:
    """What both loops share."""

    def __init__(self, problem: Problem, core: _core.Search | _core.Minimizer, told: _Told) -> None:
        self._problem, self._core, self._told = problem, core, told
        self._point: Floats | None = None
        self._tolerance = 0.0
        self._has_read_tolerance = False
        self._result: Result | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        """Ends the run, which frees its checkpoint. An exception takes the result with it."""
        with suppress(ValueError, RuntimeError):
            self._core.stop()
            if error is not None:
                attach(error, self._problem.result(self._core.finish(), self._told.calls))

    def _conclude(self) -> Result:
        if self._result is None:
            plain = self._core.finish()
            self._result = self._problem.result(plain, self._told.calls)
            conclude(self._result, plain, self._problem.settings.control)
        return self._result

    @property
    def tolerance(self) -> float:
        """The violation up to which the last point that was asked about should be accepted.

        Once you have read it, the result states it as its `violation`.
        """
        self._has_read_tolerance = True
        self._core.read_tolerance()
        return self._tolerance

    def ask(self) -> Floats | None:
        """The next point, or `None` once the run is over. Until you tell, it is the same point."""
        with self._problem.settings.control:
            x = self._ask()
        return None if x is None else x.copy()

    def _ask(self) -> Floats | None:
        question = self._core.ask()
        if (error := self._problem.settings.control.take_error()) is not None:
            self.__exit__(None, error, None)
            raise error
        if question is None:
            return None
        self._point, self._tolerance = question
        if self._has_read_tolerance:
            self._core.read_tolerance()
        return self._point


class Solver(_Turns):
    """Searches for a point, with you as the oracle. The arguments are those of `solve`.

    You are asked only about points that the `constraints` and the `bounds` accept::

        solver = Solver(dimension=2)
        while (x := solver.ask()) is not None:
            solver.tell(separate(x))
        result = solver.result()
    """

    _core: _core.Search

    def __init__(
        self,
        x0: ArrayLike | None = None,
        *,
        dimension: int | None = None,
        bounds: BoundsLike = None,
        constraints: Constraints = (),
        checkpoint: CheckpointPath = None,
        warm_start: Result | None = None,
        **options: Unpack[Options],
    ) -> None:
        problem = Problem(constraints, bounds, x0, options, checkpoint, dimension=dimension)
        core = _core.Search(problem.region, problem.compiled(warm_start))
        super().__init__(problem, core, _Told())

    def tell(self, cuts: Any = None) -> None:
        """Accepts the point with `None`, or cuts it off with one cut or a list of them.

        After a `ValueError` for a faulty answer, the question is still open.
        """
        self._core.tell(self._problem.words.cuts(cuts, "tell()"))
        self._told.calls += 1

    def result(self) -> Result:
        """The result, once `ask` has returned `None`."""
        return self._conclude()


class Minimizer(_Turns):
    """Minimizes a function that you work out, perhaps remotely or over days.

    You are asked only about points that the `constraints` and the `bounds` accept::

        minimizer = Minimizer(x0)
        while (x := minimizer.ask()) is not None:
            minimizer.tell(*fun(x))
        result = minimizer.result()

    Args:
        parts: The number of functions in the sum.
        cost: Makes the objective `cost`·x. You then answer with `tell_cuts` alone.

    The other arguments are those of `minimize`. A `warm_start` matches the parts by position.
    As a context, it ends the run on leaving, which frees a checkpoint.
    """

    _core: _core.Minimizer
    # What `minimize` knows of the parts.
    _summands: list[Part] | None = None

    def __init__(
        self,
        x0: ArrayLike | None = None,
        *,
        parts: int = 1,
        cost: ArrayLike | None = None,
        dimension: int | None = None,
        bounds: BoundsLike = None,
        constraints: Constraints = (),
        checkpoint: CheckpointPath = None,
        warm_start: Result | None = None,
        callback: Callback | None = None,
        progress: bool = False,
        **options: Unpack[Options],
    ) -> None:
        c = None if cost is None else _arrays.finite_vector(cost, "the cost").tolist()
        self._parts = _arrays.count(parts, "parts", 1) if c is None else 0
        problem = Problem(
            constraints,
            bounds,
            x0,
            options,
            checkpoint,
            dimension=dimension,
            cost=None if c is None else len(c),
        )
        problem.words.least_value = problem.settings.gap_floor / max(self._parts, 1)
        told = _Told()
        problem.settings.control.watch(callback, progress, partial(_restated, problem, told))
        compiled = problem.compiled(warm_start, self._summands)
        super().__init__(problem, _core.Minimizer(problem.region, compiled, self._parts, c), told)

    def tell(
        self, value: float | Tangent, subgradient: ArrayLike | None = None, label: object = None
    ) -> None:
        """Gives the value and a subgradient at the point, or a `Tangent`.

        After a `ValueError` for a faulty answer, the question is still open.
        """
        self.tell_parts([value if isinstance(value, Tangent) else (value, subgradient, label)])

    def tell_parts(self, answers: Iterable[Any]) -> None:
        """Gives, for each part of the sum in turn, what a function may return to `minimize`.

        A part that is a `Quadratic` may be given as itself.
        """
        words = self._problem.words
        tangents: list[PlainTangent | _core.Quadratic] = []
        cuts: list[PlainCut] = []
        told, value = 0, 0.0
        for answer in answers:
            source = "fun" if self._parts == 1 else f"fun[{told}]"
            told += 1
            if type(answer) is not tuple and _is_cuts(answer):
                cuts += words.cuts(answer, source)
            elif type(answer) is Quadratic:
                tangents.append(answer._core)
                value += 0.0 if self._point is None else answer(self._point)[0]
            else:
                tangents.append(tangent := words.tangent(answer, source, self._point))
                value += tangent[-1]
        if told != self._parts:
            raise ValueError(f"there are answers for {told} parts, expected {self._parts}")
        if words.epsilon > 0 and not self._problem.settings.has_gap:
            self._core.set_gap(words.epsilon**_GAP_POWER)
        self._core.tell([] if cuts else tangents, cuts)
        if not cuts and value < self._told.value:
            self._told.value, self._told.point = value, self._point
        self._told.calls += 1

    def tell_cuts(self, cuts: Any) -> None:
        """Cuts the point off, with one cut or a list. For a `cost`, `None` accepts it."""
        self._core.tell([], self._problem.words.cuts(cuts, "tell_cuts()"))
        self._told.calls += 1

    def result(self) -> Result:
        """Ends the run. If it was not over, the result is undecided, with the best so far."""
        with self._problem.settings.control:
            self._core.stop()
        return self._conclude()
