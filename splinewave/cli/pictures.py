"""Figures as PNG files. Matplotlib is imported only when one is asked for."""

import io
from collections.abc import Callable
from typing import Any


def as_png(draw: Callable[[Any], object]) -> list[bytes]:
    """The content of a file, from a function that draws into an empty figure."""
    from matplotlib.figure import Figure

    figure, content = Figure(dpi=100, layout="constrained"), io.BytesIO()
    draw(figure)
    figure.savefig(content, format="png", dpi=100)
    return [content.getvalue()]
