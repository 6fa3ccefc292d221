"""Drawn calls, which `tests/properties` runs."""

import numpy as np

from tests.properties import parameters as p
from tests.properties.arrays import images, one_of
from tests.properties.check import assert_close, case
from tests.properties.shared import plane_axes


@case(cost=4)
def adaptive_filter(draw, _):
    image = draw(images(5, missing=True).filter(lambda each: 1e-99 < each.unit < 1e99))
    axes = plane_axes(draw, image)
    noise = float(image.peak or 1)
    variance = p.fixed((noise * image.unit) ** 2, *p.NOT_REAL, -1, np.ones((41, 43)), limits=(0,))
    variance.plain = noise**2

    def agree(found, expected):
        assert_close(found.sigma, expected.sigma, 0.02, image.dtype)
        assert_close(found.values, expected.values, 0.02 * noise, image.dtype, image.unit)

    return agree, {
        "image": image,
        "snr": p.number(1e-6, 1e12, (1.1, 2.9)),
        "variance": variance,
        "max_sigma": p.fixed(1.3, *p.NOT_REAL, 0, limits=(None, 1e-300, 1e300)),
        "axes": axes,
        "spacing": p.spacing(len(axes.plain), signed=True),
        "mode": one_of("reflect", "mirror", "wrap").map(lambda m: p.fixed(m, "nearest", 3)),
        "channel_axis": p.channels(image),
        "fill": p.flag(),
    }
