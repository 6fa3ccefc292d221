"""Twins of the noise estimates, block by block."""

from splinewave._typing import Array
from splinewave.reference.noise.blocks import QUIETEST, arranged, cosines, principal_axes
from splinewave.reference.noise.level import estimate_noise

__all__ = ["QUIETEST", "Array", "arranged", "cosines", "estimate_noise", "principal_axes"]
