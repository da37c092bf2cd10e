"""Compares insphere with other solvers.

With no suite named, all of them run. Unless --quick is given, the report then follows: it writes
the saved results into docs/benchmarks.md and docs/benchmarks.svg.
"""

import argparse
import sys
import time
from pathlib import Path

from . import machine, report, results
from .paths import PAGE, WORK
from .suites import SUITES
from .suites.suite import Suite
from .trial import Trial

REPORT = "report"


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser("benches/peers/run", description=__doc__)
    names = ", ".join([*SUITES, REPORT])
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"any of {names}")
    parser.add_argument("--quick", action="store_true", help="a reduced set, saved apart")
    parser.add_argument("--only-ours", action="store_true", help="reuse the peers' saved results")
    parser.add_argument("--corpus", type=Path, metavar="DIR", help="holds the public collections")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - {*SUITES, REPORT}:
        parser.error(f"there is no suite {min(unknown)}; expected any of {names}")
    if arguments.quick and REPORT in arguments.suites:
        parser.error("the report takes only the results of full runs")
    if arguments.corpus and not arguments.corpus.is_dir():
        parser.error(f"{arguments.corpus} is not a folder")
    return arguments


def run(suite: Suite, arguments: argparse.Namespace, folder: Path) -> bool:
    """Runs a suite, saves and prints its results, and tells whether insphere was never wrong."""
    if suite.needs_corpus and not arguments.corpus:
        print(f"{suite.name}: skipped, as it needs --corpus DIR", file=sys.stderr)
        return True
    print(f"{suite.name}:", file=sys.stderr)
    path, started = folder / f"{suite.name}.json", time.monotonic()
    earlier = results.load(path) if arguments.only_ours else None
    trial = Trial(arguments.quick, arguments.corpus, earlier)
    suite.run(trial)
    results.save(path, trial.cases)
    (folder / "machine.txt").write_text(machine.describe())
    print(f"\n{suite.table(trial.cases)}\n\n{report.summary(suite.findings(trial.cases))}\n")
    print(f"{suite.name} took {time.monotonic() - started:.0f} s\n", flush=True)
    return not any(
        solver.startswith("insphere") and result.status == "wrong"
        for case in trial.cases.values()
        for solver, result in case.items()
    )


def main() -> None:
    arguments = parse()
    names = arguments.suites or [*SUITES] + ([] if arguments.quick else [REPORT])
    folder = WORK / ("quick-results" if arguments.quick else "results")
    sound = [run(suite, arguments, folder) for suite in SUITES.values() if suite.name in names]
    if REPORT in names:
        saved = {name: cases for name in SUITES if (cases := results.load(folder / f"{name}.json"))}
        if not saved:
            sys.exit("there are no results to report; run a suite first")
        report.write(saved, (folder / "machine.txt").read_text())
        print(f"wrote {PAGE}")
    if not all(sound):
        sys.exit("insphere gave a wrong answer")


main()
