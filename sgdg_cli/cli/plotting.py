"""The work of `sgdg plot`: choose the figures of each result, name their files, and draw them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from sgdg_cli.cli.options import CaseChoice
from sgdg_cli.cli.streams import tell
from sgdg_cli.config.cases import Case
from sgdg_cli.config.sweeps import swept_stem, swept_text
from sgdg_cli.errors import InputError
from sgdg_cli.report import CASE_FIGURES, CONVERGENCE, case_figures
from sgdg_cli.report.blocks import blocks_of, varying_setting
from sgdg_cli.report.canvas import Canvas
from sgdg_cli.report.convergence import draw_convergence
from sgdg_cli.report.curves import NothingToDrawError
from sgdg_cli.report.history import draw_history
from sgdg_cli.report.parametric import draw_against
from sgdg_cli.storage.record import Record


@dataclass
class Plotter:
    """Draws figures in one style. It passes over a figure that would be empty."""

    canvas: Canvas
    ending: str
    norms: Sequence[str]
    at: Mapping[str, float]
    choice: CaseChoice
    _written: int = 0
    _skipped: list[str] = field(default_factory=list)

    def draw(
        self, stem: Path, results: Sequence[Record], kinds: Sequence[str], against: str | None
    ) -> None:
        """Draw the figures of some results together, as files whose names begin with `stem`."""
        if against in CONVERGENCE and not _varies(results, str(against)):
            kinds, against = [*kinds, str(against)], None
        parameters = [against] if against else []
        if not kinds and not against:
            kinds = CONVERGENCE
            # A sweep at one N has no convergence to show, but it has its parameters.
            if not any(len(block.rows) > 1 for each in results for block in blocks_of(each)):
                parameters = _swept(results)
        for kind in kinds:
            canvas = self._canvas(stem, kind)
            try:
                if kind in CONVERGENCE:
                    draw_convergence(results, kind, canvas, self.norms)
                    self._wrote(canvas)
                else:
                    self._draw_cases(results[0], kind, canvas)
            except NothingToDrawError as error:
                hints = "".join(f"; try --against {name}" for name in _swept(results)[:1])
                self._skipped += [] if parameters else [f"{stem.name}: {error}{hints}"]
        for name in parameters:
            is_taken = name in (*CONVERGENCE, *CASE_FIGURES)
            canvas = self._canvas(stem, f"against-{name}" if is_taken else name)
            draw_against(results, name, canvas, self.norms, lambda r: self.choice.matches(r.place))
            self._wrote(canvas)

    def finish(self) -> None:
        """Say which figures were passed over. It is an error if all were."""
        skipped = list(dict.fromkeys(self._skipped))
        if not self._written:
            raise InputError("\n".join(skipped))
        for message in skipped:
            tell(message)

    def _canvas(self, stem: Path, kind: str) -> Canvas:
        name = f"{stem.name}.{kind.replace('/', '-')}.{self.ending}"
        return replace(self.canvas, path=stem.with_name(name))

    def _wrote(self, canvas: Canvas) -> None:
        self._written += 1
        tell(f"wrote {canvas.path}")

    def _draw_cases(self, result: Record, kind: str, canvas: Canvas) -> None:
        chosen = self.choice.finest(list(result.rows_by_case))
        if kind == "history":
            draw_history(result, chosen, canvas, self.norms, tell)
            return self._wrote(canvas)
        for own, cases in _by_swept_values(chosen, canvas, result.title):
            if kind == "sparsity":
                case_figures.sparsity_figure(result, cases, own)
            elif kind == "mesh":
                case_figures.mesh_figure(result, cases, self.at, own)
            else:
                case_figures.slice_figure(result, cases, self.at, own)
            self._wrote(own)


def _swept(results: Sequence[Record]) -> list[str]:
    """Return the names of the swept settings that take more than one value."""
    pairs = dict.fromkeys(pair for each in results for row in each.rows for pair in row.place.swept)
    names = [name for name, _ in pairs]
    return [name for name in dict.fromkeys(names) if names.count(name) > 1]


def _varies(results: Sequence[Record], name: str) -> bool:
    try:
        varying_setting(name, [block for each in results for block in blocks_of(each)])
    except InputError:
        return False
    return True


def _by_swept_values(
    cases: Sequence[Case], canvas: Canvas, title: str
) -> Iterator[tuple[Canvas, list[Case]]]:
    """Yield a figure for each combination in a sweep, as their domains may differ."""
    for swept in dict.fromkeys(case.swept for case in cases):
        own = canvas
        if swept and canvas.path:
            path = canvas.path.with_stem(f"{canvas.path.stem}.{swept_stem(swept)}")
            named = f"{title}, {swept_text(swept)}" if canvas.title is None else canvas.title
            own = replace(canvas, path=path, title=named)
        yield own, [case for case in cases if case.swept == swept]
