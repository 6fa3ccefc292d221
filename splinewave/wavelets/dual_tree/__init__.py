"""The dual-tree wavelet transforms: two FIR wavelet bases that are nearly Hilbert partners.

The trees are interleaved along each axis. A task walks down a tile, filters each row once into a
ring that stays in the cache, filters across the ring, and mixes the trees into complex subbands as
it stores them. A volume is first filtered along its first axis. One table-driven vector loop does
all the filtering, for any filter length and in both directions.
"""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.borders import checked_mode
from splinewave._core.matching import matched
from splinewave.wavelets.banks.trees import DualTreeFilters, as_filters, as_first_stage
from splinewave.wavelets.dual_tree._real import RealDualTreeTransform
from splinewave.wavelets.dual_tree._stages import stages_of
from splinewave.wavelets.dual_tree._transform import DualTreeTransform
from splinewave.wavelets.pyramid import Pyramid
from splinewave.wavelets.pyramid._transform import checked_axes, checked_levels


@matched("x")
def dual_tree_transform(
    x: ArrayLike,
    levels: int | None = None,
    *,
    filters: str | DualTreeFilters = "qshift_b",
    first_stage: Any = "near_sym_b",
    axes: int | Sequence[int] | None = None,
    mode: str = "reflect",
) -> Pyramid:
    """Decompose a signal, image or volume with short, nearly analytic wavelets.

    A level has 1, 6 or 28 complex subbands in 1, 2 or 3 dimensions, each with its own direction,
    and the transform is 2, 4 or 8 times redundant.

    Parameters
    ----------
    x : array
        Real or complex, of any size, without missing samples. Complex input has twice the
        subbands: the second half are those of the opposite frequencies.
    levels : int, optional
        From 1 to ``ceil(log2(n))`` for a shortest axis of n. The default leaves 8 to 16
        coefficients along that axis; with "wrap" it stops before an axis would need padding.
    filters : str or DualTreeFilters
        For the second level on: a name that `DualTreeFilters.named` takes, or a design such as
        `qshift_filters` or `common_factor_filters`.
    first_stage : str, FilterBank or pywt.Wavelet
        The bank of the first level, where the trees are one sample apart and the wavelet is not
        analytic. The names are "near_sym_a", "near_sym_b", "antonini" and "legall".
    axes : int or sequence of int, optional
        One to three axes to transform; the others are a batch. Default: all.
    mode : {"reflect", "wrap"}
        Symmetric or periodic borders. An axis is first mirrored out to a multiple of
        ``2**levels``. Symmetric borders cost nothing with Q-shift filters after an odd symmetric
        first stage. With other filters they add a margin, which can double each axis.

    Returns
    -------
    pyramid : Pyramid
        Single precision for float32, float16, complex64, bools and integers up to 16 bits.

    Notes
    -----
    The cost is proportional to the number of coefficients times the filters' length.

    For the input `cos(frequency · n + θ)`, a coefficient's phase is `frequency · position + θ`,
    apart from aliasing. With Q-shift filters that holds for any frequency in the subband; with
    others, near its centre. Each tree is scaled as an orthonormal transform, so `noise_gain` is
    close to √2, and with an orthonormal first stage and filters the transform is a tight frame if
    no axis is padded.

    With "reflect", a mirror exchanges the two trees, so it is free only if their filters are mirror
    images too. Otherwise the axis is continued by its mirror image as far as the coarsest wavelets
    reach on both sides, at most doubling it, and treated as periodic. At level i, the first `n /
    2**i` coefficients are then those of the mirrored signal, and `inverse` needs the rest as well.
    Filter banks are not checked for conditioning.

    References
    ----------
    I. W. Selesnick, R. G. Baraniuk and N. G. Kingsbury, "The Dual-Tree Complex Wavelet Transform",
    2005, sections 3 and 4.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> rows, columns = np.indices((64, 64))
    >>> stripes = np.cos(1.1 * rows + 0.3 * columns)
    >>> pyramid = sw.dual_tree_transform(stripes, 3)
    >>> strongest = pyramid.amplitudes[1].mean((0, 1)).argmax()
    >>> round(np.degrees(pyramid.subbands[1][strongest].orientation))
    75
    >>> np.allclose(pyramid.inverse(), stripes)
    True
    """
    samples = checks.complete_samples("x", x, min_ndim=1)
    axes = checked_axes(samples.values.shape, axes)
    return _transformed(DualTreeTransform, samples, levels, filters, first_stage, axes, mode)


@matched("x")
def real_dual_tree_transform(
    x: ArrayLike,
    levels: int | None = None,
    *,
    filters: str | DualTreeFilters = "qshift_b",
    first_stage: Any = "near_sym_b",
    axes: Sequence[int] | None = None,
    mode: str = "wrap",
) -> Pyramid:
    """Decompose an image into six real oriented subbands a level, at a redundancy of 2.

    The subbands are the sums and differences of two separable wavelet transforms, over sqrt(2).
    They have the directions of `dual_tree_transform`, but depend on the image's shift.

    Parameters
    ----------
    x, levels, filters, first_stage
        As for `dual_tree_transform`.
    axes : pair of int, optional
        The two axes to transform; the others are a batch. Default: both of a 2-D array.
    mode : {"wrap", "reflect"}
        Periodic or symmetric borders. Symmetric ones add a margin, which can double each axis.
        With periodic ones, an odd length gets one level unless `levels` says otherwise.

    Returns
    -------
    pyramid : Pyramid
        Its coefficients are real for real input. The last axis of `lowpass` holds the two trees.

    Notes
    -----
    The cost is proportional to the number of coefficients times the filters' length.

    References
    ----------
    I. W. Selesnick, R. G. Baraniuk and N. G. Kingsbury, "The Dual-Tree Complex Wavelet Transform",
    2005, section 4.3.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> sw.real_dual_tree_transform(np.ones((32, 48)), 2)
    Pyramid of float64 (32, 48) along axes (0, 1)
      Real dual tree: near_sym_b, then qshift_b, mode 'wrap'
      level 1: float64 (16, 24, 6)
      level 2: float64 (8, 12, 6)
      lowpass: float64 (8, 12, 2)
    """
    samples = checks.complete_samples("x", x, min_ndim=2)
    shape = samples.values.shape
    if axes is None and len(shape) > 2:
        raise ValueError(f"x has shape {shape}; name the two axes of an image with axes=")
    chosen = checked_axes(shape, axes)
    if len(chosen) != 2:
        raise ValueError(f"axes must name two axes, got {axes!r}")
    return _transformed(RealDualTreeTransform, samples, levels, filters, first_stage, chosen, mode)


def _transformed(
    kind: type[DualTreeTransform],
    samples: checks.Samples,
    levels: Any,
    filters: Any,
    first_stage: Any,
    axes: tuple[int, ...],
    mode: Any,
) -> Pyramid:
    shape = samples.values.shape
    mode = checked_mode(mode, ("reflect", "wrap"))
    lengths = [shape[axis] for axis in axes]
    levels = checked_levels(lengths, levels, periodic=mode == "wrap")
    banks = as_filters(filters), as_first_stage(first_stage)
    stages, cell = stages_of(*banks), 1 << levels
    whole = [-(-length // cell) * cell for length in lengths]
    # A mirror turns tree aa into ab or ba, which the real transform does not have.
    free = mode == "wrap" or (kind.analytic and stages.are_symmetric(levels))
    wanted = 0 if free else stages.margin(levels)
    margins = tuple(min(length, wanted) for length in whole)
    padded = tuple(map(sum, zip(whole, margins, strict=True)))
    transform = kind(shape, samples.dtype, axes, levels, padded, *banks, mode, margins)
    return Pyramid(transform, *transform.forward_checked(samples))
