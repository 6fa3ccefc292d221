"""Drawn calls, which `tests/properties` runs."""

from tests.properties import parameters as p
from tests.properties.arrays import (
    images,
)
from tests.properties.check import case
from tests.properties.shared import per_image, plane_axes


@case()
def estimate_noise(draw, _):
    image = draw(images(17, missing=True, headroom=2))
    arguments = {"image": image, "channel_axis": p.channels(image), "axes": plane_axes(draw, image)}
    return per_image(image, 1e-7), arguments
