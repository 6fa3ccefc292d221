"""A Gaussian filter as a dense matrix."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from splinewave._typing import Array
from splinewave.reference.borders import Mode
from splinewave.reference.gaussian import Extended


class GaussianOperator:
    """Twin of `splinewave.GaussianOperator`, which it writes out as its `matrix`."""

    def __init__(
        self,
        shape: int | Sequence[int],
        sigma: Any = None,
        *,
        covariance: ArrayLike | None = None,
        missing: ArrayLike | None = None,
        axes: int | Sequence[int] | None = None,
        spacing: ArrayLike | None = None,
        mode: Mode = "reflect",
        cval: float = 0.0,
        channel_axis: int | None = None,
        tolerance: float | None = None,
        dtype: DTypeLike = "float64",
    ) -> None:
        count = None if covariance is None else np.shape(covariance)[-1]
        data = Extended(np.zeros(shape), axes, count, spacing, mode, cval, channel_axis)
        self.image_shape, size = data.values.shape, data.values.size
        orders = (0,) * len(data.axes)
        if covariance is None:
            window = data.upright_window(sigma, orders)
        else:
            window = data.oblique_window(data.spread(covariance, 2))
        known = ~np.broadcast_to(False if missing is None else missing, self.image_shape).ravel()
        # One more column, the last, stands for the outside.
        matrix = np.zeros((size, size + 1))
        rows = data.rows(window, orders, np.append(known, not np.isnan(cval)))
        for row, (sources, taps), is_known in zip(matrix, rows, known, strict=True):
            if is_known:
                np.add.at(row, sources, taps)
        self.matrix = matrix[:, :-1]

    def __matmul__(self, vector: Array) -> Array:
        return np.asarray(self.matrix @ vector)

    def variance(self, variance: ArrayLike) -> Array:
        if np.shape(variance) == self.matrix.shape[:1]:
            return np.asarray(self.matrix**2 @ np.nan_to_num(variance))
        flat = np.broadcast_to(variance, self.image_shape).ravel()
        return self.variance(flat).reshape(self.image_shape)
