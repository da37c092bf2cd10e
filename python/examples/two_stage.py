"""A two-stage plan, with its scenarios worked out on a Dask cluster.

Plants' capacities are bought before the demand is known. In each scenario a linear program then
ships what it can, and its prices are the subgradient. With no argument, this starts a cluster on
this machine; else it takes the address of a scheduler. Each answer goes into a checkpoint, so
neither the loss of the cluster nor that of this process loses the work done.
"""

import sys
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from distributed import Client, KilledWorker
from numpy.typing import NDArray
from scipy.optimize import linprog

import insphere

Array = NDArray[np.float64]
PLANTS, TOWNS, SCENARIOS = 4, 5, 8
SHORTFALL = 20.0
MOST_LOSSES = 3
POLLING_SECONDS = 0.01

random = np.random.default_rng(1)
PRICES = random.uniform(2, 4, PLANTS)
FREIGHT = random.uniform(1, 5, (PLANTS, TOWNS))
DEMANDS = random.uniform(0, 10, (SCENARIOS, TOWNS))

# A shipment counts against its plant and its town, and saves the cost of a shortfall.
USES = np.vstack([np.repeat(np.eye(PLANTS), TOWNS, axis=1), np.tile(np.eye(TOWNS), PLANTS)])


def operation(demand: Array, capacity: Array) -> tuple[float, Array]:
    """One scenario's share of the expected cost."""
    best = linprog(FREIGHT.ravel() - SHORTFALL, USES, np.concatenate([capacity, demand]))
    cost = best.fun + SHORTFALL * demand.sum()
    return cost / SCENARIOS, best.ineqlin.marginals[:PLANTS] / SCENARIOS


def plan(
    executor: Executor | None, checkpoint: Path | None = None, unchanged: bool = False
) -> insphere.Result:
    parts: list[Any] = [PRICES, *(partial(operation, demand) for demand in DEMANDS)]
    return insphere.minimize(
        parts,
        np.ones(PLANTS),
        bounds=(0, None),
        executor=executor,
        checkpoint=checkpoint,
        unchanged=unchanged,
    )


class OnCluster(ThreadPoolExecutor):
    """Like `Client.get_executor()`, whose futures can wait for ever once the scheduler is gone."""

    def __init__(self, client: Client) -> None:
        super().__init__(SCENARIOS)
        self._client = client

    def submit(self, function: Any, /, *arguments: Any, **keywords: Any) -> Future[Any]:
        return super().submit(self._wait_for, partial(function, *arguments, **keywords))

    def _wait_for(self, work: Callable[[], Any]) -> Any:
        try:
            future = self._client.submit(work, pure=False)
            while self._client.status == "running":
                # A timeout on `result` would cancel a fetch that other threads may share.
                if future.done():
                    return future.result()
                time.sleep(POLLING_SECONDS)
        except Exception:
            if self._client.status == "running":
                raise
        raise ConnectionError("the scheduler is gone")


def plan_on(connect: Callable[[], Client], checkpoint: Path) -> insphere.Result:
    """Whenever the cluster is lost, this connects again and goes on from the checkpoint."""
    losses = 0
    while True:
        try:
            with connect() as client, OnCluster(client) as executor:
                # After a loss, the functions are known to be those that the file has seen.
                return plan(executor, checkpoint, unchanged=losses > 0)
        except (CancelledError, ConnectionError, KilledWorker) as loss:
            if (losses := losses + 1) > MOST_LOSSES:
                raise
            print(f"The cluster is lost, and another goes on: {loss!r}", file=sys.stderr)


def local_client() -> Client:
    return Client(host="127.0.0.1", dashboard_address=None)


if __name__ == "__main__":
    path = Path("two_stage.checkpoint")
    print(plan_on(partial(Client, sys.argv[1]) if sys.argv[1:] else local_client, path))
    path.unlink()
