"""dtcwt's transform of volumes."""

import numpy as np
from numpy.typing import ArrayLike

from splinewave._typing import Array
from splinewave.compat.dtcwt import _cascade, _inputs, coeffs
from splinewave.compat.dtcwt._inputs import FilterSet, checked_filters
from splinewave.compat.dtcwt.numpy.common import Pyramid

_SUBBANDS = 28


class Transform3d:
    """The dual-tree transform of a volume, with 28 subbands a level.

    Either direction costs in proportion to the number of samples times the filters' length.

    Parameters
    ----------
    biort, qshift : str or sequence of vectors
        The filters of the first and of the later levels: a name that `coeffs.biort` or
        `coeffs.qshift` takes, or a tuple such as they return. Bandpass filters are not used.
    ext_mode : {4, 8}
        From the second level on, each axis is padded to a multiple of this by repeating both
        ends. The input's lengths must be multiples of half of it.

    Attributes
    ----------
    biort, qshift : sequence of vectors
        The filters, with names looked up.
    ext_mode : int
        As given.

    References
    ----------
    I. W. Selesnick, R. G. Baraniuk and N. G. Kingsbury, "The Dual-Tree Complex Wavelet Transform",
    2005, section 4.6.

    Examples
    --------
    >>> import numpy as np
    >>> transform, volume = Transform3d(), np.random.default_rng(0).random((8, 10, 12))
    >>> pyramid = transform.forward(volume, nlevels=2)
    >>> [bands.shape for bands in pyramid.highpasses]
    [(4, 5, 6, 28), (2, 3, 3, 28)]
    >>> np.allclose(transform.inverse(pyramid), volume)
    True
    """

    def __init__(
        self, biort: FilterSet = "near_sym_a", qshift: FilterSet = "qshift_a", ext_mode: int = 4
    ) -> None:
        checked_filters(biort, qshift, allow_even=True)
        _padding(ext_mode)
        self.biort = coeffs.biort(biort) if isinstance(biort, str) else biort
        self.qshift = coeffs.qshift(qshift) if isinstance(qshift, str) else qshift
        self.ext_mode = ext_mode

    def forward(
        self,
        X: ArrayLike,
        nlevels: int = 3,
        include_scale: bool = False,
        discard_level_1: bool = False,
    ) -> Pyramid:
        """Decompose a volume.

        Parameters
        ----------
        X : 3-D array
            Real, with lengths that are multiples of ``ext_mode / 2``.
        nlevels : int
            From 0 to 64.
        include_scale : bool
            Keep every level's lowpass in `scales`.
        discard_level_1 : bool
            Skip the finest subbands, which are 7/8 of the coefficients. ``highpasses[0]`` is
            then None, and `inverse` gives a smoothed volume.

        Returns
        -------
        pyramid : Pyramid
            The last axis of each highpass holds the subbands.

        Examples
        --------
        >>> Transform3d().forward(np.ones((8, 8, 12)), 1).highpasses[0].shape
        (4, 4, 6, 28)
        """
        filters = checked_filters(self.biort, self.qshift, allow_even=True)
        levels = _inputs.level_count(nlevels)
        values = _inputs.real("X", X)
        padding = _padding(self.ext_mode)
        if values.ndim != 3:
            raise ValueError(f"X must have 3 axes, got shape {values.shape}")
        if filters.is_even and (levels > 1 or (levels and discard_level_1)):
            raise ValueError(
                "biort filters of even length leave a lowpass of odd size, so they need "
                "nlevels=1 without discard_level_1"
            )
        if levels:
            _inputs.require_multiple(values.shape, 2 * padding, f" with ext_mode={self.ext_mode}")
        lowpass, highpasses, scales = _cascade.analyse(
            values[None],
            filters,
            levels,
            keep_scales=include_scale,
            padding=padding,
            discard_first=discard_level_1,
        )
        if scales:  # in 3-D alone, dtcwt's last scale is not the lowpass array itself
            scales[-1] = lowpass.copy()
        return Pyramid(
            lowpass[0],
            [None if bands is None else np.moveaxis(bands[:, 0], 0, -1) for bands in highpasses],
            [scale[0] for scale in scales] if include_scale else None,
        )

    def inverse(self, pyramid: object) -> Array:
        """Rebuild a volume.

        Parameters
        ----------
        pyramid : Pyramid
            Or any object with `lowpass` and `highpasses`. ``highpasses[0]`` may be None.

        Returns
        -------
        X : 3-D array
            Without ``highpasses[0]`` the original shape is unknown, so the result keeps the
            padding that the second level added at both ends of an axis.

        Examples
        --------
        >>> pyramid = Transform3d().forward(np.full((8, 8, 12), 5.0), 1)
        >>> round(float(Transform3d().inverse(pyramid).mean()), 6)
        5.0
        """
        filters = checked_filters(self.biort, self.qshift, allow_even=True)
        padding = _padding(self.ext_mode)
        lowpass, highpasses = _inputs.coefficients(pyramid, first_optional=True)
        if filters.is_even and highpasses:
            if len(highpasses) > 1 or highpasses[0] is None or lowpass.ndim != 3:
                raise ValueError("biort filters of even length need a pyramid of one whole level")
            lowpass = lowpass[:-1, :-1, :-1]
        hint = f" with ext_mode={self.ext_mode}"
        _inputs.check_shapes(lowpass, highpasses, 3, _SUBBANDS, padding, hint)
        stacked = [
            None if bands is None else np.moveaxis(bands, -1, 0)[:, None] for bands in highpasses
        ]
        return _cascade.synthesise(lowpass[None], stacked, filters)[0]


def _padding(ext_mode: int) -> int:
    """How often a padded axis repeats each end."""
    if np.ndim(ext_mode) or ext_mode not in (4, 8):
        raise ValueError(f"ext_mode must be 4 or 8, got {ext_mode!r}")
    return int(ext_mode) // 4
