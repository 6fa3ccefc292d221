"""Drawn calls, which `tests/properties` runs."""

import math

import numpy as np

from tests.properties import parameters as p
from tests.properties.arrays import (
    images,
)
from tests.properties.check import assert_close, case
from tests.properties.shared import (
    MODES,
)


@case(cost=2)
def structure_tensor(draw, _):
    image = draw(images(5, missing=True))

    def agree(found, expected):
        # A slope is rounded like the samples. The arctangent's polynomial limits float64.
        slope = math.sqrt(expected.larger.max())
        blur = 16 * image.eps * image.peak
        atol = max(1e-10, 200 * image.eps) * slope**2 + blur * (2 * slope + blur)
        assert_close(found.noise_gain, expected.noise_gain, 1e-9)
        for name in ("matrix", "larger", "smaller"):
            ours, twin = getattr(found, name), getattr(expected, name)
            assert (ours.dtype, ours.shape) == (image.dtype, twin.shape)
            assert not np.isnan(ours).any()
            if 1e-10 < image.unit < 1e10:  # or the squares are beyond the dtype
                assert_close(ours, twin, atol, unit=image.unit**2)
        # The angle matters in proportion to the difference between the eigenvalues.
        ours, twin = (t.coherence * np.exp(2j * t.angle) for t in (found, expected))
        assert_close(ours * expected.larger, twin * expected.larger, 4 * atol)

    return agree, {
        "image": image,
        "sigma": p.number(0, 256, (0, 1.5)),
        "gradient_sigma": p.number(0, 256, (0, 1)),
        "mode": MODES,
        "channel_axis": p.channels(image),
    }
