"""A run's options, and who watches it."""

import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias, TypedDict

from numpy.typing import ArrayLike

from . import _arrays, _core
from ._arrays import Floats

_MAX_DIMENSION = 20_000
_SECONDS_BETWEEN_LINES = 1.0


class Options(TypedDict, total=False):
    """The keywords that every run takes. `None` keeps the default.

    Attributes:
        time_limit: In seconds. A run that meets a limit is undecided, and has its best so far.
        max_calls: The most points that are asked about, also of the built-in sets.
        max_steps: The most steps.
        gap: Minimizing ends when fun − bound ≤ gap × max(`gap_floor`, |fun|). About 1e-6.
        gap_floor: 1 by default. With 0 the gap is purely relative.
        tolerance: The violation that the sets accept at first. About 1.5e-8.
        allow: Lets each row be missed by this much, for data that have been rounded. Bounds still
            hold exactly.
        units: The typical size of each variable, where that is far from 1.
        unbounded_below: A value under which the objective counts as unbounded.
        certificate_radius: The least radius of a proof that does not hold everywhere. About 1e6.
        max_cuts: The most cuts that the built-in sets give in one call.
        max_dimension: The most variables. 20,000 by default.
        method: `"accelerated"`, or one of the paper's: `"polynomial"`, `"combinatorial"`,
            `"line-search"` or `"rescaled"`.
    """

    time_limit: float | None
    max_calls: int | None
    max_steps: int | None
    gap: float | None
    gap_floor: float | None
    tolerance: float | None
    allow: float | None
    units: ArrayLike | None
    unbounded_below: float | None
    certificate_radius: float | None
    max_cuts: int | None
    max_dimension: int | None
    method: str | None


@dataclass(frozen=True, eq=False)
class Progress:
    """What a callback is shown, at most once for each point that is asked about.

    The callback stops the run by returning `True` or raising `StopIteration`.

    Attributes:
        x: For a function, its best point so far. Otherwise the solver's point, if that is finite.
        fun: The best value so far.
        bound: The best proven bound so far.
        nfev: The calls so far, counted as in a `Result`.
        seconds: The time so far.
    """

    x: Floats | None
    fun: float | None
    bound: float | None
    nfev: int
    seconds: float


Callback: TypeAlias = Callable[[Progress], object]


class Watcher:
    """Shows the solver's figures, as `restate` has them, to a callback and on standard error."""

    def __init__(
        self, callback: Callback | None, prints: bool, restate: Callable[[Progress], Progress]
    ) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback is {callback!r:.60}, expected a function")
        self._callback, self._restate = callback, restate
        self._next_line = 0.0 if prints else float("inf")
        self._has_stopped = False
        self.error: BaseException | None = None

    def __call__(self, *figures: Any) -> bool:
        if self._has_stopped or self.error is not None:
            return True
        progress = self._restate(Progress(*figures))
        if progress.seconds >= self._next_line:
            self._next_line = progress.seconds + _SECONDS_BETWEEN_LINES
            known = {"value": progress.fun, "bound": progress.bound}
            rest = "".join(f", {k} {v:.8g}" for k, v in known.items() if v is not None)
            print(
                f"{progress.seconds:.1f} s: {progress.nfev} calls{rest}",
                file=sys.stderr,
                flush=True,
            )
        try:
            self._has_stopped = self._callback is not None and bool(self._callback(progress))
        except StopIteration:
            self._has_stopped = True
        return self._has_stopped


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def interruptible() -> _core.Interruptible:
    """A context in which Ctrl-C reaches the solver."""
    return _core.Interruptible(_on_main_thread())


class Settings:
    """The checked options of a run in this many variables."""

    def __init__(self, dimension: int, options: Options, start: Floats | None = None) -> None:
        if unknown := options.keys() - Options.__optional_keys__:
            known = ", ".join(sorted(Options.__optional_keys__))
            raise TypeError(f"there is no option {min(unknown)!r}, expected any of {known}")
        given: dict[str, Any] = {**options, "start": start}
        self._given = {name: value for name, value in given.items() if value is not None}
        most = _arrays.count(self._given.get("max_dimension", _MAX_DIMENSION), "max_dimension", 1)
        if dimension > most:
            raise ValueError(f"the dimension is {dimension}, and max_dimension is {most}")
        if "units" in self._given:
            self._given["units"] = _arrays.sides(self._given["units"], "units", dimension, 1.0)
        self._watcher: Watcher | None = None

    def watch(
        self, callback: Callback | None, prints: bool, restate: Callable[[Progress], Progress]
    ) -> None:
        if callback is not None or prints:
            self._watcher = Watcher(callback, prints, restate)

    def compiled(self) -> _core.Options:
        return _core.Options(self._given, self._watcher, _on_main_thread())

    def raise_callback_error(self) -> None:
        if self._watcher is not None and self._watcher.error is not None:
            raise self._watcher.error
