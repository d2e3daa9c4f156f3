"""The integrands of the norms under a map, whose means over the box are integrals over the domain.

With G = |J|·J⁻¹J⁻ᵀ, |∇e|² dx = ∇ₛe·G∇ₛe ds. In the energy norm, h is the thickness that a cell has
in the domain, along the normal of the face. So [e]²/h dA becomes G_mm [e]²/h, and h·{∂e/∂n}² dA
becomes h·{(G∇ₛe)_m}²/G_mm, with the h and the area of the box.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.box import Box
from sgdg_cli.domain.pullback import metric, volume_element
from sgdg_cli.domain.regularise import regularised
from sgdg_cli.formula.field import Field
from sgdg_cli.measure.error import Error
from sgdg_cli.measure.integrands import Faces, Integrand, Points, Probe


def weighted(integrand: Integrand, box: Box) -> Integrand:
    """For a function of e alone."""
    weight = volume_element(box)

    def combine(t: Points, e: Array) -> Array:
        return integrand.combine(t, e) * weight(box.place_all(t))

    return replace(integrand, combine=combine)


def metric_for(error: Error, points: int | None) -> Sequence[Sequence[Field]]:
    """G as the norms integrate it. At a collapsed side it is not integrable against the discrete
    functions, so the true norms use the scheme's Gauss rule on the innermost cells."""
    G, box = metric(error.box), error.box
    if points:
        return G
    return [
        [regularised(entry, box, error.space.k, error.space.cells) for entry in row] for row in G
    ]


def gradient_square(box: Box, G: Sequence[Sequence[Field]]) -> Integrand:
    entries = [(m, n) for m in box.axes for n in range(m + 1) if not G[m][n].is_zero]

    def combine(t: Points, *slopes: Array) -> Array:
        s, total = box.place_all(t), np.zeros(slopes[0].shape)
        for m, n in entries:
            total += (1 if m == n else 2) * G[m][n](s) * slopes[m] * slopes[n]
        return np.maximum(total, 0, out=total)

    return Integrand(combine, tuple(map(Probe, box.axes)))


def face_squares(faces: Faces, box: Box, tensor: Sequence[Sequence[Field]]) -> Integrand:
    m = faces.axis
    row = {n: entry for n, entry in enumerate(tensor[m]) if not entry.is_zero}
    has_area = np.ones(faces.cells.count + 1)  # a collapsed side is no face
    has_area[[-end for axis, end in box.collapsed_sides if axis == m]] = 0

    def combine(t: Points, *values: Array) -> Array:
        face = faces.nearest(t[m])
        jump, average = faces.factors[:, :, face] / np.sqrt(faces.shares[face])
        jumps = flux = G = np.zeros(())
        for side, (e, *slopes) in enumerate((values[::2], values[1::2])):
            s = box.place_all(faces.moved(t, side))
            conormal = sum(
                entry(s) * slope for entry, slope in zip(row.values(), slopes, strict=True)
            )
            jumps, flux = jumps + jump[side] * e, flux + average[side] * conormal
            G = G + row[m](s) * average[side] / average.sum(axis=0)
        return has_area[face] * (G * jumps**2 + flux**2 / G)

    probes = tuple(Probe(slope, side) for slope in (None, *row) for side in (0, 1))
    return Integrand(combine, probes, faces)
