"""The light that sources have lost, a place at a time."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from splinewave._core.constants import denoising as rules
from splinewave._typing import Array
from splinewave.reference.borders import source_index


def smoothed(values: Array, widths: Sequence[float], modes: Sequence[str]) -> Array:
    """Gaussian means of the known samples, and NaN where none is near."""
    sums = [np.nan_to_num(values), 1.0 - np.isnan(values)]
    for axis, (length, width, mode) in enumerate(zip(values.shape, widths, modes, strict=True)):
        if not width:
            continue
        matrix = np.zeros((length, length))
        reach = math.ceil(6 * width)
        for k, step in itertools.product(range(length), range(-reach, reach + 1)):
            matrix[k, source_index(k + step, length, mode)] += math.exp(-((step / width) ** 2) / 2)
        sums = [np.moveaxis(np.tensordot(matrix, each, (1, axis)), 0, axis) for each in sums]
    return np.divide(sums[0], sums[1], out=np.full(values.shape, np.nan), where=sums[1] > 0)


def lost_light(
    seen: Array,
    lost: Array,
    variance_of: Callable[[Array, float], Array],
    modes: Sequence[str],
    widths: Sequence[float],
    taken: float,
) -> Array:
    """Gaussian spots with the flux lost at each source of a plane whose axes are all long.

    `variance_of` gives that of a sample from the smoothed level and the width.
    """
    total = np.zeros(seen.shape)
    for width in widths:
        if min(seen.shape, default=0) <= 2 * rules.SURROUNDINGS * (width or 1):
            break
        if not width:
            total += _points(seen, lost - total, variance_of, modes)
            continue
        each = [width] * seen.ndim
        level = smoothed(seen, each, modes)
        loss = smoothed(lost - total, each, modes)
        roots = np.sqrt([variance_of(level, width), variance_of(level - loss, width)])
        variance = roots.mean(0) ** 2
        flux = np.zeros(seen.shape)
        for place in np.ndindex(seen.shape):
            energy = math.prod(map(_energy, place, seen.shape, each, modes))
            sigma = math.sqrt(variance[place] * energy)
            if share := _share(level, loss, place, sigma, width, modes, taken):
                flux[place] = share * loss[place] / energy
        total += smoothed(flux, each, modes)
    return total


def dim_light(photons: Array, lacking: Array, modes: Sequence[str]) -> Array:
    """A step of Richardson and Lucy's with a wide Gaussian, on the dim light alone."""
    widths = [rules.BACKGROUNDS[photons.squeeze().ndim - 1]] * photons.ndim
    dim = np.where(np.isnan(lacking), 0, np.maximum(photons * (1 - photons / rules.DIM), 0))
    shares = smoothed(np.nan_to_num(lacking), widths, modes)
    shares /= smoothed(dim, widths, modes) + rules.FAINTEST
    return np.asarray(dim * smoothed(shares.clip(-1, 1), widths, modes))


def _points(
    seen: Array, lost: Array, variance_of: Callable[[Array, float], Array], modes: Sequence[str]
) -> Array:
    """What single samples have lost that stand far above all in line with them."""
    sigmas = np.sqrt([variance_of(seen, 0), variance_of(seen - lost, 0)]).mean(0)
    near = _neighbours(seen.ndim)
    lines = np.concatenate([k * near for k in range(1, rules.POINT_REACH + 1)])
    flux = np.zeros(seen.shape)
    for place in np.ndindex(seen.shape):
        if sigmas[place] > 0:
            around = _surroundings(seen, place, 1, modes)
            brightest = np.fmax.reduce(_at(seen, place, lines, modes))
            rise = np.maximum(brightest - around.mean(), 0)
            height = seen[place] - brightest - (rules.SHARPNESS - 1) * rise
            if share := _ramp(height / max(sigmas[place], rules.CLUTTER * around.std())):
                flux[place] = share * lost[place]
    return flux


def _neighbours(ndim: int) -> Array:
    return np.array([step for step in itertools.product((-1, 0, 1), repeat=ndim) if any(step)])


def _at(values: Array, place: tuple[int, ...], steps: Array, modes: Sequence[str]) -> Array:
    """Those that the steps lead to within the borders."""
    places = place + steps
    places = np.where(np.equal(modes, "wrap"), places % values.shape, places)
    return np.asarray(values[tuple(places[((places >= 0) & (places < values.shape)).all(1)].T)])


def _surroundings(
    values: Array, place: tuple[int, ...], width: float, modes: Sequence[str]
) -> Array:
    near = _neighbours(values.ndim)
    steps = round(rules.SURROUNDINGS * width) * near / np.linalg.norm(near, axis=1)[:, None]
    return _at(values, place, np.rint(steps).astype(int), modes)


def _ramp(significance: float) -> float:
    return min(significance - rules.SIGNIFICANT, 1) if significance > rules.SIGNIFICANT else 0


def _energy(k: int, length: int, width: float, mode: str) -> float:
    """The sum of the Gaussian's squared weights, with its mirror images in the borders."""
    images = sum(math.exp(-((d / width) ** 2)) for d in (k + 0.5, length - k - 0.5))
    return (1 + images * (mode != "wrap")) / (2 * math.sqrt(math.pi) * width)


def _share(
    level: Array,
    loss: Array,
    place: tuple[int, ...],
    sigma: float,
    width: float,
    modes: Sequence[str],
    taken: float,
) -> float:
    if not sigma > 0 or math.isnan(loss[place]):
        return 0
    near = _neighbours(level.ndim)
    sign = np.sign(loss[place])
    is_peak = np.all(sign * (loss[place] - _at(loss, place, near, modes)) >= 0)
    of_loss = _ramp(abs(loss[place]) / sigma) * is_peak
    rises = level[place] - _at(level, place, near, modes)
    peak = int(np.all(rises >= 0)) - int(np.all(rises <= 0))
    if not (peak or of_loss):
        return 0
    around = _surroundings(level, place, width, modes)
    of_source = _ramp(abs(level[place] - around.mean()) / max(sigma, rules.CLUTTER * around.std()))
    return float(of_source * abs(peak) * (1 if peak == sign else taken) + (1 - of_source) * of_loss)
