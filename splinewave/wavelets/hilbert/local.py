"""An approximate Hilbert transform of finite reach, from the dual tree."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.matching import MAP, matched
from splinewave._typing import Array
from splinewave.wavelets.banks.trees import DualTreeFilters
from splinewave.wavelets.dual_tree import dual_tree_transform
from splinewave.wavelets.hilbert import _direction, _phasor


@matched("x", result=MAP)
def local_hilbert_transform(
    x: ArrayLike,
    levels: int | None = None,
    *,
    shift: float = -0.5,
    axis: int = -1,
    direction: ArrayLike | None = None,
    channel_axis: int | None = None,
    filters: str | DualTreeFilters = "qshift_b",
    first_stage: Any = "near_sym_b",
    mode: str = "reflect",
) -> Array:
    """Turn cos into sin with short filters, so that a transient disturbs only its surroundings.

    The dual tree's coefficients are turned by a quarter of a cycle, and its lowpass is dropped.

    Parameters
    ----------
    x : array
        Real or complex, of any size, without missing samples.
    levels : int, optional
        Each level doubles the reach, and halves the lowest frequency that is transformed in full,
        about ``1.5 * pi / 2**levels`` radians per sample. The default leaves 8 to 16 coefficients
        along the longest axis involved, but the shortest, of n, allows only ``ceil(log2(n))``.
    shift : float
        The advance of the phase in half turns, as in `fractional_hilbert`. The result is
        ``cos(pi * shift) * x - sin(pi * shift) * local_hilbert_transform(x)``.
    axis, direction, channel_axis
        As in `hilbert_transform`. A direction may involve up to three axes. Each subband takes the
        sign of its centre frequency along it.
    filters, first_stage, mode
        As for `dual_tree_transform`.

    Returns
    -------
    transformed : array shaped like `x`
        With the dtype that `hilbert_transform` gives.

    See Also
    --------
    hilbert_transform : Exact for periodic data, but with a tail that decays like 1/distance.

    Notes
    -----
    With the default filters and away from the borders, a tone is within 9% from the lowest
    frequency up to 0.9 radians per sample, and within 13% up to pi/2. The first level is not
    analytic, so beyond that the gain falls like the sine of the frequency. The cost is one
    dual-tree transform and its inverse.

    With a `direction` across two or three axes, each subband takes the sign of its centre
    frequency. In 2-D at 0.7 radians per sample, waves within 60° of the direction are good to about
    0.1. Nearer to a right angle the sign changes gradually, and not exactly at 90°.

    References
    ----------
    I. W. Selesnick, R. G. Baraniuk and N. G. Kingsbury, "The Dual-Tree Complex Wavelet
    Transform", 2005, section 5.2.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> t = np.arange(512)
    >>> error = sw.local_hilbert_transform(np.cos(0.8 * t), 5) - np.sin(0.8 * t)
    >>> round(float(abs(error[128:-128]).max()), 2)
    0.02
    """
    data = checks.complete_samples("x", x, min_ndim=1)
    phasor = _phasor(shift)
    along = _direction(data.values.shape, axis, direction, channel_axis)
    if len(along.components) > 3:
        raise ValueError(
            f"direction={direction!r} involves {len(along.components)} axes, and the dual tree "
            "takes at most three; hilbert_transform takes any number"
        )
    options: dict[str, Any] = {"filters": filters, "first_stage": first_stage, "mode": mode}
    if not along.components:  # one sample has no frequency but zero
        dual_tree_transform([0.0], levels, **options)  # for its checks
        return data.finish(np.asarray(data.values, data.dtype) * phasor.real, fill=False)
    axes, vector = zip(*along.components.items(), strict=True)
    if levels is None:  # the transform's own default may stop early, and the lowpass is dropped
        lengths = [data.values.shape[axis] for axis in axes]
        levels = max(min(max(lengths).bit_length() - 4, (min(lengths) - 1).bit_length()), 1)
    pyramid = dual_tree_transform(data.values, levels, axes=axes, **options)
    for values, subbands in zip(pyramid.highpasses, pyramid.subbands, strict=True):
        frequencies = np.array([subband.frequency for subband in subbands])
        ahead = frequencies @ vector
        signs = np.sign(ahead) * (abs(ahead) > along.slack * np.linalg.norm(frequencies, axis=1))
        values *= (phasor.real + 1j * phasor.imag * signs).astype(values.dtype)
    pyramid.lowpass *= phasor.real
    return data.finish(pyramid.inverse(), fill=False)
