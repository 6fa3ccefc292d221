"""The 1-D Gaussian filter with a width per sample, as a direct sum."""

import cmath
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from splinewave._core import checks
from splinewave.reference.borders import source_index

# In sigmas. Weights farther out are below float64's resolution of the peak.
_RADIUS = 9.0
# A gap is filled only where at least this share of the kernel lies on present samples.
_LEAST_SHARE = 1e-7


def gaussian_filter1d(
    signal: ArrayLike,
    sigma: ArrayLike,
    *,
    axis: int = -1,
    conserve: str = "level",
    mode: str = "reflect",
    cval: complex = 0.0,
    fill: bool = False,
) -> NDArray[Any]:
    """Twin of `splinewave.gaussian_filter1d`, at a cost that grows with `sigma`.

    Along each line, "level" is ``out = A @ signal + b``. Row n of A is the Gaussian of width
    ``sigma[n]`` centred on n, folded at the borders and normalised over the samples that are
    present, and b is the part that falls on `cval`. "flux" is ``out = A.T @ signal + b``.
    """
    data = checks.samples("signal", signal, min_ndim=1)
    flux = checks.choice("conserve", conserve, ("level", "flux")) == "flux"
    values = np.moveaxis(data.values, axis, -1)
    widths = np.moveaxis(np.broadcast_to(sigma, data.values.shape), axis, -1)
    result = np.empty(values.shape, np.complex128)
    for line in np.ndindex(values.shape[:-1]):
        samples = [complex(value) for value in values[line]]
        result[line] = _line(samples, [float(s) for s in widths[line]], flux, mode, complex(cval))
    typed = (result if data.dtype.kind == "c" else result.real).astype(data.dtype)
    return data.finish(np.moveaxis(typed, -1, axis), fill=fill)


def _line(
    samples: list[complex], widths: list[float], flux: bool, mode: str, cval: complex
) -> list[complex]:
    present = [not cmath.isnan(value) for value in samples]
    out = [0j] * len(samples)
    for n, width in enumerate(widths):
        row, outside = _row(n, width, present, mode, not cmath.isnan(cval))
        share = math.fsum([*row.values(), outside])
        if share < _LEAST_SHARE:
            out[n] = complex(math.nan, math.nan)
            continue
        if outside:
            out[n] += outside / share * cval
        for m, weight in row.items():
            if flux and present[n]:
                out[m] += weight / share * samples[n]
            else:
                out[n] += weight / share * samples[m]
    return out


def _row(
    centre: int, width: float, present: list[bool], mode: str, cval_present: bool
) -> tuple[dict[int, float], float]:
    """The shares of one unit-mass kernel that fall on each present sample, and on `cval`."""
    radius = int(_RADIUS * width)
    offsets = range(-radius, radius + 1)
    weights = [math.exp(-0.5 * (offset / width) ** 2) if offset else 1.0 for offset in offsets]
    mass = math.fsum(weights)
    row: dict[int, float] = {}
    outside = 0.0
    for offset, weight in zip(offsets, weights, strict=True):
        source = source_index(centre + offset, len(present), mode)
        if source is None:
            outside += weight / mass * cval_present
        elif present[source]:
            row[source] = row.get(source, 0.0) + weight / mass
    return row, outside
