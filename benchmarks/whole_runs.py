"""The time of whole commands on one thread, as ratios to those of release 1.1.0. Linux only.

python benchmarks/whole_runs.py CHECKOUT [--repeats R] [--processor-time] [ROW...]

CHECKOUT is a checkout of commit 738a9da in which the kernels have been compiled. Both versions run
that release's config files, in turn and in fresh processes. The exit code is 1 if a target is
missed.
"""

import argparse
import compileall
import json
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from tabulate import tabulate
from timing import HERE, command, fastest

# The largest ratio that each row should have. The first four are named by d, k and N.
TARGETS = {
    "3,2,8": 0.3,
    "4,2,8": 0.45,
    "6,2,5": 0.45,
    "10,1,4": 0.45,
    "gallery": 0.35,
    "studies": 0.6,
    "ex_3d_const": 0.75,
}
GALLERY_FILE_TARGET = 0.8


class Timing(NamedTuple):
    """The seconds that a row takes here and in the release."""

    row: str
    seconds: float
    release: float
    target: float

    @property
    def is_met(self) -> bool:
        return self.seconds <= self.target * self.release

    def cells(self) -> dict[str, str]:
        return {
            "run": self.row,
            "seconds": f"{self.seconds:.2f}",
            "release 1.1.0": f"{self.release:.2f}",
            "ratio": f"{self.seconds / self.release:.2f}",
            "target": str(self.target),
            "met": "yes" if self.is_met else "no",
        }


class Comparison(NamedTuple):
    release: Path
    repeats: int
    clock: str  # "wall" or "cpu"

    @property
    def gallery(self) -> dict[str, Path]:
        return {path.stem: path for path in sorted(self.release.glob("configs/gallery/*.yaml"))}

    def timings(self, row: str) -> Iterator[Timing]:
        """The timing of a row. That of the gallery follows those of its files."""
        configs = self.release / "configs"
        if row == "gallery":
            files = [timing for name in self.gallery for timing in self.timings(name)]
            yield from files
            own, release = sum(t.seconds for t in files), sum(t.release for t in files)
            yield Timing(row, own, release, TARGETS[row])
        elif row in self.gallery:
            yield self._time(row, [self.gallery[row]])
        elif row == "studies":
            yield self._time(row, sorted(configs.glob("*.yaml")))
        elif row == "ex_3d_const":
            yield self._time(row, [configs / "ex_3d_const.yaml"])
        else:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "sines.yaml")
                path.write_text(sines_config(*map(int, row.split(","))))
                yield self._time(row, [path])

    def _time(self, row: str, configs: Sequence[Path]) -> Timing:
        own = command("run", "-q", *configs)._replace(threads=1)
        runs = fastest([own, own._replace(checkout=self.release)], self.repeats)
        here, there = (figures[self.clock] for figures in runs)
        return Timing(row, here, there, TARGETS.get(row, GALLERY_FILE_TARGET))


def sines_config(d: int, k: int, N: int) -> str:
    """A config for K = 1 and u = ∏ sin(πxᵢ), with the default σ and the default four norms."""
    return json.dumps({"dimension": d, "k": k, "N": N, "exact": "prod(sin(pi*xi))"})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("release", type=Path, metavar="CHECKOUT")
    parser.add_argument(
        "rows", nargs="*", metavar="ROW", help=f"{' '.join(TARGETS)}, or a file of the gallery"
    )
    parser.add_argument("--repeats", type=int, default=3, help="runs of each; the fastest counts")
    parser.add_argument(
        "--processor-time", action="store_true", help="in place of wall time, on a busy machine"
    )
    options = parser.parse_intermixed_args()
    release = options.release.resolve()
    if not (release / "sgdg_cli").is_dir():
        parser.error(f"{release} is not a checkout of sgdg")
    comparison = Comparison(release, options.repeats, "cpu" if options.processor_time else "wall")
    if unknown := set(options.rows) - {*TARGETS, *comparison.gallery}:
        parser.error(f"no such row: {', '.join(sorted(unknown))}")
    for checkout in (HERE.parent, release):
        compileall.compile_dir(checkout / "sgdg_cli", quiet=1)  # as an installed package is
    timings = [timing for row in options.rows or TARGETS for timing in comparison.timings(row)]
    cells = [timing.cells() for timing in timings]
    print(tabulate(cells, "keys", "github", disable_numparse=True))
    sys.exit(not all(timing.is_met for timing in timings))


if __name__ == "__main__":
    main()
