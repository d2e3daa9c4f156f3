"""Read and check the coefficients of the differential operator: K, b, c and ρ."""

from dataclasses import dataclass, replace
from typing import Any

from sgdg_cli import limits
from sgdg_cli.box import Box
from sgdg_cli.errors import InputError
from sgdg_cli.formula.field import Field
from sgdg_cli.memo import copy_with
from sgdg_cli.names import PENALTIES
from sgdg_cli.problem import consistency
from sgdg_cli.problem.coefficient import Coefficient
from sgdg_cli.problem.density import check_density
from sgdg_cli.problem.equation import Equation
from sgdg_cli.problem.reading import Reader, is_list


@dataclass(frozen=True, kw_only=True)
class OperatorKeys:
    """The keys that define the operator, as a user gave them."""

    coefficient: Any = 1
    reaction: Any = 0
    velocity: Any = None
    conservative: Any = False
    density: Any = None
    penalty: Any = None


def define_operator(read: Reader, box: Box, keys: OperatorKeys) -> Equation:
    """Return the validated operator on the box, as an equation without a source or sides.

    Under a map, it is the operator pulled back to the box.
    """
    read, d = read.on(box), box.dimension
    K = Coefficient(box, _entries(read, d, keys.coefficient))
    c = read(keys.reaction, ("reaction",))
    consistency.check_coefficients(K, c)
    b = _velocity(read, d, keys.velocity, keys.conservative)
    for component in b:
        consistency.check_finite(component, box)
    rho = read(1 if keys.density is None else keys.density, ("density",))
    if keys.density is not None:
        check_density(rho, box)
    if box.is_mapped:
        K, b, c = _pulled_back(K, box), b and box.flux(b), box.weighted(c)
    operator = _operator(_with_penalty(K, keys.penalty), b, c, keys.conservative)
    return replace(operator, density=box.weighted(rho), has_density=keys.density is not None)


def typed_operator(read: Reader, box: Box, keys: OperatorKeys) -> Equation:
    """Return the operator with its coefficients as they were typed, for display."""
    K = Coefficient(box, _entries(read, box.dimension, keys.coefficient))
    b = _velocity(read, box.dimension, keys.velocity, keys.conservative)
    return _operator(K, b, read(keys.reaction, ("reaction",)), keys.conservative)


def _with_penalty(K: Coefficient, penalty: Any) -> Coefficient:
    """Return K with the form of the penalty: as given, or else uniform if that is possible."""
    if penalty is not None and penalty not in PENALTIES:
        raise InputError(f"expected {' or '.join(PENALTIES)}, not {penalty!r}", ("penalty",))
    obstacle = None
    if K.box.collapsed_sides:
        obstacle = "the map collapses a side, where the pulled-back K is unbounded"
    elif K.range[1] > limits.CONTRAST * K.range[0]:
        obstacle = f"the entries of K differ by a factor of more than {limits.CONTRAST:g}"
    if obstacle and penalty == "uniform":
        cause = f"no uniform penalty will do, because {obstacle}. Use `penalty: weighted`"
        raise InputError(cause, ("penalty",))
    return copy_with(K, weights_penalty=True) if obstacle or penalty == "weighted" else K


def _operator(K: Coefficient, b: tuple[Field, ...], c: Field, conservative: bool) -> Equation:
    """Return the differential operator alone, as an equation without a source or sides."""
    no_source = Field.constant(0, ("source",))
    return Equation(K, c, no_source, (), None, None, b, conservative=conservative and bool(b))


def _velocity(read: Reader, d: int, data: Any, conservative: Any) -> tuple[Field, ...]:
    """Return the d components of b, or none if there is no flow."""
    if not isinstance(conservative, bool):
        raise InputError(f"expected true or false, not {conservative!r}", ("conservative",))
    if data is None:
        return ()
    entries = data if is_list(data) else [data]
    if len(entries) != d or any(map(is_list, entries)):
        cause = f"in dimension {d}, give a list of {d} formulas, one for each axis"
        raise InputError(cause, ("velocity",))
    order = 1 if conservative else 0
    velocity = tuple(read(entry, ("velocity", m), order) for m, entry in enumerate(entries))
    return () if all(component.is_zero for component in velocity) else velocity


def _pulled_back(K: Coefficient, box: Box) -> Coefficient:
    """Return |J|·J⁻¹KJ⁻ᵀ, the coefficient on the box, after checking that it is definite."""
    pulled = Coefficient(box, box.tensor(K.entries), is_pulled_back=True)
    try:
        with box.physical_points():
            _ = pulled.range
    except InputError as error:
        advice = "If a side is meant to collapse, give its end of `domain` exactly, as in pi"
        raise InputError(f"pulled back to the box, {error.cause}. {advice}", ("map",)) from None
    return pulled


def _entries(read: Reader, d: int, data: Any) -> tuple[tuple[Field, ...], ...]:
    """Return the d × d entries of K, which is given as a scalar, a diagonal or a matrix."""
    key, zero = ("coefficient",), Field.constant(0, ("coefficient",))
    if is_list(data) and len(data) == d and all(is_list(row) and len(row) == d for row in data):
        return tuple(
            tuple(read(entry, (*key, m, n), order=1) for n, entry in enumerate(row))
            for m, row in enumerate(data)
        )
    if not is_list(data):
        diagonal = [read(data, key, order=1)] * d
    elif len(data) == d and not any(map(is_list, data)):
        diagonal = [read(entry, (*key, m), order=1) for m, entry in enumerate(data)]
    else:
        shapes = f"one formula, a list of {d} (diagonal), or {d} lists of {d} (matrix)"
        raise InputError(f"in dimension {d}, K is {shapes}", key)
    return tuple(tuple(diagonal[m] if m == n else zero for n in range(d)) for m in range(d))
