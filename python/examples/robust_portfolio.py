"""A CVXPY model with a constraint that no conic solver could be given.

A portfolio of the greatest return, less a charge for its variance, must also keep a risk figure
under a limit. That figure is the mean loss on the worst hundredth of the days of a simulation,
which is run afresh on every call and gives only a value and a subgradient. The figure is convex,
and that is all that insphere needs.
"""

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

import insphere

Floats = NDArray[np.float64]

ASSETS, BATCHES, DAYS_IN_A_BATCH = 8, 10, 20_000
TAIL = BATCHES * DAYS_IN_A_BATCH // 100
RISK_LIMIT = 0.012

MEANS = np.linspace(0.0002, 0.002, ASSETS)
SPREADS = np.linspace(0.003, 0.02, ASSETS)


def simulate(batch: int) -> Floats:
    """Returns with heavy tails and a market factor; a row for each day."""
    rng = np.random.default_rng(batch)
    market = rng.standard_t(4, size=(DAYS_IN_A_BATCH, 1))
    own = rng.standard_t(4, size=(DAYS_IN_A_BATCH, ASSETS))
    return np.asarray(MEANS + SPREADS * (0.4 * market + 0.6 * own))


def tail_loss(weights: Floats) -> tuple[float, Floats]:
    worst = np.empty((0, ASSETS))
    for batch in range(BATCHES):
        days = np.vstack([worst, simulate(batch)])
        worst = days[np.argpartition(days @ weights, TAIL)[:TAIL]]
    subgradient = -worst.mean(axis=0)
    return float(subgradient @ weights), subgradient


def main() -> None:
    weights = cp.Variable(ASSETS)
    budget = weights.sum() == 1
    utility = MEANS @ weights - 2 * cp.quad_form(weights, np.diag(SPREADS**2))
    problem = cp.Problem(cp.Maximize(100 * utility), [budget, weights >= 0])

    problem.solve(solver=insphere.cvxpy_solver())
    print(f"With no limit: utility {problem.value:.4f}%, risk {tail_loss(weights.value)[0]:.4f}")

    safe = insphere.Sublevel(tail_loss, RISK_LIMIT)
    problem.solve(solver=insphere.cvxpy_solver(oracles={weights: safe}))
    risk = tail_loss(weights.value)[0]
    print(f"With the limit: utility {problem.value:.4f}%, risk {risk:.4f}")
    print(f"Weights {weights.value.round(3)}, after {problem.solver_stats.num_iters} calls")
    assert problem.status == cp.OPTIMAL and abs(risk - RISK_LIMIT) < 1e-5


if __name__ == "__main__":
    main()
