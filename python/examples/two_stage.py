"""A two-stage plan, with its scenarios worked out on a Dask cluster.

Plants' capacities are bought before the demand is known. In each scenario a linear program then
ships what it can, and its prices are the subgradient. With no argument, this starts a cluster on
this machine; else it takes the address of a scheduler.
"""

import sys
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial

import numpy as np
from distributed import Client, LocalCluster
from numpy.typing import NDArray
from scipy.optimize import linprog

import insphere

Array = NDArray[np.float64]
PLANTS, TOWNS, SCENARIOS = 4, 5, 8
SHORTFALL = 20.0

random = np.random.default_rng(1)
PRICES = random.uniform(2, 4, PLANTS)
FREIGHT = random.uniform(1, 5, (PLANTS, TOWNS))
DEMANDS = random.uniform(0, 10, (SCENARIOS, TOWNS))

# A shipment counts against its plant and its town, and saves the cost of a shortfall.
USES = np.vstack([np.repeat(np.eye(PLANTS), TOWNS, axis=1), np.tile(np.eye(TOWNS), PLANTS)])


def purchase(capacity: Array) -> tuple[float, Array]:
    return float(PRICES @ capacity), PRICES


def operation(demand: Array, capacity: Array) -> tuple[float, Array]:
    """One scenario's share of the expected cost."""
    best = linprog(FREIGHT.ravel() - SHORTFALL, USES, np.concatenate([capacity, demand]))
    cost = best.fun + SHORTFALL * demand.sum()
    return cost / SCENARIOS, best.ineqlin.marginals[:PLANTS] / SCENARIOS


def plan(executor: Executor | None) -> insphere.Result:
    parts: list[Callable[[Array], tuple[float, Array]]] = [purchase]
    parts += [partial(operation, demand) for demand in DEMANDS]
    return insphere.minimize(parts, np.ones(PLANTS), bounds=(0, None), executor=executor)


if __name__ == "__main__":
    cluster = (
        sys.argv[1] if sys.argv[1:] else LocalCluster(host="127.0.0.1", dashboard_address=None)
    )
    with Client(cluster) as client:
        print(plan(client.get_executor()))
