"""Measurements on images, built on the filters and the wavelets."""

from splinewave.vision.cells import (
    cell_noise,
    cell_response,
    cell_threshold,
    detect_cells,
    label_cells,
    segment_cells,
)
from splinewave.vision.deconvolution import deconvolve
from splinewave.vision.denoising import denoise_anisotropic, denoise_bilateral, denoise_wavelet
from splinewave.vision.displacement import estimate_displacement
from splinewave.vision.edges import Edges, estimate_edges
from splinewave.vision.noise import NoiseModel, estimate_noise, estimate_noise_model
from splinewave.vision.stereo import StereoMatch, bad_pixel_percentage, stereo_match
from splinewave.vision.structure import StructureTensor, StructureTensor3D, structure_tensor

__all__ = [
    "Edges",
    "NoiseModel",
    "StereoMatch",
    "StructureTensor",
    "StructureTensor3D",
    "bad_pixel_percentage",
    "cell_noise",
    "cell_response",
    "cell_threshold",
    "deconvolve",
    "denoise_anisotropic",
    "denoise_bilateral",
    "denoise_wavelet",
    "detect_cells",
    "estimate_displacement",
    "estimate_edges",
    "estimate_noise",
    "estimate_noise_model",
    "label_cells",
    "segment_cells",
    "stereo_match",
    "structure_tensor",
]
