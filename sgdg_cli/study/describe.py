"""What `--dry-run` prints."""

from tabulate import tabulate

from sgdg_cli.config.cases import Case
from sgdg_cli.config.sweeps import swept_text, swept_texts
from sgdg_cli.kernels.execute import implementation
from sgdg_cli.memory.estimate import describe_bytes
from sgdg_cli.problem.describe import describe_map
from sgdg_cli.space.levels import count_unknowns
from sgdg_cli.study.kinds.quantities import meaning
from sgdg_cli.study.plan import Plan
from sgdg_cli.study.runners.base import Runner


def describe_plan(plan: Plan) -> str:
    """The derived data, and each case's σ, unknowns and memory. Nothing is solved."""
    config, runner = plan.config, plan.runner(plan.cases[0])
    dimensions = ", ".join(dict.fromkeys(str(case.problem.dimension) for case in plan.cases))
    lines = [f"{config.name}: {config.study} study in dimension {dimensions}"]
    problems: dict[Runner, Case] = {}
    for case in plan.cases:
        if case.problem.time == max(config.times, default=None):
            problems.setdefault(plan.runner(case), case)
    for own, case in problems.items():
        swept = tuple(pair for pair in case.place.timeless.swept if pair[0] != "sigma")
        lines += ["", f"For {swept_text(swept)}:"] if swept else []
        lines += describe_map(own.box)
        if own.exact and not own.evolution:  # under a map, the field is a formula of s
            lines.append(f"u = {own.exact if case.problem.map is None else case.problem.exact}")
        lines += own.describe()
    if config.reference_N:
        lines.append(f"The memory is that of the reference solution at N = {config.reference_N}.")
    lines += [f"{name} is {meaning(keys)}." for name, keys in config.quantities.items()]
    if config.relative:
        lines.append("Errors and targets are relative.")
    if any(case.target for case in plan.cases):
        lines.append("The size for a target is found by solving, within the memory that is free.")
    if runner.equation and implementation() != "compiled":
        lines.append("The kernels are not compiled. With GCC or Clang, pip builds faster ones.")
    labels = list(map(_labels, plan.cases))
    names = dict.fromkeys(name for own in labels for name in own)
    headings = [*names, "space", "k", "N", "sigma", "unknowns", "memory"]
    summaries = [
        [*(own.get(name, "") for name in names), *_summary(plan, case)]
        for own, case in zip(labels, plan.cases, strict=True)
    ]
    table = tabulate(summaries, headings, disable_numparse=True, stralign="right")
    return "\n".join([*lines, "", table])


def _labels(case: Case) -> dict[str, str]:
    """What tells a case from the others, beside the columns that every case has."""
    labels = {name: text for name, text in swept_texts(case.swept).items() if name != "sigma"}
    labels |= {"steps": str(case.settings.stepper["steps"])} if case.settings.stepper else {}
    mesh = case.settings.mesh
    return labels | ({"mesh": str(mesh).replace("'", "")} if mesh else {})


def _summary(plan: Plan, case: Case) -> list[object]:
    sigma = plan.runner(case).sigma(case)
    if case.N is None:
        return [
            case.space,
            case.k,
            f"for {case.target:g}",
            f"{sigma:g}" if sigma else "-",
            "-",
            "-",
        ]
    unknowns = count_unknowns(case.space, case.problem.dimension, case.k, case.N)
    sizes = [f"{unknowns:,}", describe_bytes(plan.memory(case))]
    return [case.space, case.k, case.N, "-" if sigma is None else f"{sigma:g}", *sizes]
