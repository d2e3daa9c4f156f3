"""How reliably `target` is met, on seeded random problems whose solutions are known.

python benchmarks/targets.py [--first SEED] [--count N] [--seconds S]

The adaptation never looks at `exact`, which only supplies the data and the true error. A row
*misses* if its true error is over twice the target and it has no note. It is *reached* if it has a
true error within that factor. A refusal, or a run over the time limit, is neither. Unix only.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"  # BLAS reads this when it is loaded

import argparse
import signal
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sgdg_cli import NumericalError, Study

Config = dict[str, Any]
Random = np.random.Generator

TOLERATED = 2.0  # the factor by which a row may exceed its target
# By dimension: the most digits that are asked for, the most half waves along an axis, and the
# sharpness of the thinnest peak. They keep each problem within a few seconds.
DIGITS = {1: 6, 2: 6, 3: 4, 4: 3, 5: 2.5, 6: 2}
HALF_WAVES = {1: 300, 2: 32, 3: 10, 4: 5, 5: 3, 6: 3}
SHARPNESS = {1: 1e6, 2: 1e4, 3: 1e3, 4: 100, 5: 20, 6: 10}


def log_uniform(rng: Random, low: float, high: float) -> float:
    return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3g}")


def product(d: int, factor: Callable[[str], str]) -> str:
    return "*".join(factor(f"x{m + 1}") for m in range(d))


def smooth(rng: Random, d: int) -> str:
    return product(d, lambda x: f"sin({rng.uniform(1, 3):.2f}*{x} + {rng.uniform(0, 1):.2f})")


def wave(rng: Random, d: int) -> Config:
    """Half of the waves fit the dyadic cells, where their coarse surpluses cancel."""
    most = HALF_WAVES[d]
    if rng.random() < 0.5:
        return {"exact": f"prod(sin({2 ** rng.integers(1, most.bit_length())}*pi*xi))"}
    phases = iter(rng.uniform(0, 3, d))
    return {
        "exact": product(
            d, lambda x: f"sin({log_uniform(rng, most / 4, most)}*pi*{x} + {next(phases):.2f})"
        )
    }


def ripple(rng: Random, d: int) -> Config:
    return {"exact": f"{smooth(rng, d)} + {log_uniform(rng, 1e-3, 0.3)}*{wave(rng, d)['exact']}"}


def peak(rng: Random, d: int) -> Config:
    square = " + ".join(f"(x{m + 1} - {rng.uniform(0.1, 0.9):.3f})^2" for m in range(d))
    u = f"exp(-{log_uniform(rng, SHARPNESS[d] ** 0.5, SHARPNESS[d])}*({square}))"
    return {"exact": u if rng.random() < 0.5 else f"{u} + 0.1*{smooth(rng, d)}"}


def layer(rng: Random, d: int) -> Config:
    """An interior layer, or a boundary layer of reaction or of convection."""
    width, rest = log_uniform(rng, 1e-3, 0.05), smooth(rng, d)
    kind = rng.integers(3)
    if kind == 0:
        return {"exact": f"tanh((x1 - {rng.uniform(0.1, 0.9):.3f})/{width})*{rest}"}
    u = f"(1 - exp((x1 - 1)/{width}))*{rest}"
    if kind == 1:
        return {"exact": u, "coefficient": width**2, "reaction": 1}
    return {"exact": u, "coefficient": width, "velocity": [1] + [0] * (d - 1)}


def corner(rng: Random, d: int) -> Config:
    """A harmonic r^α at a corner of a square, or along an edge of a box. In 1D, a power of x."""
    if d == 1:
        return {"exact": f"x1^{rng.uniform(1.2, 1.9):.2f}"}
    alpha = f"{rng.uniform(0.3, 1.5):.2f}"
    u = f"hypot(x1, x2)^{alpha}*sin({alpha}*atan2(x2, x1))"
    return {"exact": u}


def laminate(rng: Random, d: int) -> Config:
    """K = 1/(a + cos ωx) along the first axis, where −(Ku′)′ = 1 gives f no sign of it."""
    a, waves = f"{rng.uniform(1.2, 4):.2f}", rng.integers(4, 200 if d < 3 else 20)
    u = f"{a}*x1*(1 - x1)/2 + (0.5 - x1)*sin(w*x1)/w + (1 - cos(w*x1))/w^2"
    across = "".join(f"*sin(pi*x{m + 1})" for m in range(1, d))
    return {
        "parameters": {"w": f"{2 * waves}*pi"},
        "coefficient": [f"1/({a} + cos(w*x1))"] + [1] * (d - 1)
        if d > 1
        else f"1/({a} + cos(w*x1))",
        "exact": f"({u}){across}",
    }


FAMILIES = wave, ripple, peak, layer, corner, laminate


def problem(seed: int) -> tuple[str, Config]:
    """Return the family and the config of a seed. Each 36 seeds have all families in 1D to 6D."""
    rng = np.random.default_rng(seed)
    family, d = FAMILIES[seed % len(FAMILIES)], 1 + seed // len(FAMILIES) % len(DIGITS)
    digits = rng.uniform(1, DIGITS[d])
    least_degree = 1 + (digits > DIGITS[d] / 2 or (family is wave and d > 3)) + (digits > 5)
    k = int(rng.integers(least_degree, (4 if d <= 3 else 3 if d == 4 else 2) + 1))
    target = float(f"{10**-digits:.1e}")
    settings = {"dimension": d, "k": k, "target": target, "relative": True, "norms": ["L2"]}
    return family.__name__, settings | family(rng, d)


class Outcome(NamedTuple):
    """`ratio` is the true error over the target, or None with the `remark` that says why."""

    ratio: float | None
    unknowns: int = 0
    remark: str = ""

    @property
    def is_reached(self) -> bool:
        return self.ratio is not None and self.ratio <= TOLERATED

    @property
    def is_missed(self) -> bool:
        return self.ratio is not None and self.ratio > TOLERATED and not self.remark


def outcome_of(config: Config) -> Outcome:
    try:
        (row,) = Study(**config).run().rows
    except NumericalError as refusal:
        return Outcome(None, remark=str(refusal))
    return Outcome(row["L2"] / config["target"], row["SGDOF"], "; ".join(row.get("notes", [])))


class OutOfTime(BaseException):
    """It is no `Exception`, so that a study does not take it for the failure of one case."""


def outcome_within(config: Config, seconds: float) -> Outcome:
    def interrupt(*_: object) -> None:
        raise OutOfTime

    signal.signal(signal.SIGPROF, interrupt)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        return outcome_of(config)
    except OutOfTime:
        return Outcome(None, remark=f"over {seconds:g} s")
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--first", type=int, default=7200, help="the first seed")
    parser.add_argument("--count", type=int, default=108)
    parser.add_argument("--seconds", type=float, default=20, help="the limit for one problem")
    args = parser.parse_args()
    outcomes = []
    for seed in range(args.first, args.first + args.count):
        (family, config), start = problem(seed), time.process_time()
        outcomes.append(outcome := outcome_within(config, args.seconds))
        case = f"{seed} {family:8} d={config['dimension']} k={config['k']} {config['target']:.1e}"
        found = "" if outcome.ratio is None else f"{outcome.ratio:6.2f} {outcome.unknowns:9,}"
        print(
            f"{case} {found:16} {time.process_time() - start:5.1f} s {outcome.remark}", flush=True
        )
    ratios = [outcome.ratio for outcome in outcomes if outcome.ratio is not None]
    print(
        f"{len(outcomes)} problems: {sum(outcome.is_reached for outcome in outcomes)} reached, "
        f"{sum(outcome.is_missed for outcome in outcomes)} missed without a note, "
        f"{sum(ratio > 1 for ratio in ratios)} above the target. The error over the target has "
        f"the median {np.median(ratios):.2f} and the maximum {max(ratios):.2f}."
    )


if __name__ == "__main__":
    main()
