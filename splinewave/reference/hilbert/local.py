"""The local Hilbert transform, subband by subband."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._typing import Array
from splinewave.reference.dual_tree import dual_tree_transform

# A component, or the cosine of an angle, this small is a rounded zero.
_SLACK = 1e-13


def local_hilbert_transform(
    x: ArrayLike,
    levels: int | None = None,
    *,
    shift: float = -0.5,
    axis: int = -1,
    direction: ArrayLike | None = None,
    channel_axis: int | None = None,
    filters: Any = "qshift_b",
    first_stage: Any = "near_sym_b",
    mode: str = "reflect",
) -> Array:
    """Twin of `splinewave.local_hilbert_transform`, in double precision."""
    values = np.asarray(x) * np.float64(1)
    components = {axis: 1.0}
    if direction is not None:
        given = np.asarray(direction, float)
        vector = given / np.linalg.norm(given) if given.ndim else [np.sin(given), np.cos(given)]
        axes = [a for a in range(values.ndim) if channel_axis not in (a, a - values.ndim)]
        components = dict(zip(axes[-len(vector) :], vector, strict=True))
    components = {a: u for a, u in components.items() if abs(u) > _SLACK and values.shape[a] > 1}
    quadrature = np.zeros_like(values)
    if components:
        lengths = [values.shape[a] for a in components]
        wanted, allowed = int(math.log2(max(lengths))) - 3, math.ceil(math.log2(min(lengths)))
        levels = levels or max(min(wanted, allowed), 1)
        pyramid = dual_tree_transform(
            values, levels, filters=filters, first_stage=first_stage, axes=[*components], mode=mode
        )
        for highpass, subbands in zip(pyramid.highpasses, pyramid.subbands, strict=True):
            for index, subband in enumerate(subbands):
                ahead = np.dot(subband.frequency, [*components.values()])
                band = highpass[..., index] if len(subbands) > 1 else highpass
                band *= -1j * np.sign(ahead) * (abs(ahead) > _SLACK)
        pyramid.lowpass[...] = 0
        quadrature = pyramid.inverse()
    return np.asarray(math.cos(math.pi * shift) * values - math.sin(math.pi * shift) * quadrature)
