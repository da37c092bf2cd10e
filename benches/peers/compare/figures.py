"""Ratios between measurements, and how they are written in Markdown."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import geometric_mean

from .results import Case, Cases, Measurement

# The names under which insphere is measured.
LIBRARY, PROGRAM = "insphere", "insphere program"


def amount(result: Measurement, figure: str = "seconds") -> float:
    return result.seconds if figure == "seconds" else result.figures[figure]


def best(case: Case, peers: Iterable[str], figure: str = "seconds") -> str | None:
    """The best of these peers. One at its limit stands in only if no other got the answer."""
    for status in ("right", "limit"):
        if found := [peer for peer in peers if peer in case and case[peer].status == status]:
            return min(found, key=lambda peer: amount(case[peer], figure))
    return None


@dataclass(frozen=True)
class Ratio:
    """A peer's time or count over insphere's, so more than 1 is in insphere's favour."""

    value: float
    # The peer reached its limit, so the true ratio is larger.
    at_least: bool = False

    def __str__(self) -> str:
        return f"{'> ' * self.at_least}{number(self.value)}×"


def ratio(case: Case, ours: str, peers: Iterable[str], figure: str = "seconds") -> Ratio | None:
    """None unless insphere was right, and some peer was right or reached its limit."""
    peer = best(case, peers, figure)
    if peer is None or case[ours].status != "right":
        return None
    value = amount(case[peer], figure) / amount(case[ours], figure)
    return Ratio(value, case[peer].status == "limit")


@dataclass(frozen=True)
class Finding:
    """One row of the summary."""

    work: str
    measured: str
    target: str = ""
    met: bool | None = None
    # For the chart: the ratio on each instance, and their geometric mean.
    ratios: Sequence[Ratio] = ()
    mean: Ratio | None = None


def advantage(
    work: str,
    cases: Cases,
    ours: str,
    peers: Iterable[str],
    goal: float | None,
    figure: str = "seconds",
) -> Finding:
    """The geometric mean of the ratios. No target is met while insphere misses an answer."""
    ratios = [r for case in cases.values() if (r := ratio(case, ours, peers, figure))]
    missed = sum(case[ours].status != "right" for case in cases.values())
    target = f"{number(goal)}×" if goal else ""
    if not ratios:
        return Finding(work, "no instance that both answered", target, False if goal else None)
    mean = Ratio(geometric_mean(r.value for r in ratios), any(r.at_least for r in ratios))
    measured = str(mean)
    if len(ratios) < len(cases):
        measured += f" on {len(ratios)} of {len(cases)}"
    if missed:
        measured += f"; insphere did not solve {missed}"
    met = (mean.value >= goal and not missed) if goal else None
    return Finding(work, measured, target, met, ratios, mean)


def number(value: float) -> str:
    """Three significant digits, or the whole number."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def duration(seconds: float) -> str:
    for unit, scale in (("s", 1), ("ms", 1e3)):
        if seconds * scale >= 1:
            return f"{number(seconds * scale)} {unit}"
    return f"{number(seconds * 1e6)} µs"


def megabytes(size: float) -> str:
    return f"{number(size / 1e6)} MB"


def cell(result: Measurement, figure: str = "seconds") -> str:
    if result.status in ("wrong", "failed"):
        return result.status
    value = amount(result, figure)
    text = duration(value) if figure == "seconds" else number(value)
    return f"> {text}" if result.status == "limit" else text


def best_cell(case: Case, peers: Iterable[str]) -> str:
    """The best of these peers, and its name."""
    peer = best(case, peers)
    if peer is None:
        return "none right"
    return cell(case[peer]) + (f" ({peer})" if case[peer].status == "right" else "")


def table(header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> str:
    """A table whose first columns hold text, and the others figures."""
    rule = ["---"] * text_columns + ["--:"] * (len(header) - text_columns)
    lines = [["–" if c is None else str(c) for c in row] for row in (header, rule, *rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
