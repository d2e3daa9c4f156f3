"""The work of `sgdg check`: finding the reference of each study, and comparing with it."""

from collections.abc import Sequence
from pathlib import Path

from sgdg_cli.check.compare import Comparison
from sgdg_cli.check.gate import compare, obstacle
from sgdg_cli.check.references import Reference, load_references
from sgdg_cli.cli.address_space import check_address_space
from sgdg_cli.cli.arguments import (
    result_file,
    result_paths,
)
from sgdg_cli.cli.loading import load_numerics
from sgdg_cli.cli.streams import tell
from sgdg_cli.errors import InputError
from sgdg_cli.storage.result_file import load_record


class Gate:
    """Compares studies with what `--reference` names, or else with the paper."""

    def __init__(self, path: Path | None, rtol: float | None) -> None:
        self._references = load_references(result_file(path)) if path else None
        self._is_folder, self._rtol = bool(path and path.is_dir()), rtol
        self._seen: set[str] = set()

    def stored(self, names: Sequence[Path]) -> list[Comparison]:
        """Compare stored results. One that has no reference is skipped, unless it was named."""
        files = [name for name in names if not name.is_dir()]
        named, comparisons = result_paths(files) if files else [], []
        for path in result_paths(names):
            result = load_record(path)
            references = self._for(result.name, named=path in named)
            if any(each.path and each.path.samefile(path) for each in references or ()):
                cause: str | None = "it is the reference itself"
            elif references is None and not result.finished:
                cause = None  # that alone is a difference
            else:
                cause = obstacle(result.name, references)
            if cause is None:
                comparisons += compare(result, references, self._rtol)
            elif path in named:
                raise InputError(f"{path}: there is nothing to compare, as {cause}")
            else:
                tell(f"{path}: skipped, as {cause}")
        return comparisons

    def fresh(
        self,
        configs: Sequence[Path],
        assignments: Sequence[str],
        jobs: int,
        scheduler: str | None,
        quiet: bool,
    ) -> tuple[list[Comparison], int]:
        """Compute and compare some configs. Also return the exit code of any failed cases."""
        check_address_space()
        load_numerics()
        from sgdg_cli.cli.computation import Computation, Where, load_plans

        where = Where(jobs, scheduler)
        plans = load_plans(list(map(str, configs)), assignments, quiet=quiet)
        for plan in plans:
            if cause := obstacle(plan.name, self._for(plan.name, named=True)):
                raise InputError(f"{plan.source.file}: there is nothing to compare, as {cause}")
            plan.check_sizes(here=not scheduler)
        comparisons, code = [], 0
        for plan in plans:
            computation = Computation(plan, where, quiet=quiet)
            code = max(code, computation.run())
            references = self._for(plan.name, named=True)
            comparisons += compare(computation.record(), references, self._rtol)
        return comparisons, code

    def absent(self) -> list[Comparison]:
        """Return a difference for each reference whose study has no result."""
        return [
            Comparison(each.record.name, differences=[f"there is no result for {each.path}"])
            for each in self._references or ()
            if each.record.name not in self._seen
        ]

    def _for(self, name: str, *, named: bool) -> list[Reference] | None:
        """Return the references for a study, or None if it is to be compared with the paper.

        A file with a single study is the reference of any study that is `named` beside it.
        """
        self._seen.add(name)
        if named and self._references and len(self._references) == 1 and not self._is_folder:
            self._seen.add(self._references[0].record.name)
            return [self._references[0].renamed(name)]
        return self._references
