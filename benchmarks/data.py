"""The real data that benchmarks, figures and tests score on, where it is present."""

import os
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from splinewave._typing import Array
from splinewave.io import read_image

GREY_IMAGES = ("barbara", "boat", "cameraman", "house")
COLOUR_IMAGE = "kodim23"
PEAK = 255.0


def folder() -> Path:
    """``SPLINEWAVE_DATA``, or else ``../shared/data`` from the repository."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    return Path(os.environ.get("SPLINEWAVE_DATA") or default)


def why_absent(part: str = "images") -> str:
    """The reason to skip what needs this subfolder, or "" if it is there."""
    path = folder() / part
    return "" if path.is_dir() else f"{path} is absent; set SPLINEWAVE_DATA to the data folder"


def image(name: str) -> NDArray[np.float64]:
    """One of `GREY_IMAGES` or `COLOUR_IMAGE`, from 0 to `PEAK`."""
    with Image.open(folder() / "images" / f"{name}.png") as file:
        return np.asarray(file, np.float64)


def with_noise(clean: Array, sigma: float) -> NDArray[np.float64]:
    """The noise that the peers' figures were measured with. Nothing is clipped."""
    return np.asarray(clean + sigma * np.random.default_rng(0).standard_normal(clean.shape))


def grey_images(sigma: float) -> dict[str, tuple[NDArray[np.float64], NDArray[np.float64]]]:
    """The clean and the noisy version of each grey image, by name."""
    cleans = {name: image(name) for name in GREY_IMAGES}
    return {name: (clean, with_noise(clean, sigma)) for name, clean in cleans.items()}


def noisy_frame(name: str) -> tuple[Array, Array]:
    """A real frame from the noise folder, and the mean of many."""
    (clean,) = (folder() / "noise").glob(f"{name}_clean.*")
    return read_image(folder() / "noise" / f"{name}_noisy.png").data, read_image(clean).data


def centre(frame: Array) -> Array:
    """The 256 by 256 pixels on which a frame is scored."""
    row, column = frame.shape[0] // 2, frame.shape[1] // 2
    return frame[row - 128 : row + 128, column - 128 : column + 128]
