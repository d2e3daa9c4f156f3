"""Does the GCI cover the true value? The figures of docs/studies.md, from sequences.py.

python benchmarks/extrapolation.py [--seeds COUNT] [--first SEED] [--verbose]

Each seed gives 39 sequences. It fails if the GCI covers the true value in less than 95% of the rows
that have no note, or if 10% of the finest rows of the smooth sequences have a note.
"""

import argparse
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from sequences import IRREGULAR, SMOOTH, Family
from tabulate import tabulate

from sgdg_cli.study.kinds.eigenvalues import eigenvalue_series
from sgdg_cli.study.kinds.quantities import quantity_series
from sgdg_cli.study.plan import Plan
from sgdg_cli.uncertain import AMPLE_DIGITS

LEAST_COVERAGE = 0.95
MOST_NOTED = 0.1


class Outcome(NamedTuple):
    """One row of one sequence, from its third row on."""

    family: Family
    label: str
    is_finest: bool
    note: str | None
    is_covered: bool


def outcomes(families: Iterable[Family], seeds: Iterable[int]) -> Iterator[Outcome]:
    for family, seed in ((family, seed) for seed in seeds for family in families):
        study = family(np.random.default_rng([seed, *family.__name__.encode()]))
        record = Plan.from_keys(study.keys).run()
        known = [(s, s.exact(record.rows[0])) for s in quantity_series(record)]
        known += zip(eigenvalue_series(record), study.eigenvalues, strict=True)
        for series, true in known:
            assert true is not None
            for row in record.rows[2:]:
                fit, error = series.fits[row.place], abs(series.number(row).value - true)
                label = f"{family.__name__}, seed {seed}, {series.name}, k = {row.k}, N = {row.N}"
                note = fit.warning or next(iter(row.notes), None)
                # Values that have settled have no GCI, and claim that many digits instead.
                is_covered = error <= (
                    fit.band.value if fit.band else 10**-AMPLE_DIGITS * abs(true)
                )
                yield Outcome(family, label, row is record.rows[-1], note, is_covered)


def coverage(found: Sequence[Outcome]) -> float:
    """Among the rows without a note."""
    plain = [each.is_covered for each in found if not each.note]
    return sum(plain) / len(plain) if plain else float("nan")


def noted_share(found: Sequence[Outcome]) -> float:
    """Among the finest rows."""
    finest = [bool(each.note) for each in found if each.is_finest]
    return sum(finest) / len(finest)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first", type=int, default=3000)
    parser.add_argument("--verbose", action="store_true", help="list misses and needless notes")
    options = parser.parse_args()
    families = (*SMOOTH, *IRREGULAR)
    found = list(outcomes(families, range(options.first, options.first + options.seeds)))
    smooth = [each for each in found if each.family in SMOOTH]
    if options.verbose:
        print(*(f"missed: {x.label}" for x in found if not (x.note or x.is_covered)), sep="\n")
        print(*(f"{x.label}: {x.note}" for x in smooth if x.is_finest and x.note), sep="\n")
    groups = {f.__name__: [each for each in found if each.family is f] for f in families}
    lines = [
        [
            name,
            sum(each.is_finest for each in own),
            sum(not each.note for each in own),
            f"{coverage(own):.1%}",
            f"{noted_share(own):.1%}",
        ]
        for name, own in (groups | {"all smooth": smooth, "all": found}).items()
    ]
    headings = ["family", "sequences", "rows without a note", "covered", "finest rows with a note"]
    print(tabulate(lines, headings, "github"))
    return int(coverage(found) < LEAST_COVERAGE or noted_share(smooth) >= MOST_NOTED)


if __name__ == "__main__":
    sys.exit(main())
