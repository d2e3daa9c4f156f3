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
    "⁄": "/",
    "π": "pi",
    "∇": "grad ",
    "·": ".",
    "×": "x",
    "−": "-",
    "∞": "inf",
    "∫": "int ",
    "∮": "int ",
}


def prepare() -> None:
    """Replace a closed standard stream, and make both spell out what they cannot encode."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, io.StringIO())
    codecs.register_error("sgdg", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="sgdg")


def show(text: str = "") -> None:
    """Print to standard output. If its reader has closed the pipe, the work goes on."""
    try:
        print(text, flush=True)
    except OSError as error:
        silence(sys.stdout)
        if not isinstance(error, BrokenPipeError):
            raise InputError(f"cannot write the output: {reason(error)}") from None


def tell(text: str) -> None:
    """Print a message to standard error."""
    try:
        print(text, file=sys.stderr, flush=True)
    except OSError:
        silence(sys.stderr)


def silence(stream: TextIO) -> None:
    """Send all further output of a stream to the null device."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _spell(error: UnicodeError) -> tuple[str, int]:
    """Return ASCII for the characters that a stream cannot encode, as a codec error handler."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    text = unicodedata.normalize("NFKD", error.object[error.start : error.end])
    spelled = (
        _SPELLED.get(c, c if c.isascii() else "?") for c in text if not unicodedata.combining(c)
    )
    return "".join(spelled), error.end
