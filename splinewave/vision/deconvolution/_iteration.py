"""Alternate a regularised inverse with a denoiser whose level falls."""

from collections.abc import Iterator

import numpy as np

from splinewave._core.scaling import normalise
from splinewave.jit.core.memory import Array
from splinewave.smoothing.gaussian import gaussian_filter
from splinewave.vision import _specks
from splinewave.vision._bridging import bridge
from splinewave.vision.deconvolution._blurs import Blur, Convolution
from splinewave.vision.denoising.wavelet import refined
from splinewave.vision.noise._subgrid import long_lengths
from splinewave.vision.noise._survey import Known

# Fitted to crops of four of scikit-image's photographs under three blurs, and to fields of stars.
# Holding the result above 0 takes more steps, each of which sharpens points further.
_STEPS, _NONNEGATIVE_STEPS = 12, 48
# They then go on by this share of the last move.
_MOMENTUM = 0.9
# The denoiser starts at the larger of these shares of the image's deviation and of its range. It
# ends at the third share of the geometric mean of that deviation and the noise's.
_OF_DEVIATION, _OF_RANGE, _LAST_LEVEL = 0.65, 0.15, 0.35
# The inverse stays near the denoised image with this weight, times (noise / level)².
_WEIGHT = 0.24
# Where samples are unknown, as past a border, a lower weight would need many more rounds.
_LEAST_WEIGHT = 1e-4
# So does noise below this share of the deviation. It gets up to this many times as many.
_LOW_NOISE, _MOST_EFFORT = 0.03, 3
# The last estimate's share of the denoiser's pilot; and its levels in one to three dimensions.
_MEMORY, _LEVELS = 0.6, (6, 3, 2)
# A zero this many half ranges from the data is as good as any further.
_FAR = 1e6
# Less light than this share of half the range may be rounding.
_FAINTEST = 1e-4
# No blur is known so well that less noise than this share of the deviation could be trusted.
_LEAST_NOISE = 2e-3
# Photon noise follows the brightness within this width, and between these multiples of its rms.
# With more, the denoiser would wear down bright points.
_BRIGHTNESS_SIGMA, _QUIETEST, _LOUDEST = 2.0, 0.2, 2.0
# The width grows until it holds so many photons, or each would raise its own threshold and be
# lost. A Gaussian averages as a box with this side does.
_PHOTONS, _SIDE = 50, 3.5
# A hot pixel stands out by so many deviations and photons. A blurred point must stay clear of the
# test for one, as it does from a sigma of 1.
_HOT, _SHARPEST = 20, 1.7
# So many samples show any rounding.
_PROBED = 4096
# Only the detail below this width is divided by a map of the noise.
_BACKGROUND_SIGMA = 8.0


def step_count(nonnegative: bool) -> int:
    return _NONNEGATIVE_STEPS if nonnegative else _STEPS


def deviations(plane: Array, known: Known) -> Array:
    """Of the noise: one number, or a map."""
    if not known.gain:
        return known.sigma
    with np.errstate(all="ignore"):
        photons = (plane.astype(np.float64) - known.dark) / known.gain
    mean = float(np.nansum(photons) / max(int(np.count_nonzero(~np.isnan(photons))), 1))
    width = (_PHOTONS / max(mean, _PHOTONS / plane.size)) ** (1 / plane.ndim) / _SIDE
    brightness = gaussian_filter(photons, np.clip(width, _BRIGHTNESS_SIGMA, 1e4))
    return np.asarray(abs(known.gain) * np.sqrt(np.maximum(brightness, 0)))


def rounding_noise(plane: Array) -> float:
    """That of the least step between values. It is not white in a blurred image, so is missed."""
    values = np.unique(plane.flat[:: plane.size // _PROBED | 1]).astype(np.float64)
    steps = np.diff(values[~np.isnan(values)] / 2)
    return float(steps.min() / 3**0.5) if steps.size else 0.0


def without_specks(plane: Array, blur: Blur, margins: Array) -> Array:
    """With NaN for hot pixels, if the blur could not have left a point so sharp."""
    ndim, grid = min(plane.ndim, 2), blur.grid
    specks = _specks.find(plane, _HOT * np.nan_to_num(margins), ndim)
    if not specks.any():
        return plane
    (points := np.zeros(grid.shape, grid.dtype))[grid.inner] = specks
    if _specks.find(blur.apply(grid.spectrum(points)), 1e-3, ndim, ratio=_SHARPEST).any():
        return plane
    return np.where(specks, np.nan, plane.astype(grid.dtype))


def restoring(
    plane: Array, blur: Blur, noise: Array, nonnegative: bool, result: Array
) -> Iterator[None]:
    """Fill `result`, pausing after each step."""
    grid, known = blur.grid, ~np.isnan(plane)
    values = plane[known]
    if not values.size or values.min() == values.max():
        result.fill(max(values[0], 0 if nonnegative else -np.inf) if values.size else np.nan)
        yield from [None] * step_count(nonnegative)
        return
    # From -1 to 1, so that nothing overflows.
    scaled = np.empty(values.shape, grid.dtype)
    half = normalise(values, scaled).item()
    middle = float(values.min()) / 2 + float(values.max()) / 2
    seen = np.full(plane.shape, np.nan, grid.dtype)
    seen[known], contrast = scaled, float(scaled.std())
    sigma, relative = _noise(noise, half, contrast, known, blur)
    bridge(seen[None, None])
    estimate, background = grid.extended(seen), None
    effort = min(max(round(_LOW_NOISE * contrast / sigma), 1), _MOST_EFFORT)
    inverse, excess = _Inverse(blur, estimate, known, effort), np.zeros_like(estimate)
    if np.ndim(relative):
        background = gaussian_filter(estimate, _BACKGROUND_SIGMA, axes=range(plane.ndim))
    last = max(_LAST_LEVEL * (sigma * contrast) ** 0.5, sigma)
    first = max(_OF_DEVIATION * contrast, 2 * _OF_RANGE, last)
    aim, zero = estimate, float(np.clip(-middle / half, -_FAR, _FAR))
    for step, level in enumerate(np.geomspace(first, last, step_count(nonnegative)).tolist()):
        sharp = inverse.near(aim, max(_WEIGHT * (sigma / level) ** 2, inverse.least_weight))
        if nonnegative:
            sharp += excess
        earlier = estimate
        aim = estimate = _denoised(sharp, estimate, background, level * relative, step)
        if nonnegative:
            # What is cut off returns in the next step, so that the constraint adds no light.
            excess = np.minimum(estimate - zero, 0)
            estimate -= excess
            aim = estimate - excess + _MOMENTUM * bool(step) * (estimate - earlier)
        yield
    if nonnegative:
        estimate = inverse.rescaled(estimate, zero)
    with np.errstate(over="ignore", under="ignore"):
        limit = np.finfo(grid.dtype).max
        np.clip(
            (estimate[grid.inner] * (half / 2) + middle / 2) * 2,
            0 if nonnegative else -limit,
            limit,
            out=result,
        )


def _noise(
    noise: Array, half: float, contrast: float, known: Array, blur: Blur
) -> tuple[float, Array | float]:
    """The rms level, and a map on the grid relative to that."""
    with np.errstate(all="ignore"):
        levels = np.minimum(np.divide(noise, half, dtype=float), 100)
    sigma = float(np.sqrt(np.mean(np.square(levels[known] if levels.ndim else levels))))
    if not (levels.ndim and sigma):
        return max(sigma, _LEAST_NOISE * contrast), 1.0
    relative = np.clip(levels / sigma, _QUIETEST, _LOUDEST).astype(blur.grid.dtype)
    bridge(relative[None, None])
    return max(sigma, _LEAST_NOISE * contrast), blur.grid.extended(relative)


class _Inverse:
    """Least squares on the known samples, by conjugate gradients. All is held as spectra."""

    def __init__(self, blur: Blur, start: Array, known: Array, effort: int) -> None:
        self.rounds = [effort * count for count in blur.rounds]
        self.blur, self.observed, self.steps = blur, np.zeros_like(start), 0
        self.observed[blur.grid.inner] = known
        self.is_diagonal = isinstance(blur, Convolution) and self.observed.all()
        self.least_weight = 0.0 if self.is_diagonal else _LEAST_WEIGHT
        self.evidence, self.x = blur.adjoint(start * self.observed), blur.grid.spectrum(start)
        self.misfit = self.evidence - self._normal(self.x)

    def near(self, estimate: Array, weight: float) -> Array:
        """Move towards the best fit that is also drawn to the `estimate` with this weight."""
        grid, gains = self.blur.grid, 1 / (self.blur.power + weight)
        residual = grid.spectrum(estimate)
        if self.is_diagonal:
            return grid.values((self.evidence + weight * residual) * gains)
        residual -= self.x
        residual *= weight
        residual += self.misfit
        direction, earlier, self.steps = None, 0.0, self.steps + 1
        for left in reversed(range(self.rounds[: self.steps][-1])):
            correction = residual * gains
            if not (size := grid.dot(residual, correction)) > 0:
                break
            if direction is not None:
                correction += size / earlier * direction
            direction, earlier, change = correction, size, self._normal(correction)
            length = size / (grid.dot(direction, change) + weight * grid.dot(direction, direction))
            move = length * direction
            change *= length
            self.x += move
            self.misfit -= change
            if left:
                residual -= change + weight * move
        return grid.values(self.x)

    def rescaled(self, estimate: Array, zero: float) -> Array:
        """Give each neighbourhood the light that was seen there, by a factor that keeps `zero`."""
        grid = self.blur.grid
        fitted = self._normal(grid.spectrum(estimate))
        lacking, light = (
            grid.values(self.evidence - fitted),
            grid.values(fitted - zero * self.blur.adjoint(self.observed)),
        )
        shares = lacking / np.maximum(light, abs(lacking) + _FAINTEST)
        return np.asarray(estimate + (estimate - zero) * shares)

    def _normal(self, spectrum: Array) -> Array:
        blurred = self.blur.apply(spectrum)
        blurred *= self.observed
        return self.blur.adjoint(blurred)


def _denoised(
    sharp: Array, earlier: Array, background: Array | None, level: Array | float, step: int
) -> Array:
    """Each step shifts the image, so that the traces of the denoiser's grid do not build up."""
    lengths = long_lengths(sharp.shape)
    shifts = [(3 + 2 * axis) * step % 8 * (n > 1) for axis, n in enumerate(sharp.shape)]
    noisy, earlier = (
        np.pad(
            (each if background is None else each - background) / level,
            [(n, 0) for n in shifts],
            "symmetric",
        )
        for each in (sharp, earlier)
    )
    levels = max(min(_LEVELS[len(lengths) - 1], min(lengths).bit_length() - 1), 1)
    result = (
        refined(noisy, earlier, _MEMORY * bool(step), levels)[tuple(slice(n, None) for n in shifts)]
        * level
    )
    return np.asarray(result if background is None else result + background)
