"""Twins of the noise estimates, block by block."""

from splinewave.reference.noise.blocks import arranged, cosines
from splinewave.reference.noise.level import estimate_noise

__all__ = ["arranged", "cosines", "estimate_noise"]
