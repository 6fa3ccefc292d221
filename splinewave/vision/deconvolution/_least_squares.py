"""The fit for Gaussian noise of one level, where nothing bounds the result.

Each step draws the least-squares fit towards the last denoised estimate, by conjugate gradients.
Their preconditioner is the exact inverse where every sample is known and the blur is periodic.
"""

import math
from collections.abc import Generator

import numpy as np

from splinewave._core.constants import deconvolution as rules
from splinewave._typing import Array
from splinewave.vision._bridging import bridge
from splinewave.vision.deconvolution import _prior
from splinewave.vision.deconvolution._blurs import Blur


def restoring(seen: Array, blur: Blur, sigma: float) -> Generator[None, None, Array]:
    """The estimate on the grid, for data from -1 to 1, which it fills. Pauses after each step."""
    grid = blur.grid
    known = ~np.isnan(seen)
    contrast = float(np.std(seen if known.all() else seen[known]))
    bridge(seen[None, None])
    extent = float(np.ptp(seen))
    estimate = grid.copy(grid.extended(seen))
    del seen
    fit = _Fit(blur, estimate, known)
    effort = min(max(math.ceil(rules.LOW_NOISE * contrast / sigma), 1), rules.MOST_EFFORT)
    rounds = rules.VARYING_ROUNDS if blur.varies else rules.ROUNDS
    last = max(rules.LAST_LEVEL * (sigma * contrast) ** 0.5, sigma)
    first = max(rules.OF_CONTRAST * contrast, rules.OF_RANGE * extent, last)
    for step, level in enumerate(np.geomspace(first, last, rules.SQUARES_STEPS).tolist()):
        weight = max(rules.SQUARES_WEIGHT * (sigma / level) ** 2, fit.least_weight)
        fit.draw_to(estimate, weight, effort * rounds[min(step, len(rounds) - 1)])
        estimate /= level
        np.divide(fit.values, level, out=fit.spare)
        on_detail = step >= rules.SQUARES_STEPS - rules.STEPS_ON_DETAIL
        slopes = grid.empty() if on_detail else None
        _prior.denoise(grid, fit.spare, estimate, grid.scratch, slopes, rules.SQUARES_MEMORY, step)
        del slopes
        estimate *= level
        yield
    return estimate


class _Fit:
    def __init__(self, blur: Blur, start: Array, known: Array) -> None:
        self.blur = blur
        self.power = blur.power()
        self.observed = np.zeros(start.shape, bool)
        self.observed[blur.grid.inner] = known
        self.is_exact = self.observed.all() and not blur.varies
        self.least_weight = 0.0 if self.is_exact else rules.LEAST_WEIGHT
        self.values = blur.grid.copy(start)
        self.spare = blur.grid.empty()
        residual = np.subtract(start, blur.apply(start, self.spare), out=self.spare)
        residual *= self.observed
        # The gradient of the fit to the data, kept up to date.
        self.misfit = blur.adjoint(residual, blur.grid.empty())

    def draw_to(self, estimate: Array, weight: float, rounds: int) -> None:
        """Move towards the best fit that is also drawn to the `estimate` with this weight."""
        grid = self.blur.grid
        direction = None
        earlier = 0.0
        gains = grid.scratch.reshape(-1)[: self.power.size].reshape(self.power.shape)
        for _ in range(1 if self.is_exact else rounds):
            residual = np.subtract(estimate, self.values, out=self.spare)
            residual *= weight
            residual += self.misfit
            np.reciprocal(np.add(self.power, weight, out=gains), out=gains)
            correction = grid.filtered(residual, gains, grid.empty())
            if not (size := _dot(residual, correction)) > 0:
                break
            if direction is not None:
                direction *= size / earlier
                correction += direction
            direction, earlier = correction, size
            blurred = self.blur.apply(direction, self.blur.before(self.spare))
            blurred *= self.observed
            length = size / (_dot(blurred, blurred) + weight * _dot(direction, direction))
            blurred *= length
            self.misfit -= self.blur.adjoint(blurred, self.spare)
            self.values += np.multiply(direction, length, out=self.spare)


def _dot(first: Array, second: Array) -> float:
    """BLAS would start threads. Short sums keep their precision."""
    rows = (each.reshape(-1, each.shape[-1]) for each in (first, second))
    return float(np.einsum("rc,rc->r", *rows).sum(dtype=float))
