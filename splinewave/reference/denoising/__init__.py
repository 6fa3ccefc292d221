"""Twins of the denoisers."""

from splinewave.reference.denoising.local import bridged

__all__ = ["bridged"]
