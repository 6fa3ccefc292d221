"""Pictures of pyramids, wavelets, kernels, directions, motion, depth, cells and volumes.

Each function draws into the figure or axes that it is given, or into a new pyplot figure, and
returns that. None of them shows or saves anything.
"""

from splinewave.plot._cells import cells
from splinewave.plot._displacement import displacement
from splinewave.plot._ellipses import ellipses
from splinewave.plot._orientation import orientation
from splinewave.plot._packets import packets
from splinewave.plot._planes import disparity, overlay
from splinewave.plot._pyramid import pyramid
from splinewave.plot._slices import slices
from splinewave.plot._wavelets import wavelet_pair

__all__ = [
    "cells",
    "disparity",
    "displacement",
    "ellipses",
    "orientation",
    "overlay",
    "packets",
    "pyramid",
    "slices",
    "wavelet_pair",
]
