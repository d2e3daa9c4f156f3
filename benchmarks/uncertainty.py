"""Test the printed norms on the errors of rough_errors.py, for docs/method/norms.md.

python benchmarks/uncertainty.py [--seeds COUNT] [--first SEED] [--verbose]

It fails if an unmarked figure is off by over 1%, if a lower bound is none, or if the 95% intervals
cover less than 90% of the true values.
"""

import argparse
import sys
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from rough_errors import KINDS, RoughError, family
from tabulate import tabulate

from sgdg_cli.measure.norms import Norms
from sgdg_cli.threads import serial_blas
from sgdg_cli.uncertain import Uncertain

MOST_UNMARKED = 0.01
LEAST_COVERAGE = 0.9
KNOWN_TO = 1e-6  # the true values


@dataclass(frozen=True)
class Figure:
    case: RoughError
    norm: str
    found: Uncertain
    seconds: float

    @property
    def mark(self) -> str:
        if self.found.is_lower_bound:
            return "lower bound"
        return "interval" if self.found.uncertainty else "unmarked"

    @property
    def deviation(self) -> float:
        """Relative to the true value. Only infinity is near infinity."""
        true = self.case.norms[self.norm]
        return 0.0 if self.found.value == true else self.found.value / true - 1

    @property
    def holds(self) -> bool:
        """Whether what the table would say of it is true."""
        if self.found.is_lower_bound:
            return self.deviation <= KNOWN_TO
        if not self.found.uncertainty:
            return abs(self.deviation) <= MOST_UNMARKED
        return abs(self.found.value - self.case.norms[self.norm]) <= self.found.uncertainty

    def __str__(self) -> str:
        space, spread = self.case.error.space, self.found.relative
        return (
            f"{'ok  ' if self.holds else 'MISS'} {self.case.kind}, d = {space.dimension}, "
            f"k = {space.k}, N = {space.level}: {self.norm} {self.mark} ±{spread:.2%}, "
            f"off by {self.deviation:+.2%}, {self.seconds:.2f} s"
        )


def figures(cases: Iterable[RoughError]) -> Iterator[Figure]:
    for case in cases:
        norms = Norms(case.error, None)
        for norm in case.norms:
            start = time.process_time()
            found = norms[norm]
            yield Figure(case, norm, found, time.process_time() - start)


def summary(name: str, measured: list[Figure]) -> dict[str, str]:
    unmarked, intervals, bounds = (
        [figure for figure in measured if figure.mark == mark]
        for mark in ("unmarked", "interval", "lower bound")
    )

    def worst(some: list[Figure]) -> str:
        return f"{max((abs(figure.deviation) for figure in some), default=0):.2%}"

    return {
        "feature": name,
        "unmarked": str(len(unmarked)),
        "off by at most": worst(unmarked),
        "intervals that cover": f"{sum(f.holds for f in intervals)} of {len(intervals)}",
        "their values off by at most": worst(intervals),
        "lower bounds": str(len(bounds)),
        "low by at most": worst(bounds),
    }


def passes(measured: list[Figure]) -> bool:
    covered = [figure.holds for figure in measured if figure.mark == "interval"]
    certain = [figure.holds for figure in measured if figure.mark != "interval"]
    return all(certain) and sum(covered) >= LEAST_COVERAGE * len(covered)


@serial_blas()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=2, help="each has 24 errors")
    parser.add_argument(
        "--first", type=int, default=30, help="lower ones served to develop the norms"
    )
    parser.add_argument("--verbose", action="store_true", help="print each figure")
    options, measured = parser.parse_args(), []
    for figure in figures(family(range(options.first, options.first + options.seeds))):
        measured.append(figure)
        if options.verbose or not figure.holds:
            print(figure, file=sys.stderr)
    rows = [summary(kind, [f for f in measured if f.case.kind == kind]) for kind in KINDS]
    print(tabulate([*rows, summary("all", measured)], "keys", "github", disable_numparse=True))
    print(f"\n{sum(figure.seconds for figure in measured):.0f} s of processor time")
    sys.exit(not passes(measured))


if __name__ == "__main__":
    main()
