"""The pictures of docs/gallery.md, by file name. Only freely licensed images may appear in them."""

from collections.abc import Callable

from figures.drawing import Result
from figures.gallery import smoothing, stereo, vision, wavelets
from figures.gallery.common import save

__all__ = ["ITEMS", "save"]

ITEMS: dict[str, Callable[[], Result]] = {
    "swirl.jpg": smoothing.swirl,
    "kernels.jpg": smoothing.kernels,
    "volume.jpg": smoothing.volume,
    "bilateral.jpg": smoothing.bilateral,
    "spectra.png": smoothing.spectra,
    "denoising.jpg": vision.denoising,
    "vessels.jpg": vision.vessels,
    "deconvolution.jpg": vision.deconvolution,
    "gabor.jpg": wavelets.gabor,
    "dual-tree.jpg": wavelets.dual_tree,
    "displacement.jpg": vision.displacement,
    "stereo.jpg": stereo.spheres,
    "cells.jpg": vision.cells,
}
