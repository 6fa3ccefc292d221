"""Displacement: `phases` has the smooth field of images, and `gradients` that of volumes."""

from splinewave.reference.displacement.estimation import estimate_displacement
from splinewave.reference.displacement.warping import warp_image

__all__ = ["estimate_displacement", "warp_image"]
