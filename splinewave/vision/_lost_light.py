"""The light that a restoration took from sources, along with the noise.

Shrinkage costs a source a fixed amount of light, which for a faint one is most of it. So at each of
several widths, from the finest, a Gaussian spot is fitted to what was lost at every significant
source.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from splinewave._core.constants import denoising as rules
from splinewave._core.pointwise import multiply_add
from splinewave._typing import Array
from splinewave.jit.core.memory import aligned_empty
from splinewave.jit.core.tiling import strips
from splinewave.smoothing.gaussian import gaussian_filter
from splinewave.vision.noise.subgrid import long_lengths

# The filter that finds a source and the spot that restores it each fade within 4 widths.
REACH = math.ceil(8 * max(rules.SOURCE_WIDTHS))


def lost_light(
    seen: Array,
    lost: Array,
    line_at: Callable[[float], tuple[Array, Array]],
    variances: Array | None,
    modes: Sequence[str],
    widths: Sequence[float],
    taken: float,
) -> Array | None:
    """The spots of (plane, *lengths), or None if there are none. `lost` is overwritten.

    `line_at` gives, for a width, each plane's slope and offset of the variance of a sample against
    what is `seen`. A map of `variances` takes its place. A spot that takes light from a source
    has the weight `taken`.
    """
    from splinewave.jit.noise.sources import lost_flux

    given = seen.shape
    modes = tuple(mode for mode, length in zip(modes, given[1:], strict=True) if length > 1)
    lengths = tuple(length for length in given[1:] if length > 1)
    seen = seen.reshape(len(seen), *lengths)
    lost = lost.reshape(len(lost), *lengths)
    total = None
    level, loss, flux = (aligned_empty(seen.shape, seen.dtype) for _ in range(3))
    for width in widths:
        if min(lengths, default=0) <= 2 * rules.SURROUNDINGS * (width or 1):
            break
        smoothed = functools.partial(
            gaussian_filter, sigma=width, axes=range(1, seen.ndim), mode=modes, fill=True
        )
        mapped = np.empty(0, seen.dtype)
        if variances is not None:
            mapped = smoothed(variances.reshape(seen.shape))
        counts = np.empty(seen.size // lengths[-1], np.int64)
        lost_flux(
            strips(len(counts), seen.size),
            (smoothed(seen, out=level) if width else seen).reshape(-1),
            (smoothed(lost, out=loss) if width else lost).reshape(-1),
            *(np.array(each, seen.dtype) for each in line_at(width)),
            mapped.reshape(-1),
            _search(lengths, modes, width, taken),
            flux.reshape(-1),
            counts,
        )
        if counts.any():
            spots = smoothed(flux, out=None if total is None else loss)
            total = spots if total is None else multiply_add(spots, 1, total, total)
            if width != widths[-1]:
                multiply_add(spots, -1, lost, lost)
    return None if total is None else total.reshape(given)


def dim_light(photons: Array, lacking: Array, modes: Sequence[str]) -> Array:
    """What to add to (plane, *lengths) of `photons` so that no neighbourhood is `lacking` light.

    Where photons are few, a faint source is first smeared over its surroundings, and its spot then
    brings that light back a second time. So only dim samples share the correction. The shares are
    smoothed once more, as in a step of Richardson and Lucy's, which keeps the sum unless they
    are clipped. `lacking` is overwritten.
    """
    width = _dim_width(photons.shape[1:])
    smoothed = functools.partial(
        gaussian_filter, sigma=width, axes=range(1, photons.ndim), mode=modes
    )
    with np.errstate(all="ignore"):
        dim = rules.DIM - photons
        dim *= photons / rules.DIM
        np.maximum(dim, 0, out=dim)
        is_unknown = ~np.isfinite(lacking)
        dim[is_unknown] = lacking[is_unknown] = 0
        shares = smoothed(lacking)
        shares /= smoothed(dim) + rules.FAINTEST
        dim *= smoothed(shares.clip(-1, 1, out=shares))
    return np.asarray(dim)


def dim_reach(lengths: tuple[int, ...]) -> int:
    """That of `dim_light`."""
    return math.ceil(8 * _dim_width(lengths))


def _dim_width(lengths: tuple[int, ...]) -> float:
    """A denoiser's lowpass follows the data at about this width, so no noise is added."""
    return rules.BACKGROUNDS[len(long_lengths(lengths)) - 1]


@functools.lru_cache(maxsize=16)
def _search(lengths: tuple[int, ...], modes: tuple[str, ...], width: float, taken: float) -> Any:
    from splinewave.jit.noise.sources import Search

    lacking = 3 - len(lengths)
    periodic = [mode == "wrap" for mode in modes]
    energies = [_energy(n, width, wraps) for n, wraps in zip(lengths, periodic, strict=True)]
    near = np.array([s for s in itertools.product((-1, 0, 1), repeat=len(lengths)) if any(s)])
    near = np.pad(near, [(0, 0), (lacking, 0)])
    far = round(rules.SURROUNDINGS * (width or 1))
    around = np.rint(far * near / np.linalg.norm(near, axis=1, keepdims=True)).astype(np.int64)
    if not width:
        near = np.concatenate([k * near for k in range(1, rules.POINT_REACH + 1)])
    shape: Any = (1,) * lacking + lengths
    wraps: Any = (False,) * lacking + tuple(periodic)
    along: Any = (np.ones(1),) * lacking + tuple(energies)
    bounds = rules.SIGNIFICANT, rules.CLUTTER, taken, rules.SHARPNESS
    return Search(shape, wraps, along, near, around, far, *bounds, for_points=not width)


def _energy(length: int, width: float, periodic: bool) -> Array:
    """The sum of a Gaussian's squared weights at each place. A mirror folds some onto others."""
    energy = np.ones(length)
    if not width:
        return energy
    if not periodic:
        folded = np.exp(-np.square((np.arange(min(length, 6 * width)) + 0.5) / width))
        energy[: len(folded)] += folded
        energy[::-1][: len(folded)] += folded
    return energy / (2 * math.sqrt(math.pi) * width)
