"""Cut a formula into tokens, forgiving what a paste from a PDF or a script brings along."""

import re
import unicodedata
from typing import NamedTuple

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_RAISED = str.maketrans(_SUPERSCRIPTS, "0123456789-")
_LOOKALIKES = {
    **dict.fromkeys("−–—‐‑", "-"),
    **dict.fromkeys("×·⋅∙∗•", "*"),
    **dict.fromkeys("÷⁄∕", "/"),
    **dict.fromkeys("\u200b\u200c\u200d\u2060\u2061\ufeff", " "),
    "ˆ": "^",
}
_SYNONYMS = {
    **{"**": "^", "≤": "<=", "≥": ">=", "and": "&", "&&": "&", "or": "|", "||": "|"},
    **{".*": "*", "./": "/", ".^": "^"},  # MATLAB's elementwise operators
}
_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
      | (?P<raised>[{_SUPERSCRIPTS}]+)
      | (?:(?:np|numpy|math|sp|sympy)\.)?(?P<name>√|[^\W\d{_SUPERSCRIPTS}][^\W{_SUPERSCRIPTS}]*)
      | (?P<symbol>\*\*|\.[*/^]|<=|>=|==|&&|\|\||\S)""",
    re.VERBOSE,
)


class Token(NamedTuple):
    kind: str  # number, name, symbol or end
    text: str
    start: int


def normal_name(name: str) -> str:
    """Return one spelling for x₁ and x1, or for italic and upright letters."""
    return unicodedata.normalize("NFKC", name)


def tokenize(text: str) -> list[Token]:
    tokens = []
    for match in _TOKEN.finditer(text.translate(str.maketrans(_LOOKALIKES))):
        kind = str(match.lastgroup)
        word, start = match[kind], match.start()
        if kind == "raised":
            tokens.append(Token("symbol", "^", start))
            tokens += [t._replace(start=start) for t in tokenize(word.translate(_RAISED))[:-1]]
        elif word in _SYNONYMS:
            tokens.append(Token("symbol", _SYNONYMS[word], start))
        else:
            tokens.append(Token(kind, normal_name(word) if kind == "name" else word, start))
    return [*tokens, Token("end", "", len(text))]
