"""Output that survives a closed pipe and a terminal that is not UTF-8."""

import codecs
import io
import os
import sys
import unicodedata
from typing import TextIO

from sgdg_cli.errors import InputError
from sgdg_cli.files import reason

_SPELLED = {
    "σ": "sigma",
    "π": "pi",
    "∇": "grad ",
    "·": ".",
    "−": "-",
    "∞": "inf",
    "∫": "int ",
    "∮": "int ",
}


def prepare() -> None:
    """Spell out what the streams cannot encode."""
    codecs.register_error("sgdg", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="sgdg")


def show(text: str = "") -> None:
    """Print to standard output. A reader that has gone does not stop the work."""
    try:
        print(text, flush=True)
    except OSError as error:
        _silence(sys.stdout)
        if not isinstance(error, BrokenPipeError):
            raise InputError(f"cannot write the output: {reason(error)}") from None


def tell(text: str) -> None:
    """Print a message to standard error."""
    try:
        print(text, file=sys.stderr, flush=True)
    except OSError:
        _silence(sys.stderr)


def _silence(stream: TextIO) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    spelled = (
        _SPELLED.get(c)
        or unicodedata.normalize("NFKD", c).encode("ascii", "ignore").decode()
        or "?"
        for c in error.object[error.start : error.end]
    )
    return "".join(spelled), error.end
