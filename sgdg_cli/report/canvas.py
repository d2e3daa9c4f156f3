"""What all figures share: their style, title, size and file. None needs pyplot or a display."""

import io
import textwrap
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.mathtext import MathTextParser
from matplotlib.text import Text

from sgdg_cli.errors import InputError
from sgdg_cli.files import replacing
from sgdg_cli.report import FIGURE_FORMATS
from sgdg_cli.report.plain import printable
from sgdg_cli.report.tex import maths_pieces, script_runs, split_at_dollars

_STYLE: Any = {
    **{"font.family": ["STIXGeneral", "DejaVu Serif"], "font.size": 10},
    **{"mathtext.fontset": "stix", "axes.titlesize": 10, "figure.titlesize": 11},
    **{"axes.linewidth": 0.6, "legend.frameon": False, "savefig.dpi": 200, "pdf.fonttype": 42},
    **{"text.usetex": False, "text.parse_math": True},
    **{"legend.handlelength": 1.6, "legend.handletextpad": 0.5, "legend.columnspacing": 1.2},
    **{"legend.labelspacing": 0.3, "legend.borderpad": 0.1, "legend.borderaxespad": 0.3},
}
# A figure for one column of a journal has the lettering of a caption there.
_SMALL_STYLE: Any = {"font.size": 8, "axes.titlesize": 8, "figure.titlesize": 9}
SMALL = (4.0, 2.6)  # inches: a figure is small if it is narrower or lower than this
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
LETTERS_PER_INCH = 14  # of a title
_NO_ROOM = "constrained_layout not applied"  # as Matplotlib warns
INCHES = (1, 40)  # a smaller figure is all labels, and a larger one takes gigabytes


class _NotebookFigure(Figure):
    """A notebook shows a plain figure only once pyplot has been loaded."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


@dataclass(frozen=True)
class Canvas:
    """Where a figure goes, and what the user asks of its look.

    `title` replaces the figure's own, and "" leaves it out. `size` is in inches. With `maths`, what
    a title or a label has between dollar signs is mathematics. `warn` gets what a user should know.
    """

    path: Path | None
    title: str | None = None
    size: tuple[float, float] | None = None
    maths: bool = False
    warn: Callable[[str], None] = warnings.warn

    def __post_init__(self) -> None:
        if self.path and self.path.suffix[1:].lower() not in FIGURE_FORMATS:
            endings = ", ".join(f".{ending}" for ending in FIGURE_FORMATS)
            raise InputError(f"{self.path}: the name of a figure ends in one of {endings}")
        if self.size and not all(INCHES[0] <= side <= INCHES[1] for side in self.size):
            raise InputError("each side must be {} to {} inches".format(*INCHES), ("size",))

    @contextmanager
    def figure(self, title: str, size: tuple[float, float]) -> Iterator[Figure]:
        """Yield a figure to draw on, and then save it. The arguments are its defaults."""
        is_small = self.size and (self.size[0] < SMALL[0] or self.size[1] < SMALL[1])
        style = _STYLE | _SMALL_STYLE if is_small else _STYLE
        with matplotlib.rc_context(style), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            warnings.filterwarnings("error", _NO_ROOM)
            figure = _NotebookFigure(self.size or size, layout="constrained")
            if title := title if self.title is None else self.title:
                figure.suptitle(self._title(title, figure.get_figwidth()))
            try:
                yield figure
                if self.path:
                    self._save(figure, self.path)
                for character in _without_glyph(figure):
                    self.warn(f"the figure's fonts lack {character} (U+{ord(character):04X})")
            except UserWarning as warning:
                if _NO_ROOM not in str(warning):
                    raise
                cause = "the figure has no room for its panels; enlarge it, or draw fewer"
                raise InputError(cause, ("size",)) from None

    def text(self, text: str) -> str:
        """Return a label of the user's for Matplotlib."""
        return _mixed(maths_pieces(printable(text))) if self.maths else as_text(text)

    def _save(self, figure: Figure, path: Path) -> None:
        image = io.BytesIO()
        crop = None if self.size else "tight"  # a size that was asked for is kept
        figure.savefig(image, format=path.suffix[1:].lower(), bbox_inches=crop)
        with replacing(path) as scratch:
            scratch.write_bytes(image.getvalue())

    def _title(self, title: str, width: float) -> str:
        if not (self.maths and "$" in title):
            lines = textwrap.wrap(printable(title), int(LETTERS_PER_INCH * width))
            return "\n".join(map(as_text, lines))
        return _mixed(split_at_dollars(printable(title)))


def _without_glyph(figure: Figure) -> list[str]:
    """Return the characters in the figure's texts that none of its fonts can draw."""
    used = {c for text in figure.findobj(Text) for c in text.get_text() if not c.isascii()}
    for family in _STYLE["font.family"]:
        glyphs = get_font(findfont(FontProperties(family=[family]))).get_charmap()
        used = {c for c in used if ord(c) not in glyphs}
    return sorted(used)


def _mixed(pieces: list[str]) -> str:
    """Join text and mathematics, which alternate, or raise `InputError` if that cannot be drawn."""
    text = "".join(f"${piece}$" if i % 2 else as_text(piece) for i, piece in enumerate(pieces))
    try:
        MathTextParser("path").parse(text)
    except ValueError as error:
        cause = str(error).splitlines()[-1]
        raise InputError(f"Matplotlib cannot draw the maths in {text!r}: {cause}") from None
    return text


def as_text(text: str) -> str:
    """Return the user's text for Matplotlib. Only superscripts and subscripts become maths."""
    parts = []
    for script, run in script_runs(text):
        if script:
            parts.append(rf"${script}{{\mathrm{{{run.replace('−', '-')}}}}}$")
        else:  # a last backslash would escape the dollar sign that may follow
            parts.append(run.replace("$", r"\$") + " " * run.endswith("\\"))
    return "".join(parts)
