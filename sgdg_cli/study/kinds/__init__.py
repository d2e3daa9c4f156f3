"""The kinds of study. Light enough for `table` and `check`: their numerics are in `runners/`."""

from sgdg_cli.config.keys import Definition
from sgdg_cli.study.kinds.base import Kind
from sgdg_cli.study.kinds.eigenvalues import EigenvalueKind
from sgdg_cli.study.kinds.elliptic import EllipticKind
from sgdg_cli.study.kinds.projection import ProjectionKind

_KINDS = {kind.name: kind for kind in (EllipticKind(), ProjectionKind(), EigenvalueKind())}


def kind_of(problem: Definition) -> Kind:
    return _KINDS[problem.study]
