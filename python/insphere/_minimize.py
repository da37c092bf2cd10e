"""Minimizing a function, a sum of them, or a cost."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any, TypeAlias, Unpack

from numpy.typing import ArrayLike

from . import _arrays, _core
from ._arrays import Floats
from ._problem import BoundsLike, Constraints, Problem
from ._results import Result
from ._settings import Callback, Options, interruptible
from ._turns import Minimizer

Function: TypeAlias = Callable[..., Any]


def minimize(
    fun: Function | Sequence[Function] | ArrayLike,
    x0: ArrayLike | None = None,
    args: tuple[Any, ...] = (),
    *,
    bounds: BoundsLike = None,
    constraints: Constraints = (),
    executor: Executor | None = None,
    callback: Callback | None = None,
    progress: bool = False,
    **options: Unpack[Options],
) -> Result:
    """Minimizes a convex function, which need not be smooth, and proves a bound on its minimum.

    Args:
        fun: A function, a list of functions to be summed, or a cost vector. `fun(x, *args)` returns
            `(value, subgradient)` or a `Tangent`. It is called only within the bounds, at points
            that the constraints accept. Outside its domain it returns the value `inf`, or a `Cut`
            that rules the point out.
        x0: Where to start. The origin by default, if something else tells the dimension.
        args: More arguments for the functions.
        bounds: `Bounds`, a pair (lower, upper) for each variable, or one pair for all.
        constraints: As for `solve`.
        executor: Works out the parts of a sum side by side.
        callback: Is shown a `Progress` as the run goes on, and may stop it.
        progress: Prints a line to standard error every second.
        options: See `Options`.

    Returns:
        A result that is `"optimal"`, `"infeasible"`, `"unbounded"` or `"undecided"`, with `x`,
        `fun`, `bound` and the `weights` where they are known.

    Raises:
        ValueError: For a wrong shape or a NaN. An exception from one of your functions passes
            through as it is.
    """
    listed: list[Any] = list(fun) if isinstance(fun, list | tuple) else [fun]
    if not any(map(callable, listed)):
        cost = _arrays.finite_vector(fun, "the cost")
        problem = Problem(constraints, bounds, x0, options, cost=len(cost))
        problem.settings.watch(callback, progress, problem.restate)
        with interruptible():
            plain = _core.minimize_linear(problem.region, problem.settings.compiled(), cost)
        return problem.result(plain)

    for k, part in enumerate(listed):
        if not callable(part):
            raise TypeError(f"fun[{k}] is {part!r:.60}, expected a function")
    args = args if isinstance(args, tuple) else (args,)
    minimizer = Minimizer(
        x0,
        parts=len(listed),
        bounds=bounds,
        constraints=constraints,
        callback=callback,
        progress=progress,
        **options,
    )
    with interruptible():
        while (x := minimizer._ask()) is not None:
            if executor is None and len(listed) == 1:
                minimizer.tell_parts((listed[0](x.copy(), *args),))
            elif executor is None:
                # Each answer is copied before the next call, which may write to the same array.
                minimizer.tell_parts(part(x.copy(), *args) for part in listed)
            else:
                minimizer.tell_parts(_side_by_side(executor, listed, x, args))
    return minimizer.result()


def _side_by_side(
    executor: Executor, parts: list[Function], x: Floats, args: tuple[Any, ...]
) -> list[Any]:
    futures = [executor.submit(part, x.copy(), *args) for part in parts]
    try:
        return [future.result() for future in futures]
    except BaseException:
        for future in futures:
            future.cancel()
        raise
