"""What the package adds to each call at d = 10, over the Rust library. Run it on a release build.

Each figure is a run's time for one call, less the function's own. The Rust side is
`benches/calls.rs`, which takes the same steps on the same problems.
"""

import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import insphere

D, REPEATS = 10, 200
CENTRE = np.arange(1.0, D + 1)
Function = Callable[[NDArray[np.float64]], Any]


def distance(x: NDArray[np.float64]) -> Any:
    """Σ j·|xⱼ − j|."""
    return float(CENTRE @ abs(x - CENTRE)), CENTRE * np.copysign(1.0, x - CENTRE)


def near_centre(x: NDArray[np.float64]) -> Any:
    """The points where that is at most 0.001."""
    value, slope = distance(x)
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


def main() -> None:
    root = Path(__file__).resolve().parents[2]
    output = subprocess.check_output(["cargo", "bench", "--quiet", "--bench", "calls"], cwd=root)
    rust = {name: (int(n), float(s)) for name, n, s in map(str.split, output.decode().splitlines())}
    python = {
        "minimize": per_call(lambda f: insphere.minimize(f, np.zeros(D)), distance),
        "solve": per_call(lambda f: insphere.solve(f, dimension=D), near_centre),
    }
    for name, (calls, seconds) in python.items():
        rust_calls, rust_seconds = rust[name]
        print(
            f"{name}: {seconds * 1e6:.1f} µs a call from Python ({calls} calls), "
            f"{rust_seconds * 1e6:.1f} from Rust ({rust_calls}): "
            f"{(seconds - rust_seconds) * 1e6:.1f} µs more, {seconds / rust_seconds:.2f}×"
        )


if __name__ == "__main__":
    main()
