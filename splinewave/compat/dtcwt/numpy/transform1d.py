"""dtcwt's transform of signals."""

import numpy as np
from numpy.typing import ArrayLike

from splinewave._typing import Array
from splinewave.compat.dtcwt import _cascade, _inputs
from splinewave.compat.dtcwt._inputs import FilterSet, checked_filters
from splinewave.compat.dtcwt.numpy.common import Pyramid


class Transform1d:
    """The dual-tree transform of a vector, or of each column of a matrix.

    Either direction costs in proportion to the number of samples times the filters' length.

    Parameters
    ----------
    biort, qshift : str or sequence of vectors
        The filters of the first and of the later levels: a name that `coeffs.biort` or
        `coeffs.qshift` takes, or a tuple such as they return. Bandpass filters are not used.

    Attributes
    ----------
    biort, qshift
        As given.

    References
    ----------
    I. W. Selesnick, R. G. Baraniuk and N. G. Kingsbury, "The Dual-Tree Complex Wavelet Transform",
    2005, section 3.1.

    Examples
    --------
    >>> import numpy as np
    >>> transform, ramp = Transform1d(), np.arange(20.0)
    >>> pyramid = transform.forward(ramp, nlevels=2)
    >>> [bands.shape for bands in pyramid.highpasses]
    [(10, 1), (5, 1)]
    >>> np.allclose(transform.inverse(pyramid), ramp)
    True
    """

    def __init__(self, biort: FilterSet = "near_sym_a", qshift: FilterSet = "qshift_a") -> None:
        checked_filters(biort, qshift)
        self.biort, self.qshift = biort, qshift

    def forward(self, X: ArrayLike, nlevels: int = 3, include_scale: bool = False) -> Pyramid:
        """Decompose signals.

        Parameters
        ----------
        X : (n,) or (n, columns) array
            Real, with n even.
        nlevels : int
            From 0 to 64.
        include_scale : bool
            Keep every level's lowpass in `scales`.

        Returns
        -------
        pyramid : Pyramid
            Every array has a column for each signal, also if `X` is a vector.

        Examples
        --------
        >>> Transform1d().forward(np.ones(20), 1).highpasses[0].shape
        (10, 1)
        """
        filters = checked_filters(self.biort, self.qshift)
        levels = _inputs.level_count(nlevels)
        values = _as_columns(_inputs.real("X", X))
        if values.ndim != 2:
            raise ValueError(f"X must be a vector or a matrix of columns, got shape {values.shape}")
        _inputs.require_multiple(values.shape[:1], 2)
        lowpass, highpasses, scales = _cascade.analyse(
            values.T, filters, levels, keep_scales=include_scale
        )
        kept = [scale.T for scale in scales] if include_scale else None
        return Pyramid(lowpass.T, [bands[0].T for bands in highpasses], kept)

    def inverse(self, pyramid: object, gain_mask: ArrayLike | None = None) -> Array:
        """Rebuild signals.

        Parameters
        ----------
        pyramid : Pyramid
            Or any object with `lowpass` and `highpasses`.
        gain_mask : (nlevels,) or (nlevels, columns) array, optional
            A real or complex factor for each level, finest first. Further levels are ignored.

        Returns
        -------
        X : (n, columns) array
            A single column comes back as a vector, unless the pyramid has no levels.

        Examples
        --------
        >>> pyramid = Transform1d().forward(np.full(20, 5.0), 1)
        >>> round(float(Transform1d().inverse(pyramid).mean()), 6)
        5.0
        """
        filters = checked_filters(self.biort, self.qshift)
        lowpass, highpasses = _inputs.coefficients(pyramid)
        lowpass = _as_columns(lowpass)
        highpasses = list(map(_as_columns, highpasses))
        columns = lowpass.shape[-1] if lowpass.ndim else 0
        _inputs.check_shapes(lowpass, highpasses, 1, columns)
        gains = None if gain_mask is None else _gains(gain_mask, len(highpasses), columns)
        if gains is not None and len(gains) > 1:  # the kernels' weights serve the whole batch
            dtype = np.result_type(_inputs.precision(lowpass, *highpasses), np.complex64)
            pairs = zip(highpasses, gains.T.astype(dtype), strict=False)
            highpasses = [bands * gain for bands, gain in pairs]
            gains = None
        stacked = [bands.T[None] for bands in highpasses]
        result = _cascade.synthesise(lowpass.T, stacked, filters, gains)
        return result[0] if columns == 1 and highpasses else result.T


def _as_columns(values: Array) -> Array:
    return values[:, None] if values.ndim == 1 else values


def _gains(given: ArrayLike, levels: int, columns: int) -> Array:
    """As (1, level) or (column, level)."""
    mask = _inputs.gain_mask(given)
    if mask.ndim == 0 or len(mask) < levels or mask.shape[1:] not in ((), (1,), (columns,)):
        raise ValueError(
            f"gain_mask must have shape ({levels},) or ({levels}, {columns}), with a row for each "
            f"level; got {mask.shape}"
        )
    return _as_columns(mask).T
