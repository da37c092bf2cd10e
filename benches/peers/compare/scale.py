"""Systems that are too large to pass around, and that the driver generates itself."""

from . import figures, instances, rust
from .figures import LIBRARY, cell, megabytes
from .problems import ALLOWED
from .results import Cases, Measurement, check


def name(family: str, d: int, n: int) -> str:
    return f"{family}, d = {d:,}, n = {n:,}"


def measure(family: str, d: int, n: int, limit: float, threads: int | None = None) -> Measurement:
    report = rust.driver("scale", family, d, n, limit, threads=threads)
    answer = rust.answer(report | {"data": 8 * n * (d + 1)})
    return check(answer, instances.FAMILIES[family], lambda _: report["violation"] / ALLOWED)


def table(cases: Cases) -> str:
    results = {name: case[LIBRARY] for name, case in cases.items()}
    rows = [
        [name, cell(r), cell(r, "calls"), *(megabytes(r.figures[k]) for k in ("data", "bytes"))]
        for name, r in results.items()
    ]
    return figures.table(["instance", "time", "calls", "A and b", "peak memory beyond them"], rows)
