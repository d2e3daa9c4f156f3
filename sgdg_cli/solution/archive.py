"""Saved solutions: versioned .npz files of plain arrays. Nothing in them is unpickled."""

import zipfile
import zlib
from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from sgdg_cli import limits
from sgdg_cli.arrays import Array
from sgdg_cli.basis.cells import Cells
from sgdg_cli.box import Box
from sgdg_cli.domain.reading import read_map
from sgdg_cli.errors import InputError
from sgdg_cli.files import PathLike, reason, replacing
from sgdg_cli.solution.function import DiscreteFunction
from sgdg_cli.space.layout import Space
from sgdg_cli.space.levels import element_count, shifted
from sgdg_cli.version import __version__

FORMAT = 3  # the newest


def save_function(u: DiscreteFunction, path: PathLike) -> None:
    """Save a function in the oldest format that holds it.

    A reader of format 1 would overlook unequal cells and a map. A reader of format 2 would take a
    map with a collapsed side for a damaged file.
    """
    finest = (cells.on_level(l) for cells, l in zip(u.space.cells, u.space.finest, strict=True))
    newer: dict[str, Any] = {
        f"faces{m + 1}": cells.faces for m, cells in enumerate(finest) if not cells.is_uniform
    }
    if typed := u.box.map:
        newer["map"] = np.array(typed.formulas, dtype=str)
        newer["parameter_names"] = np.array([name for name, _ in typed.parameters], dtype=str)
        newer["parameter_values"] = np.array([x for _, x in typed.parameters], dtype=float)
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez(
            file,
            format=3 if u.box.collapsed_sides else 2 if newer else 1,
            sgdg_version=__version__,
            k=u.space.k,
            domain=np.array(u.box.bounds),
            levels=u.space.table,
            coefficients=u.coefficients,
            **newer,
        )


def load_function(path: PathLike) -> DiscreteFunction:
    """Return the saved function, or raise `InputError` if the file is damaged or too new."""
    try:
        with Path(path).open("rb") as file, np.lib.npyio.NpzFile(file) as arrays:
            if (version := int(arrays["format"])) > FORMAT:
                cause = f"has format {version}, and this sgdg reads up to {FORMAT}; upgrade sgdg"
                raise InputError(f"{path} {cause}")
            return _from_arrays(arrays)
    except OSError as error:
        raise InputError(f"cannot read {path}: {reason(error)}") from None
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is damaged, or is not a saved solution: {error}") from None


def _from_arrays(arrays: Mapping[str, Array]) -> DiscreteFunction:
    """Return the function that a file's arrays hold. Inconsistent arrays raise `ValueError`."""
    k, domain, table, x = (arrays[name] for name in ("k", "domain", "levels", "coefficients"))
    if (
        table.dtype.kind != "i"
        or table.ndim != 2
        or not table.size
        or domain.shape != (table.shape[1], 2)
    ):
        raise ValueError("its levels and its domain do not match")
    if not (0 <= int(k) <= limits.DEGREE and 0 <= table.min() <= table.max() <= limits.LEVEL):
        raise ValueError("its degree or its levels are out of range")
    levels = tuple(map(tuple, table.tolist()))
    known, d = set(levels), len(domain)
    below = (shifted(level, m, -1) for level, m in product(levels, range(d)) if level[m])
    if levels != tuple(sorted(known)) or not known.issuperset(below):
        raise ValueError("its levels are not a sorted, downward-closed set")
    if x.shape != (sum(map(element_count, levels)) * (int(k) + 1) ** d,):
        raise ValueError("it has the wrong number of coefficients")
    if not (np.isfinite(x).all() and np.isfinite(domain).all() and (np.diff(domain) > 0).all()):
        raise ValueError("its coefficients or its domain are not valid numbers")
    cells = [_cells(arrays.get(f"faces{m + 1}"), int(l)) for m, l in enumerate(table.max(axis=0))]
    box = Box(tuple(map(tuple, domain.tolist())))
    if "map" in arrays:
        box = _mapped(box, arrays["map"], arrays["parameter_names"], arrays["parameter_values"])
    return DiscreteFunction(box, Space(int(k), levels, cells), x.astype(float))


def _mapped(box: Box, formulas: Array, names: Array, values: Array) -> Box:
    """Return the box with a saved map, which is parsed and checked as that of a config is."""
    if formulas.dtype.kind != "U" or formulas.ndim != 1 or not np.isfinite(values).all():
        raise ValueError("its map is not a list of formulas with finite parameters")
    parameters = dict(zip(names.tolist(), map(float, values), strict=True))
    try:
        return read_map(box, formulas.tolist(), parameters)
    except InputError as error:
        raise ValueError(str(error)) from None


def _cells(faces: Array | None, level: int) -> Cells:
    """Return the cells with these saved faces, or equal cells if none were saved."""
    if faces is None:
        return Cells.uniform(level)
    if faces.shape != (2**level + 1,):
        raise ValueError("its faces and its levels do not match")
    if not (faces[0] == 0 and faces[-1] == 1 and (np.diff(faces) > 0).all()):
        raise ValueError("its faces do not rise from 0 to 1")
    return Cells(faces)
