"""Smoothing whose width follows the noise.

The ratio of signal to noise is measured on a ladder of constant widths, two to an octave. A squared
Gaussian is one of half the variance, so each rung also carries the noise of the next. A sample's
width is where its ratio first crosses the target, and one map of those widths gives the result.
"""

from splinewave.smoothing.adaptive.filter import AdaptiveResult, adaptive_filter

__all__ = ["AdaptiveResult", "adaptive_filter"]
