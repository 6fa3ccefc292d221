"""A sheet of an image's subbands. Matplotlib would take seconds to lay out its dozens of panels."""

import functools
import io
from pathlib import Path

import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from splinewave import Pyramid
from splinewave._typing import Array
from splinewave.wavelets.panels import (
    PERCENTILE,
    Panel,
    coloured,
    panels_of,
    quantity,
    reduced,
    scale_of,
)

# In pixels: a panel's width, the gap beside it, a line of text, a colour bar, and both margins.
_WIDTH, _GAP, _LINE, _BAR, _LEFT, _RIGHT = 256, 10, 24, 18, 70, 100


def subbands(pyramid: Pyramid, title: str, show: str = "amplitude") -> bytes:
    """A row of panels for each level, beside its scale."""
    lengths = list(pyramid.shape)
    height = round(_WIDTH * min(max(lengths[0] / lengths[1], 0.3), 1.5))
    reduce = functools.partial(reduced, lengths=lengths, max_side=_WIDTH)
    levels = list(panels_of(pyramid, None, None, None, None, True, reduce))
    right = _LEFT + len(levels[0][1]) * (_WIDTH + _GAP)
    size = right + _RIGHT, 2 * _LINE + len(levels) * (height + _LINE + _GAP)
    sheet = Image.new("RGB", size, "white")
    font = ImageFont.truetype(Path(matplotlib.get_data_path(), "fonts/ttf/DejaVuSans.ttf"), 14)
    write = functools.partial(ImageDraw.Draw(sheet).text, fill="black", font=font, anchor="mm")
    heading = f"{title}, {lengths[1]} x {lengths[0]} pixels: {quantity(show, True)}"
    write((size[0] / 2, _LINE), heading, font=font.font_variant(size=18))
    for row, (level, panels) in enumerate(levels):
        top = 3 * _LINE + row * (height + _LINE + _GAP)
        scale = scale_of(panels, lengths, PERCENTILE)
        write((_LEFT / 2, top + height / 2), f"level {level}")
        for column, panel in enumerate(panels):
            left = _LEFT + column * (_WIDTH + _GAP)
            write((left + _WIDTH / 2, top - _LINE / 2), panel.title)
            values = _sampled(panel, lengths, (height, _WIDTH))
            sheet.paste(_picture(values, show, scale), (left, top))
        ramp = np.linspace(1, 0, height)[:, None] * np.ones(_BAR)
        if show == "amplitude":
            bar, ends = scale * ramp, (f"≥ {scale:.4g}", "0")
        else:
            bar, ends = scale * np.exp(1j * np.pi * (2 * ramp - 1)), ("π", "-π")
        sheet.paste(_picture(bar, show, scale), (right, top))
        write((right + _BAR + 4, top), ends[0], anchor="lt")
        write((right + _BAR + 4, top + height), ends[1], anchor="lb")
    sheet.save(buffer := io.BytesIO(), "png", compress_level=1)
    return buffer.getvalue()


def _sampled(panel: Panel, lengths: list[int], shape: tuple[int, int]) -> Array:
    """The coefficient nearest to each pixel, where `shape` covers the input."""
    nearest = (
        np.searchsorted(at[:-1] + step / 2, (np.arange(count) + 0.5) * length / count - 0.5)
        for at, step, length, count in zip(
            panel.positions, panel.steps, lengths, shape, strict=True
        )
    )
    return np.asarray(panel.values[np.ix_(*nearest)])


def _picture(values: Array, show: str, scale: float) -> Image.Image:
    return Image.fromarray((255 * coloured(values, show, scale)).astype(np.uint8))
