"""What each result is compared with, and the words of the verdict."""

from collections.abc import Sequence

from sgdg_cli.check.compare import Comparison
from sgdg_cli.check.paper import compare_with_paper, paper_studies
from sgdg_cli.check.reference import compare_with_reference
from sgdg_cli.check.references import Reference
from sgdg_cli.errors import InputError
from sgdg_cli.storage.record import Record


def check_rtol(rtol: float | None) -> None:
    if rtol is not None and not (isinstance(rtol, int | float) and 0 <= rtol < 1):
        raise InputError("it must be at least 0 and below 1", ("rtol",))


def obstacle(name: str, references: Sequence[Reference] | None) -> str | None:
    """Why a study has nothing to be compared with. No `references` stands for the paper."""
    if references is None:
        known = name in paper_studies()
        return None if known else "it is not a study of the paper, and no reference is given"
    names = dict.fromkeys(reference.record.name for reference in references)
    return None if name in names else f"the reference is for {', '.join(names)}"


def compare(
    result: Record, references: Sequence[Reference] | None, rtol: float | None
) -> list[Comparison]:
    """Compare a result with each reference of its name, or with the paper.

    With neither, the result need only be finished.
    """
    if references is None and result.name in paper_studies():
        return [compare_with_paper(result, rtol)]
    ours = [reference for reference in references or () if reference.record.name == result.name]
    return [compare_with_reference(result, each, rtol) for each in ours] or [Comparison.of(result)]


def report(comparison: Comparison) -> str:
    count = len(comparison.differences)
    verdict = f"{count} difference{'s' * (count > 1)}" if count else tally([comparison])
    lines = [f"{comparison.name}: {verdict}"]
    lines += [f"  {line}" for line in (comparison.origin, *comparison.differences) if line]
    for reason, entries in comparison.deviations.items():
        lines += [f"  known deviation ({reason})", *(f"    {entry}" for entry in entries)]
    return "\n".join(lines)


def tally(comparisons: Sequence[Comparison]) -> str:
    total = sum(comparison.compared for comparison in comparisons)
    known = sum(len(entries) for c in comparisons for entries in c.deviations.values())
    return f"{total} numbers agree" + f", {known} of them with the recomputed value" * bool(known)
