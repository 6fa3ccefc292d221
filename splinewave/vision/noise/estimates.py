"""The public estimates: the level of white noise, and a model of real noise."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.chunks.windows import (
    any_lazy,
    stand_in,
)
from splinewave._core.matching import matched
from splinewave._typing import Array
from splinewave.vision.noise.model import NoiseModel, as_model
from splinewave.vision.noise.survey import surveyed, take_noisy
from splinewave.vision.noise.windows import surveyed_by_windows


@matched("image")
def estimate_noise(
    image: ArrayLike, *, channel_axis: int | None = None, axes: int | Sequence[int] | None = None
) -> float | Array:
    """Estimate the standard deviation of additive white noise, in the image's units.

    Small blocks are split into their coarse and fine cosines. The fine ones measure the noise, in
    the blocks whose coarse ones show nothing but noise. For Gaussian noise the two sets are
    independent, so that choice avoids texture without favouring quiet samples. The method is this
    project's own. A Dask array is read by chunks, at once, and gives plain numbers.

    Parameters
    ----------
    image : array
        Real, of any size. Blocks that are constant, padded, clipped or incomplete are left out.
    channel_axis : int, optional
        The axis of colours or other channels, each of which gets its own estimate.
    axes : int or sequence of int, optional
        The one to three axes of a signal, image or volume; the others are a stack. Default: the
        last two besides `channel_axis`, or the only one.

    Returns
    -------
    sigma : float or float64 array
        A float for one grey image. Otherwise an array with the stack's axes and then the channels,
        which the denoisers take as `noise_sigma`. It is 0 for a constant or a single sample, and
        NaN if every sample is missing.

    Notes
    -----
    About 2000 evenly spread blocks are read, so beyond the check of the input the cost does not
    grow with its size, and the estimate scatters by about 0.3% (0.5% at 256 by 256). Noise that
    depends on the brightness gives the level of the quieter parts, and noise that is correlated
    between neighbours is underestimated: `estimate_noise_model` measures both.

    - Constant, padded or clipped areas: Left out. The rest must fill about 0.3% of the image.
    - A constant, an image of two values, or a noise-free drawing on a plain ground: 0.
    - Missing samples: Their blocks are left out, and smaller blocks are used if few remain. NaN if
      all are missing.
    - Integers: The noise with its rounding error; unreliable below about half a step.
    - Tones: Left out, if the signal has about 800 samples or more.
    - A magnitude with air around its subject: The level of each complex part, which is that of the
      tissue.
    - Texture everywhere, stronger than the noise: Too high.
    - Noise correlated by resizing, demosaicing or compression: Too low.
    - Noise that grows with brightness: The level of the darker parts.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> stripes = 100 * np.sin(np.arange(256) / 2)
    >>> noisy = stripes + np.random.default_rng(0).normal(0, 5, (256, 256))
    >>> round(sw.estimate_noise(noisy))
    5
    """
    stack = take_noisy(stand_in("image", image), channel_axis, axes)
    found = (
        surveyed_by_windows(image, stack, "white") if any_lazy(image) else surveyed(stack, "white")
    )
    levels = found[..., 0].reshape(stack.level_shape)
    return levels if levels.ndim else float(levels)


@matched("image")
def estimate_noise_model(
    image: ArrayLike,
    *,
    correlated: bool | None = None,
    channel_axis: int | None = None,
    axes: int | Sequence[int] | None = None,
) -> NoiseModel:
    """Measure how the noise depends on brightness, how it is correlated and where it is clipped.

    A line is fitted to the power of small blocks against their mean, where they are smooth. The
    method is this project's own. A Dask array is read by chunks, at once.

    Parameters
    ----------
    image : array
        Real, of any size. It needs several brightnesses to show a gain; a few points on a dark
        ground will do.
    correlated : bool, optional
        Whether to measure a spectrum. By default it is if the noise of an image or volume is
        correlated, by the signs that tell it from texture.
    channel_axis, axes
        As in `estimate_noise`.

    Returns
    -------
    model : NoiseModel
        For each image and channel. The gain is 0 unless the data show one.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> photons = np.random.default_rng(0).poisson(np.linspace(2, 80, 256), (256, 256))
    >>> model = sw.estimate_noise_model(3 * photons + 100)
    >>> round(model.gain), round(-model.offset / model.gain, -1)
    (3, 100.0)
    """
    stack = take_noisy(stand_in("image", image), channel_axis, axes)
    kind = _kind_of(correlated)
    found = surveyed_by_windows(image, stack, kind) if any_lazy(image) else surveyed(stack, kind)
    return as_model(found, stack)


def _kind_of(correlated: bool | None) -> str:
    if correlated is None:
        return "auto"
    return "correlated" if checks.flag("correlated", correlated) else "uncorrelated"
