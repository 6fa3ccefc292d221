"""Errors of the box spline: rounding, distance from a Gaussian, covariance, and seams."""

import itertools

import numpy as np
from matplotlib import cbook, image
from scipy import ndimage
from skimage import color, data

import splinewave as sw
from benchmarks.measure import at_least, at_most, print_table, psnr
from benchmarks.scenes import convolve, gaussian


def run() -> None:
    for table in (_rounding, _against_gaussian, _covariance, _seams):
        table()


def _rounding() -> None:
    scales, rows = np.array([2.3, 2.1, 2.7, 2.2]), []
    kernel = sw.box_spline(scales, *np.ogrid[-4:5, -4:5])
    for size, offset in itertools.product((64, 4096), (0, 1e9)):
        values = np.random.default_rng(0).random((size, size))
        values[:, : size // 3], values[: size // 3] = 0, 1  # steps make the running sums largest
        values += offset
        exact = ndimage.convolve(values - offset, kernel / kernel.sum())
        # A different first row forces the space-variant path.
        varying = np.tile(scales, (size, 1, 1))
        varying[0] = 5
        results = (sw.box_spline_filter(values, given) - offset for given in (scales, varying))
        rows.append(
            [size, f"{offset:g}", *(at_most(abs(r - exact)[1:].max(), 1e-7) for r in results)]
        )
    header = ["size", "offset", "constant path", "space-variant path"]
    print_table("box_spline_filter: largest error over the range, float64", header, rows)


def _against_gaussian() -> None:
    hopper = image.imread(str(cbook.get_sample_data("grace_hopper.jpg", asfileobj=False)))
    photographs = {
        "camera": data.camera() / 255,
        "coffee": color.rgb2gray(data.coffee()),
        "chelsea": color.rgb2gray(data.chelsea()),
        "astronaut": color.rgb2gray(data.astronaut()),
        "Grace Hopper": color.rgb2gray(hopper),
    }
    shapes = [
        (sigma, sigma / ratio, np.radians(degrees))
        for sigma in (1, 1.5, 1.6, 2, 3, 4, 6, 8)
        for ratio, degrees in [
            (1, 0),
            *itertools.product((1.5, 2), (0, 15, 22, 45, 70, 75, 90, 112, 135)),
        ]
    ]
    rows = []
    for name, values in photographs.items():
        scores = []
        for shape in shapes:
            exact = convolve(values, gaussian(*shape))
            scores.append(
                [psnr(sw.elliptical_filter(values, *shape, passes=n), exact) for n in (1, 2, 3)]
            )
        one, two, three = np.min(scores, 0)
        medians = (f"{median:.1f}" for median in np.median(scores, 0))
        rows.append([name, at_least(one, 45), at_least(two, 52), f"{three:.1f}", *medians])
    header = [
        "photograph",
        *(f"{kind}, passes={n}" for kind in ("worst", "median") for n in (1, 2, 3)),
    ]
    print_table("PSNR against a Gaussian, sigma 1 to 8, axis ratio up to 2, dB", header, rows)


def _covariance() -> None:
    ratios, row = (1, 2, 4, 8), []
    for passes, ratio in itertools.product((1, 2), ratios):
        worst = 0.0
        for across, degrees in itertools.product((1.5, 1.55, 1.7, 2, 2.5, 3, 4), range(180)):
            radius, angle = int(5 * across * ratio), np.radians(degrees)
            kernel = sw.elliptical_filter(
                np.pad([[1.0]], radius), across * ratio, across, angle, passes=passes
            )
            y, x = np.indices(kernel.shape).reshape(2, -1) - radius
            along, normal = (
                x * np.cos(angle) + y * np.sin(angle),
                y * np.cos(angle) - x * np.sin(angle),
            )
            whitened = np.stack([along / ratio, normal]) / across
            gains = np.linalg.eigvalsh(whitened * kernel.ravel() @ whitened.T)
            worst = max(worst, abs(gains - 1).max())
        row.append(at_most(100 * worst, 2, "%"))
    title = "Largest error of the variance in any direction, smaller sigma 1.5 to 4, every degree"
    print_table(
        title,
        ["passes", *(f"axis ratio {ratio}" for ratio in ratios)],
        [[1, *row[:4]], [2, *row[4:]]],
    )


def _seams() -> None:
    values, rows = data.camera() / 255, []
    for sigma, across in ((4, 1.5), (12, 4), (12, 1.5)):
        # Where |Cxy| = 0.76 Cyy, the lattice first changes.
        angles = np.linspace(0, np.pi / 4, 100_001)
        gap = sigma**2 - across**2
        excess = gap * np.sin(angles) * (np.cos(angles) - 0.76 * np.sin(angles)) - 0.76 * across**2
        index = np.argmax(excess > 0)
        before, after = (
            sw.elliptical_filter(values, sigma, across, a, kernel="box_spline")
            for a in angles[[index - 1, index]]
        )
        exact = convolve(values, gaussian(sigma, across, angles[index]))
        rows.append([(sigma, across), f"{psnr(before, after):.1f}", f"{psnr(before, exact):.1f}"])
    header = ["widths", "between the lattices", "first lattice against a Gaussian"]
    print_table("PSNR across a change of lattice, camera, dB", header, rows)
