"""The photographs that several chapters use, in grey levels from 0 to 255."""

import numpy as np
from matplotlib import cbook
from PIL import Image

from benchmarks import data
from splinewave._typing import Array


def portrait() -> Array:
    """Matplotlib's photograph of Grace Hopper, 600 by 512 like the thesis' portrait."""
    with Image.open(cbook.get_sample_data("grace_hopper.jpg", asfileobj=False)) as picture:
        return np.asarray(picture.convert("L"), np.float32)


def barbara() -> tuple[Array, str]:
    """Barbara, or a stand-in where the data folder is absent, and a line that says which."""
    if reason := data.why_absent():
        return portrait()[:512], f"Matplotlib's portrait stands in for Barbara: {reason}."
    return data.image("barbara").astype(np.float32), "The image is Barbara."


def barbara_detail() -> tuple[int, int, int]:
    """The top, left and side of a square of `barbara` that is worth enlarging."""
    return (140, 185, 160) if data.why_absent() else (200, 290, 160)


def psnr(result: Array, clean: Array) -> float:
    """In dB, for a peak of 255."""
    error = (result - clean).ravel()
    return float(10 * np.log10(255**2 * error.size / (error @ error)))
