"""SciPy's interface beside SciPy, and `GaussianOperator` beside the filter that it plans."""

from functools import partial

import numpy as np
import scipy.ndimage

import splinewave as sw
from benchmarks.measure import at_least, best_times, milliseconds, print_table
from benchmarks.scenes import photograph, volume
from splinewave.compat import ndimage


def _scipys_interface() -> None:
    block, image, rows = volume((128, 256, 256)), photograph(1024), []
    for name, values, sigma, target in (
        ("gaussian_filter", block, 1, 10),
        ("gaussian_filter", block, 4, 10),
        ("gaussian_filter", block.astype(float), 2, 10),
        ("gaussian_filter", (255 * block).astype(np.uint8), 2, 10),
        ("gaussian_laplace", block, 2, 10),
        ("gaussian_gradient_magnitude", block, 2, 10),
        ("gaussian_filter", image, 2, 1),
        ("gaussian_filter", image, 50, 1),
        ("gaussian_filter", np.dstack([image] * 3), (2, 2, 0), 1),
        ("gaussian_filter", image[:8, :8], 1, 1),
        ("gaussian_filter1d", image.ravel(), 5, 1),
        ("gaussian_filter1d", image[0, :20].astype(float), 2, 1),
    ):
        calls = [partial(getattr(each, name), values, sigma) for each in (ndimage, scipy.ndimage)]
        ours, theirs = best_times(*calls, rounds=3, seconds=0.5)
        error = abs(calls[0]().astype(float) - calls[1]()).max()
        call = f"{name}, {' x '.join(map(str, values.shape))} {values.dtype}, sigma {sigma}"
        rows.append(
            [call, f"{1e3 * ours:.3g}", at_least(theirs / ours, target, "x"), f"{error:.0e}"]
        )
    print_table("SciPy's interface", ["call", "ms", "over SciPy", "largest difference"], rows)


def _operator() -> None:
    image, rows = photograph(1024).astype(float), []
    foveal = np.hypot(*np.ogrid[-512:512, -512:512]) / 100 + 1
    holes = np.random.default_rng(0).random(image.shape) < 0.02
    for name, sigma, missing in (
        ("2", 2, None),
        ("2, 2% missing", 2, holes),
        ("map", foveal, None),
    ):
        operator = sw.GaussianOperator(image.shape, sigma, missing=missing)
        times = best_times(
            partial(
                sw.gaussian_filter,
                image if missing is None else np.where(missing, np.nan, image),
                sigma,
            ),
            partial(operator.matvec, image.ravel()),
            partial(operator.rmatvec, image.ravel()),
            partial(operator.variance, image),
            rounds=2,
        )
        rows.append([name, *map(milliseconds, times)])
    header = ["sigma", "gaussian_filter", "product", "transpose", "variance"]
    print_table("GaussianOperator on 1024² in float64, ms", header, rows)


def run() -> None:
    _scipys_interface()
    _operator()
