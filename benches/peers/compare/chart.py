"""The chart of ratios."""

from pathlib import Path

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from .figures import Finding

AHEAD, BEHIND, INK = "#2b6cb0", "#c05621", "#222222"


def draw(findings: list[Finding], path: Path) -> None:
    """A bar for each geometric mean, and a dot for each instance."""
    rows = [(finding, finding.mean) for finding in findings if finding.mean]
    figure = Figure(figsize=(10, 1.5 + 0.36 * len(rows)), layout="constrained")
    axes = figure.add_subplot(xscale="log")
    marks = {}
    for y, (finding, mean) in enumerate(rows):
        colour = AHEAD if mean.value >= 1 else BEHIND
        axes.barh(y, mean.value - 1, left=1, height=0.6, color=colour, alpha=0.45)
        for ratio in finding.ratios:
            shape, label = (">", "peer at its limit") if ratio.at_least else ("o", "one instance")
            (marks[label],) = axes.plot(ratio.value, y, shape, color=INK, markersize=3)
        axes.text(1.01, y, str(mean), va="center", transform=axes.get_yaxis_transform())
    axes.axvline(1, color=INK, linewidth=0.6)
    axes.set_yticks(range(len(rows)), [finding.work for finding, _ in rows])
    axes.invert_yaxis()
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}×"))
    axes.set_xlabel("peer / insphere; bars are geometric means")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(marks.values(), marks.keys(), loc="outside lower right", ncols=2, frameon=False)
    # The same results give the same file.
    with matplotlib.rc_context({"svg.hashsalt": "insphere", "svg.fonttype": "none"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})
