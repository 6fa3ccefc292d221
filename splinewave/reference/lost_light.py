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
        if min(seen.shape, default=0) <= 2 * rules.SURROUNDINGS * width:
            break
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
    near = np.array(
        [step for step in itertools.product((-1, 0, 1), repeat=level.ndim) if any(step)]
    )

    def at(values: Array, steps: Array) -> Array:
        places = place + steps
        places = np.where(np.equal(modes, "wrap"), places % values.shape, places)
        return np.asarray(values[tuple(places[((places >= 0) & (places < values.shape)).all(1)].T)])

    def ramp(significance: float) -> float:
        return min(significance - rules.SIGNIFICANT, 1) if significance > rules.SIGNIFICANT else 0

    if not sigma > 0 or math.isnan(loss[place]):
        return 0
    sign, rises = np.sign(loss[place]), level[place] - at(level, near)
    of_loss = ramp(abs(loss[place]) / sigma) * np.all(sign * (loss[place] - at(loss, near)) >= 0)
    peak = int(np.all(rises >= 0)) - int(np.all(rises <= 0))
    if not (peak or of_loss):
        return 0
    far = round(rules.SURROUNDINGS * width)
    around = at(level, np.rint(far * near / np.linalg.norm(near, axis=1)[:, None]).astype(int))
    of_source = ramp(abs(level[place] - around.mean()) / max(sigma, rules.CLUTTER * around.std()))
    return float(of_source * abs(peak) * (1 if peak == sign else taken) + (1 - of_source) * of_loss)
