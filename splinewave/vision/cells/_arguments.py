"""Check the arguments of a search. What comes out counts lengths in the finest step."""

import math
from typing import Any

from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave.jit.cells import constants as c
from splinewave.vision.cells._images import Images
from splinewave.vision.cells._search import Search
from splinewave.vision.cells._solids import SolidSearch

AnySearch = Search | SolidSearch

_LARGEST_RADIUS = 256
_SIGNS = {"bright": 1.0, "dark": -1.0}
_FITS = {"ellipse": c.ELLIPSE, "circle": c.CIRCLE}


def checked_search(
    images: Images, min_radius: Any, max_radius: Any, polarity: Any, outline: Any = "ellipse"
) -> AnySearch:
    least = checked_min_radius(images, min_radius)
    most = (
        checks.number("max_radius", max_radius, low=images.finest / 2, high=math.inf)
        / images.finest
    )
    if least > most:
        raise ValueError(
            f"min_radius must be at most max_radius, got {least * images.finest:g} and "
            f"{most * images.finest:g}"
        )
    checked_radius("max_radius", max_radius, images, low=0.5)
    if least > max(16, *(n * step for n, step in zip(images.lengths, images.steps, strict=True))):
        raise ValueError(
            f"min_radius={least * images.finest:g} exceeds the image, of shape {images.lengths}; "
            "give radii in pixels, or in the unit of spacing"
        )
    sign = _SIGNS[checks.choice("polarity", polarity, tuple(_SIGNS))]
    fit = _FITS[checks.choice("outline", outline, tuple(_FITS))]
    if len(images.lengths) == 2:
        return Search(least, most, sign, fit)
    if fit == c.CIRCLE:
        raise ValueError("outline='circle' is for images; a volume takes outline='ellipse'")
    return SolidSearch(least, most, sign, images.steps)


def checked_min_radius(images: Images, value: Any) -> float:
    return checks.number("min_radius", value, low=images.finest / 2, high=math.inf) / images.finest


def checked_radius(name: str, value: ArrayLike, images: Images, *, low: float) -> checks.Parameter:
    """In the unit of the spacing."""
    why = " (shrink the image to find larger cells)"
    return checks.parameter(
        name, value, low=low * images.finest, high=_LARGEST_RADIUS * images.finest, why=why
    )
