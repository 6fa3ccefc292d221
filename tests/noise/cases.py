"""Drawn calls, which `tests/properties` runs."""

import numpy as np
from hypothesis import assume

from tests.properties import parameters as p
from tests.properties.arrays import (
    images,
)
from tests.properties.check import assert_close, case, close
from tests.properties.shared import per_image, plane_axes


@case()
def estimate_noise(draw, _):
    image = draw(images(17, missing=True, headroom=2))
    arguments = {"image": image, "channel_axis": p.channels(image), "axes": plane_axes(draw, image)}
    return per_image(image, 1e-7), arguments


@case(cost=2)
def estimate_noise_model(draw, _):
    image = draw(images(17, missing=True, headroom=2))
    assume(1e-100 < image.unit < 1e100)  # a variance must fit a float

    def agree(found, expected):
        assert_close(found.gain, expected.gain, 1e-5 * image.span, unit=image.unit)
        assert_close(
            found.offset, expected.offset, 1e-5 * image.span * image.peak, unit=image.unit**2
        )

    return agree, {
        "image": image,
        "correlated": p.fixed(False, 1, "yes"),
        "channel_axis": p.channels(image),
        "axes": plane_axes(draw, image),
    }


@case(
    "NoiseModel.from_camera",
    run=lambda package, _, **values: package.NoiseModel.from_camera(**values).sigma(500),
    twin=lambda electrons_per_count, read_noise, baseline, excess: (
        (excess**2 * (500 - baseline) * electrons_per_count + read_noise**2) ** 0.5
        / electrons_per_count
    ),
)
def camera(draw, _):
    return close(rtol=1e-9), {
        "electrons_per_count": p.fixed(0.4, 0, np.nan),
        "read_noise": p.fixed(1.5, -1),
        "baseline": p.fixed(100, np.nan, "dark"),
        "excess": p.fixed(1.41, 0.9),
    }


@case(
    "NoiseModel.sigma",
    run=lambda package, _, level: package.NoiseModel(2, 3).sigma(level),
    twin=lambda level: (2 * level + 3) ** 0.5,
)
def sigma_at(draw, _):
    return close(rtol=1e-12), {"level": p.fixed(7.0, np.inf, "bright")}
