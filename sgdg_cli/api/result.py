"""The result of a study as plain data, with its tables, its figures and its check."""

import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sgdg_cli.check.gate import check_rtol, compare, obstacle, report
from sgdg_cli.check.references import Reference, load_references
from sgdg_cli.errors import CheckError, InputError
from sgdg_cli.files import PathLike
from sgdg_cli.report import CONVERGENCE
from sgdg_cli.report.flat import flat_rows
from sgdg_cli.report.options import TableOptions
from sgdg_cli.report.plain import html_table
from sgdg_cli.report.tables import render_tables, table_groups
from sgdg_cli.storage.formats import FORMAT
from sgdg_cli.storage.record import PlainResult, Record
from sgdg_cli.storage.result_file import read_result, write_result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Result(PlainResult):
    """The numbers that a study has computed. `print` gives its tables, and so does a notebook.

    Attributes:
        name: The name of the study.
        config: Its config, with the defaults filled in.
        rows: A dictionary for each case, with its errors, quantities, eigenvalues and notes.
        versions: The versions of sgdg and of the libraries that computed it.
        failures: A message for each case that failed.
        computed: When it was computed, in ISO 8601.
    """

    @property
    def finished(self) -> bool:
        """Whether every case of the config has its row."""
        return Record.from_plain(self).finished

    def records(self) -> list[dict[str, Any]]:
        """Return a flat dictionary for each row, with the columns of the CSV table, for pandas."""
        return flat_rows([Record.from_plain(self)])

    def save(self, path: PathLike) -> None:
        """Write the result as strict JSON, atomically."""
        write_result(self, path)

    @classmethod
    def load(cls, path: PathLike) -> "Result":
        """Read a result file, or raise `InputError` with what is wrong with it."""
        return cls(**vars(read_result(path)))

    def __repr__(self) -> str:
        state = "finished" if self.finished else "unfinished"
        return f"<Result {self.name!r} rows={len(self.rows)} {state}>"

    def __str__(self) -> str:
        return format_tables(self)

    def _repr_html_(self) -> str:
        groups = table_groups([Record.from_plain(self)])
        return "\n".join(html_table(table) for tables in groups for table in tables)


def format_tables(
    *results: Result,
    format: str = "text",
    standalone: bool = False,
    combine: bool = False,
    powers_of_ten: bool = False,
    title: str | None = None,
    math_title: bool = False,
    columns: str | Sequence[str] = (),
    across: str | None = None,
    digits: int | None = None,
    booktabs: bool = False,
    notes: bool = True,
) -> str:
    """Return the tables of some results, as `sgdg table` prints them.

    Args:
        results: The results, as separate arguments.
        format: One of "text", "markdown", "csv" and "latex".
        standalone: Whether LaTeX is a whole document.
        combine: Whether the results share their tables.
        powers_of_ten: Whether to write 1.20×10⁻³ for 1.20E-03.
        title: A title in place of the study's.
        math_title: Whether text between dollar signs, in a title or a label, is mathematics.
        columns: The norms, quantities or eigenvalues to show, such as "L2,H1". By default, all.
        across: A swept parameter, or "k", whose values then stand side by side.
        digits: The number of significant digits. By default, an error has three.
        booktabs: Whether LaTeX uses the rules of the booktabs package.
        notes: Whether the notes stand under the tables. If not, they go to standard error.
    """
    options = TableOptions(
        combine=combine,
        title=title,
        columns=_names(columns),
        across=across,
        digits=digits,
        notes=notes,
        powers=powers_of_ten,
        maths=math_title,
        standalone=standalone,
        booktabs=booktabs,
    )
    return render_tables(_records(results, "format_tables"), format, options, _tell)


def plot_convergence(
    *results: Result,
    against: str = "h",
    norms: str | Sequence[str] = (),
    path: PathLike | None = None,
    size: tuple[float, float] | None = None,
    title: str | None = None,
    math_title: bool = False,
) -> "Figure":
    """Return a Matplotlib figure of the errors of some results, as `sgdg plot` draws it.

    Args:
        results: The results, as separate arguments.
        against: "h", "unknowns", "time" for the computing time, "t" for the output times of
            a time-dependent problem, or a swept parameter.
        norms: The errors or quantities to draw, such as "L2,H1". By default, all.
        path: A .png, .pdf or .svg file to save the figure in.
        size: The width and the height, in inches.
        title: A title in place of the study's, or "" for none.
        math_title: Whether text between dollar signs, in a title or a label, is mathematics.
    """
    from sgdg_cli.report.canvas import Canvas
    from sgdg_cli.report.convergence import draw_convergence
    from sgdg_cli.report.parametric import draw_against

    canvas = Canvas(None if path is None else Path(path), title, size, math_title, _tell)
    draw = draw_convergence if against in CONVERGENCE else draw_against
    return draw(_records(results, "plot_convergence"), against, canvas, _names(norms))


def check_result(
    result: Result,
    reference: Result | Sequence[dict[str, Any]] | PathLike | None = None,
    *,
    rtol: float | None = None,
) -> str:
    """Compare a result with a reference, as `sgdg check` does, and return the report.

    Args:
        result: The result to check.
        reference: A result, a list of rows, or a file or folder. By default it is the paper.
        rtol: The relative tolerance, in place of the default of `sgdg check`.

    Raises:
        CheckError: If anything differs or is missing.
    """
    check_rtol(rtol)
    (record,) = _records([result], "check_result")
    references = None
    if isinstance(reference, str | os.PathLike):
        references = load_references(Path(reference))
        if len(references) == 1 and not Path(reference).is_dir():
            references = [references[0].renamed(record.name)]
    elif reference is not None:
        data = {"format": FORMAT, **vars(reference)} if isinstance(reference, Result) else reference
        references = [Reference.of(data).renamed(record.name)]
    if cause := obstacle(record.name, references):
        raise InputError(f"{record.name}: there is nothing to compare, as {cause}")
    comparisons = compare(record, references, rtol)
    text = "\n".join(map(report, comparisons))
    if any(comparison.differences for comparison in comparisons):
        raise CheckError(text)
    return text


def _names(given: str | Sequence[str]) -> list[str]:
    return [name.strip() for name in given.split(",")] if isinstance(given, str) else list(given)


def _tell(message: str) -> None:
    print(message, file=sys.stderr)


def _records(results: Sequence[Result], function: str) -> list[Record]:
    if not all(isinstance(result, Result) for result in results):
        raise InputError(f"expected results as separate arguments: {function}(*results)")
    return list(map(Record.from_plain, results))
