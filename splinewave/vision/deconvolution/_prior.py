"""What a sharp image looks like: few cosines in each small block."""

import functools

import numpy as np

from splinewave._core import restoring as rules
from splinewave.jit.core.memory import Array
from splinewave.jit.core.tiling import Tiles, runs
from splinewave.vision.deconvolution._blurs import RUN
from splinewave.vision.noise.subgrid import long_lengths


def denoise(noisy: Array, earlier: Array, spare: Array, memory: float, step: int) -> Array:
    """Remove noise of variance 1 by two Wiener filters on blocks of 8, 8 by 8 or 4 by 8 by 8.

    The first takes a mix of the `noisy` values and an `earlier` estimate for the signal, and the
    second the first's result. All three arrays are overwritten, and `earlier` is returned.
    """
    from splinewave.jit.deconvolution.separable import mix_planes
    from splinewave.jit.denoising.cosines import TILE, wiener

    lengths = long_lengths(noisy.shape)
    shape, flat = (1, 1, *lengths)[-3:], [each.reshape(-1) for each in (noisy, earlier, spare)]
    earlier -= noisy
    earlier *= memory
    earlier += noisy
    # Groups of planes do not overlap, so each step starts them elsewhere.
    planes, first = runs(shape[1] * shape[2], RUN, noisy.size / 2), 3 * step % 4
    if len(lengths) == 3:
        for each in flat[:2]:
            mix_planes(planes, each, first, _cosines(noisy.dtype))
    # The kernel mirrors a signal into 8 rows, whose cosines have 8 times its power.
    power = 8 if len(lengths) == 1 else 1
    blocks = Tiles(shape, TILE, work=noisy.nbytes)
    wiener(blocks, flat[0], flat[1], power * rules.FIRST_CAUTION, flat[2])
    wiener(blocks, flat[0], flat[2], power * rules.SECOND_CAUTION, flat[1])
    if len(lengths) == 3:
        mix_planes(planes, flat[1], first, _cosines(noisy.dtype).T.copy())
    return earlier


@functools.cache
def _cosines(dtype: np.dtype) -> Array:
    from scipy.fft import dct

    return np.asarray(dct(np.eye(4), axis=0, norm="ortho"), dtype, order="C")
