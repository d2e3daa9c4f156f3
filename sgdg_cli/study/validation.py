"""From a config as it is typed to a `Config`, or to an error that names the key at fault."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from sgdg_cli.config.cases import Case, cases_of
from sgdg_cli.config.hints import mesh_by_axis
from sgdg_cli.config.keys import FORMAT_1_KEYS, Config, foreign_keys
from sgdg_cli.config.plain import build
from sgdg_cli.config.schema import KEYS, read_keys
from sgdg_cli.config.sweeps import varying_parameters
from sgdg_cli.errors import InputError, Key
from sgdg_cli.formula.tokens import normal_name, tokenize
from sgdg_cli.spelling import meant
from sgdg_cli.study.kinds import kind_of

_DEFAULTS = asdict(Config())
_NO_FORMULAS = ("name", "title", "norms")  # their words may be those of parameters, by chance


def validate(keys: Mapping[str, Any], overridden: Collection[Key] = ()) -> Config:
    """The config in its normal form, with all defaults filled in."""
    config = build(Config, read_keys(_without_blanks(keys)))
    if config.domain is None and not isinstance(config.dimension, list):
        config = replace(config, domain=[[0, 1]] * config.dimension)
    cases = cases_of(config)
    _check_parameters(config, overridden)
    _check_meshes(config, cases)
    completed = kind_of(config).complete(config, cases)
    _check_keys_of_kind(config, has_study="study" in keys)
    if not (config.norms or config.quantities or config.matrix_stats):
        raise InputError("there is nothing to report; give a norm, or `quantities`", ("norms",))
    return completed


def _without_blanks(data: Mapping[str, Any]) -> dict[str, Any]:
    """An entry with no value is absent, unless that would silently change the problem."""
    optional = {"name", "solver"} | {key for key in KEYS if _DEFAULTS[key] in (None, [], {})}
    for key, value in data.items():
        if value is None and key in KEYS and key not in optional:
            raise InputError("it has no value; give one, or remove the line", (key,))
    return {key: value for key, value in data.items() if value is not None or key not in optional}


def _check_meshes(config: Config, cases: Sequence[Case]) -> None:
    """Refuse a list of formulas of s, which is meant as a mesh for each axis."""
    for case in cases:
        if isinstance(mesh := case.settings.mesh, list) and "s" not in case.problem.parameters:
            words = {token.text for text in _texts(mesh) for token in tokenize(text)}
            if "s" in words:
                raise InputError(mesh_by_axis(mesh), case.key(config, "mesh"))


def _check_parameters(config: Config, overridden: Collection[Key]) -> None:
    """Refuse an unused parameter that is likely a slip.

    A key that is indented too far becomes a parameter, and would be lost without a word. So would a
    misspelt parameter in a sweep or an override.
    """
    given: dict[Key, str] = {("parameters", name): name for name in config.parameters}
    for index, block in enumerate(config.series):
        own = block.get("parameters", {})
        given |= {("series", index, "parameters", name): name for name in own}
    values = [value for key, value in asdict(config).items() if key not in _NO_FORMULAS]
    used = {token.text for text in _texts(values) for token in tokenize(text)}
    # Release 1.0.0 took any other name for a constant, and its configs must go on working.
    old_keys, keys = ({name.lower() for name in names} for names in (FORMAT_1_KEYS, KEYS))
    varying = varying_parameters(config)
    for key, name in given.items():
        if normal_name(str(name)) in used:
            continue
        is_constant = key[0] == "parameters" and _is_constant(config, name)
        if str(name).lower() in (old_keys if is_constant else keys):
            hint = "if you mean the key, indent it less"
        elif name in varying or key in overridden:
            alike = {word for word in used if word.lower() == str(name).lower()}
            close = meant(str(name), alike or {*map(str, given.values())} & used)
            hint = f"did you mean '{close}'?" if close else "use it, or remove it"
        else:
            continue
        raise InputError(f"no formula uses this parameter; {hint}", key)


def _is_constant(config: Config, name: str) -> bool:
    """Whether a parameter is a number, or a formula of π, e, d, functions and other parameters."""
    value = config.parameters[name]
    if not isinstance(value, str):
        return not isinstance(value, list)
    names = {"pi", "e", "d", *config.parameters}
    words = re.findall(r"(?<![\w.])[^\W\d]\w*\b(?!\s*\()", value)
    return names.issuperset(map(normal_name, words))


def _texts(data: Any) -> Iterator[str]:
    """Yield each text among the values, at any depth, but no key such as a Robin side's `alpha`."""
    if isinstance(data, str):
        yield data
    elif isinstance(data, dict | list):
        for item in data.values() if isinstance(data, dict) else data:
            yield from _texts(item)


def _check_keys_of_kind(config: Config, *, has_study: bool) -> None:
    """Refuse a key of another kind of study, unless it has its default, as in a stored config."""
    foreign = foreign_keys(config.study)
    given = asdict(config)
    keys: list[Key] = [(name,) for name in foreign if given[name] != _DEFAULTS[name]]
    for index, block in enumerate(config.series):
        keys += [("series", index, name) for name in foreign if name in block]
    if keys:
        kinds = KEYS[str(keys[0][-1])].kinds
        other = f", or write `study: {kinds[0]}`" * (len(kinds) == 1 and not has_study)
        raise InputError(f"{kind_of(config).noun} has no use for this; remove it{other}", keys[0])
