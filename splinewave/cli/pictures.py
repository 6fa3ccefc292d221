"""Figures as PNG files. Matplotlib is imported only when one is asked for."""

from __future__ import annotations

import io
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def as_png(draw: Callable[[Figure], object]) -> list[bytes]:
    """The content of a file, from a function that draws into an empty figure."""
    from matplotlib.figure import Figure

    figure = Figure(dpi=100, layout="constrained")
    content = io.BytesIO()
    draw(figure)
    figure.savefig(content, format="png", dpi=100)
    return [content.getvalue()]
