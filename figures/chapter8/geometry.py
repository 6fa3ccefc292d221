"""A box spline's segments and support, and the Gaussian that it stands for."""

import math

import numpy as np

import splinewave as sw
from splinewave._typing import Array

HARDEST = math.pi / 8  # midway between two of the four directions


def segments_of(scales: Array) -> Array:
    """A box spline's vectors as (column, row), the order in which they are plotted."""
    angles = np.arange(len(scales)) * np.pi / len(scales)
    return scales[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])


def outline(scales: Array) -> Array:
    segments = segments_of(scales)
    half = segments.cumsum(axis=0) - segments.sum(axis=0) / 2
    return np.vstack([half, -half])


def optimal_scales(variance_ratio: float, angle: float) -> Array:
    """The scale vector for size 1."""
    across = 1 / math.sqrt(1 + variance_ratio)
    return sw.scale_vector(across * math.sqrt(variance_ratio), across, angle)


def gaussian(covariance: Array, rows: Array, columns: Array) -> Array:
    (a, b), (_, c) = np.linalg.inv(covariance)
    exponent = a * rows**2 + 2 * b * rows * columns + c * columns**2
    return np.exp(-exponent / 2) / (2 * np.pi * math.sqrt(np.linalg.det(covariance)))
