"""What `structure_tensor` returns."""

import dataclasses

import numpy as np

from splinewave._core.lazy import lazy_attribute
from splinewave._typing import Array


@dataclasses.dataclass(frozen=True, eq=False)
class StructureTensor:
    """The local structure at each pixel. `structure_tensor` returns these.

    The arrays have the image's axes, less the channel axis. They are 0
    where the image is flat.

    Attributes
    ----------
    angle : array
        The direction of least change, which runs along edges and fibres, in radians from -pi/2 to
        pi/2, measured from the +column axis towards the +row axis. `elliptical_filter` takes it as
        its `angle`.
    larger, smaller : array
        The eigenvalues: the mean squared slope across `angle` and along it, per pixel or per unit
        of `spacing`.
    coherence : array
        ``(larger - smaller) / (larger + smaller)``: 1 where the image changes in one direction
        only, and 0 where it changes equally in all.
    matrix : array of shape (..., 2, 2)
        The tensors themselves, in (row, column) order. Read-only, because the two off-diagonal
        entries share their memory.
    noise_gain : float
        White noise of standard deviation s in every channel adds ``noise_gain * s**2`` to both
        diagonal entries on average, and so to both eigenvalues as the window grows.
        With unequal `spacing` this is the mean of the two.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> ramp = 3.0 * np.indices((32, 32))[0]
    >>> sw.structure_tensor(ramp).matrix[16, 16].round(6) + 0
    array([[9., 0.],
           [0., 0.]])
    """

    angle: Array
    larger: Array
    smaller: Array
    coherence: Array
    matrix: Array
    noise_gain: float

    @lazy_attribute
    def eigenvalues(self) -> Array:
        """`larger` and `smaller` along a last axis."""
        return np.stack([self.larger, self.smaller], -1)

    @lazy_attribute
    def direction(self) -> Array:
        """Unit vectors along `angle`, as (row, column)."""
        return np.stack([np.sin(self.angle), np.cos(self.angle)], -1)

    @lazy_attribute
    def normal(self) -> Array:
        """Unit vectors across `angle`, as (row, column)."""
        return np.stack([np.cos(self.angle), -np.sin(self.angle)], -1)


@dataclasses.dataclass(frozen=True, eq=False)
class StructureTensor3D:
    """The local structure at each voxel. `structure_tensor` returns these for three `axes`.

    The arrays have the volume's axes, less any channels. Vectors and matrices are in the order of
    `axes`, and in the space of `spacing`.

    Attributes
    ----------
    eigenvalues : array of shape (..., 3)
        The mean squared slopes along the principal directions, largest first. A fibre has two
        large ones, a sheet one, and a flat region none.
    direction : array of shape (..., 3)
        The unit vector of least change, which runs along a fibre. `ellipsoidal_filter` takes it.
    normal : array of shape (..., 3)
        The unit vector of most change, which crosses a sheet. The largest component of either
        vector is positive. Among equal eigenvalues they are any valid pair.
    noise_gain : float
        White noise of standard deviation s in every channel adds ``noise_gain * s**2`` to the mean
        of the eigenvalues, on average.
    entries : array of shape (6, ...)
        Those of `matrix` at (0, 0), (1, 1), (2, 2), (1, 2), (0, 2) and (0, 1).

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> z, y, x = np.indices((24, 24, 24))
    >>> fibres = np.sin(y) + np.sin(x - 1.5 * z)
    >>> tensor = sw.structure_tensor(fibres, axes=(0, 1, 2), spacing=(2, 1, 1))
    >>> tensor.direction[12, 12, 12].round(1) + 0
    array([0.8, 0. , 0.6])
    """

    eigenvalues: Array
    direction: Array
    normal: Array
    noise_gain: float
    entries: Array

    @lazy_attribute
    def coherence(self) -> Array:
        """The largest eigenvalue less the least, over their sum: 1 on fibres and sheets."""
        largest, least = self.eigenvalues[..., 0], self.eigenvalues[..., 2]
        with np.errstate(invalid="ignore"):
            ratio = np.nan_to_num(least / np.where(largest > 0, largest, np.nan))
        return np.where(largest > 0, (1 - ratio) / (1 + ratio), 0)

    @lazy_attribute
    def matrix(self) -> Array:
        """The tensors themselves, of shape (..., 3, 3)."""
        rows = (0, 5, 4), (5, 1, 3), (4, 3, 2)
        return np.stack([np.stack([self.entries[k] for k in row], -1) for row in rows], -2)
