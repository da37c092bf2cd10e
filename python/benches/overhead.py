"""What the package adds to each call at d = 10, over the Rust library. Run it on a release build.

Each figure is a run's time for one call, less the function's own. The Rust side is
`benches/calls.rs`, which takes the same steps on the same problems. The short runs show
the cost of starting one and of building its result.
"""

import subprocess
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import insphere

D, REPEATS, ROUNDS = 10, 200, 10
CENTRE = np.arange(1.0, D + 1)
Function = Callable[[NDArray[np.float64]], Any]
Figures = dict[str, tuple[int, float]]


def distance(bend: float, x: NDArray[np.float64]) -> Any:
    """Σ j·|eⱼ| + bend·(j·eⱼ)², where eⱼ = xⱼ − j."""
    off = CENTRE * (x - CENTRE)
    value = float(np.sum(abs(off) + bend * off * off))
    return value, CENTRE * (np.copysign(1.0, off) + 2 * bend * off)


def near_centre(bend: float, x: NDArray[np.float64]) -> Any:
    """The points where that is at most 0.001."""
    value, slope = distance(bend, x)
    return None if value <= 1e-3 else (-slope, value - 1e-3 - slope @ x)


def per_call(run: Callable[[Function], insphere.Result], function: Function) -> tuple[int, float]:
    """The calls, and the best time for one. Replaying the answers takes the function's time out."""
    answers: list[Any] = []

    def recording(x: NDArray[np.float64]) -> Any:
        answers.append(function(x))
        return answers[-1]

    if not run(recording).success:
        raise RuntimeError("the problem was not solved")
    best = np.inf
    for _ in range(REPEATS):
        replay, started = answers[::-1], time.perf_counter()
        run(lambda x, replay=replay: replay.pop())  # type: ignore[misc]
        best = min(best, time.perf_counter() - started)
    return len(answers), best / len(answers)


def from_rust() -> Figures:
    root = Path(__file__).resolve().parents[2]
    output = subprocess.check_output(["cargo", "bench", "--quiet", "--bench", "calls"], cwd=root)
    return {name: (int(n), float(s)) for name, n, s in map(str.split, output.decode().splitlines())}


def from_python() -> Figures:
    figures: Figures = {}
    for kind, bend in [("", 1.0), ("-short", 0.0)]:
        figures[f"minimize{kind}"] = per_call(
            lambda f: insphere.minimize(f, np.zeros(D)), partial(distance, bend)
        )
        figures[f"solve{kind}"] = per_call(
            lambda f: insphere.solve(f, dimension=D), partial(near_centre, bend)
        )
    return figures


def main() -> None:
    # The two sides take turns, so that a busy spell of the machine does not fall on one alone.
    rounds = [(from_rust(), from_python()) for _ in range(ROUNDS)]
    for name in rounds[0][0]:
        rust_calls, rust_seconds = min(rust[name] for rust, _ in rounds)
        calls, seconds = min(python[name] for _, python in rounds)
        print(
            f"{name}: {seconds * 1e6:.1f} µs a call from Python ({calls} calls), "
            f"{rust_seconds * 1e6:.1f} from Rust ({rust_calls}): "
            f"{(seconds - rust_seconds) * 1e6:.1f} µs more, {seconds / rust_seconds:.2f}×"
        )


if __name__ == "__main__":
    main()
