"""Displacement: `phases` has the smooth field of images, and `gradients` that of volumes."""

from splinewave.reference.displacement.estimation import estimate_displacement

__all__ = ["estimate_displacement"]
