"""dtcwt's transform of images."""

import numpy as np
from numpy.typing import ArrayLike

from splinewave._typing import Array
from splinewave.compat.dtcwt import _cascade, _inputs, coeffs
from splinewave.compat.dtcwt._inputs import FilterSet, checked_filters
from splinewave.compat.dtcwt.numpy.common import Pyramid

_SUBBANDS = 6


class Transform2d:
    """The dual-tree transform of an image, with six subbands a level.

    Either direction costs in proportion to the number of samples times the filters' length.

    Parameters
    ----------
    biort, qshift : str or sequence of vectors
        The filters of the first and of the later levels: a name that `coeffs.biort` or
        `coeffs.qshift` takes, or a tuple such as they return. With bandpass filters, these make
        the diagonal subbands, and `inverse` is only approximate.

    Attributes
    ----------
    biort, qshift : sequence of vectors
        The filters, with names looked up.

    References
    ----------
    I. W. Selesnick, R. G. Baraniuk and N. G. Kingsbury, "The Dual-Tree Complex Wavelet Transform",
    2005, section 4.4.

    Examples
    --------
    >>> import numpy as np
    >>> transform, image = Transform2d("near_sym_b", "qshift_b"), np.eye(32)
    >>> pyramid = transform.forward(image, nlevels=2)
    >>> pyramid.highpasses[1].shape, pyramid.lowpass.shape
    ((8, 8, 6), (16, 16))
    >>> np.allclose(transform.inverse(pyramid), image)
    True
    """

    def __init__(self, biort: FilterSet = "near_sym_a", qshift: FilterSet = "qshift_a") -> None:
        checked_filters(biort, qshift)
        self.biort = coeffs.biort(biort) if isinstance(biort, str) else biort
        self.qshift = coeffs.qshift(qshift) if isinstance(qshift, str) else qshift

    def forward(self, X: ArrayLike, nlevels: int = 3, include_scale: bool = False) -> Pyramid:
        """Decompose an image.

        Parameters
        ----------
        X : (rows, columns) array
            Real. An odd axis is made even by repeating its last sample. A vector is one row.
        nlevels : int
            From 0 to 64.
        include_scale : bool
            Keep every level's lowpass in `scales`.

        Returns
        -------
        pyramid : Pyramid
            The last axis of each highpass holds the subbands for edges at about 15, 45, 75, 105,
            135 and 165 degrees.

        Examples
        --------
        >>> Transform2d().forward(np.ones((8, 12)), 1).highpasses[0].shape
        (4, 6, 6)
        """
        filters = checked_filters(self.biort, self.qshift)
        levels = _inputs.level_count(nlevels)
        values = np.atleast_2d(_inputs.real("X", X))
        if values.ndim != 2:
            raise ValueError(
                f"X must be one grey image, got shape {values.shape}; transform each channel, or "
                "use splinewave.dual_tree_transform with axes="
            )
        if levels == 0:  # otherwise the first level pads as it reads
            values = np.pad(values, [(0, length % 2) for length in values.shape], mode="edge")
        lowpass, highpasses, scales = _cascade.analyse(
            values[None], filters, levels, keep_scales=include_scale
        )
        kept = [scale[0] for scale in scales] if include_scale else None
        return Pyramid(lowpass[0], [bands[:, 0].transpose(1, 2, 0) for bands in highpasses], kept)

    def inverse(self, pyramid: object, gain_mask: ArrayLike | None = None) -> Array:
        """Rebuild an image.

        Parameters
        ----------
        pyramid : Pyramid
            Or any object with `lowpass` and `highpasses`.
        gain_mask : (6, nlevels) array, optional
            A real or complex factor for each subband and level. Further levels are ignored.

        Returns
        -------
        X : (rows, columns) array
            Of even size: a row or column that `forward` added is still there.

        Examples
        --------
        >>> pyramid = Transform2d().forward(np.full((8, 12), 5.0), 1)
        >>> round(float(Transform2d().inverse(pyramid).mean()), 6)
        5.0
        """
        filters = checked_filters(self.biort, self.qshift)
        lowpass, highpasses = _inputs.coefficients(pyramid)
        _inputs.check_shapes(lowpass, highpasses, 2, _SUBBANDS)
        gains = None if gain_mask is None else _inputs.gain_mask(gain_mask)
        if gains is not None and (
            gains.ndim != 2 or len(gains) != _SUBBANDS or gains.shape[1] < len(highpasses)
        ):
            raise ValueError(
                f"gain_mask must have shape {_SUBBANDS, len(highpasses)}, with a row for each "
                f"subband and a column for each level; got {gains.shape}"
            )
        stacked = [bands.transpose(2, 0, 1)[:, None] for bands in highpasses]
        return _cascade.synthesise(lowpass[None], stacked, filters, gains)[0]
