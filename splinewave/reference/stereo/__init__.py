"""Twins of the stereo matchers."""

from splinewave.reference.stereo.matching import StereoMatch, bad_pixel_percentage, stereo_match

__all__ = ["StereoMatch", "bad_pixel_percentage", "stereo_match"]
