"""Drawn calls, which `tests/properties` runs."""

import math

import numpy as np

from tests.properties import parameters as p
from tests.properties.check import assert_close, case
from tests.properties.shared import (
    draw_space,
)


@case(cost=2)
def structure_tensor(draw, _):
    image, space = draw_space(draw, 5, missing=True, signed=True)

    def agree(found, expected):
        # A slope is rounded like the samples. The arctangent's polynomial limits float64.
        slope = math.sqrt(expected.eigenvalues.max())
        blur = 16 * image.eps * image.peak
        # The fits beside gaps have a tolerance of their own.
        error = 1e-6 if np.isnan(image.plain).any() else 1e-10
        atol = max(error, 200 * image.eps) * slope**2 + blur * (2 * slope + blur)
        assert_close(found.noise_gain, expected.noise_gain, 1e-9)
        for name in ("matrix", "eigenvalues"):
            ours, twin = getattr(found, name), getattr(expected, name)
            assert (ours.dtype, ours.shape) == (image.dtype, twin.shape)
            assert not np.isnan(ours).any()
            if 1e-10 < image.unit < 1e10:  # or the squares are beyond the dtype
                assert_close(ours, twin, atol, unit=image.unit**2)
        # A direction matters in proportion to the difference between the eigenvalues.
        for name, value in (("direction", -1), ("normal", 0)):
            vectors = getattr(found, name).astype(float)[..., None]
            change = (vectors.swapaxes(-1, -2) @ expected.matrix @ vectors)[..., 0, 0]
            assert_close(change, expected.eigenvalues[..., value], 4 * atol)
        largest = expected.eigenvalues[..., 0]
        assert_close(found.coherence * largest, expected.coherence * largest, 4 * atol)

    return agree, space | {
        "image": image,
        "sigma": p.number(0, 1000, (0, 1.5), limits=(256,)),
        "gradient_sigma": p.number(0, 1000, (0, 1), limits=(50,)),
    }
