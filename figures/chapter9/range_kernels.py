"""Section 9.2.2: raised cosines and polynomials as range kernels."""

import math

import numpy as np

import splinewave as sw
from figures.drawing import BLUE, ORANGE, Result, panels, with_details
from figures.photographs import portrait
from splinewave._typing import Array

DIFFERENCES = np.linspace(-255, 255, 1021)
# For each range width: the least degree found by trial, and the printed estimate.
PUBLISHED = {
    200: (1, 1),
    150: (2, 2),
    100: (3, 3),
    80: (4, 5),
    60: (5, 8),
    50: (7, 17),
    40: (9, 11),
}
# Taylor's series of exp(-t² / 2), by power of t.
TAYLOR = {0: 1, 2: -1 / 2, 4: 1 / 8}


def _gaussian(sigma: float) -> Array:
    return np.exp(-((DIFFERENCES / sigma) ** 2) / 2)


def _raised_cosine(sigma: float, degree: int) -> Array:
    return np.cos(DIFFERENCES / (sigma * math.sqrt(degree))) ** degree


def _error(kernel: Array, sigma: float) -> float:
    return float(abs(kernel - _gaussian(sigma)).max())


def family() -> Result:
    """Powers of a cosine's central lobe, which become more Gaussian as the degree grows."""
    figure, axes = panels(1, 1, (8, 4.4))
    notes = ["The published caption lists the degrees 1, 2, 3, 4 and 6; its text says 1 to 5."]
    for degree in (1, 2, 3, 4, 6):
        sigma = 2 * 255 / (math.pi * math.sqrt(degree))
        kernel = _raised_cosine(sigma, degree)
        axes.plot(DIFFERENCES, kernel, label=f"degree {degree}")
        notes.append(f"degree {degree}: within {_error(kernel, sigma):.3f} of width {sigma:.0f}")
    axes.set(xlabel="difference", ylabel="weight", xlim=(-255, 255))
    axes.legend()
    return Result(figure, notes)


def approximations() -> Result:
    """A Gaussian of width 80, and two approximations with three terms each.

    The polynomial turns upwards, so it gives the most weight to the least similar pixels.
    """
    figure, axes = panels(1, 1, (8, 4.4))
    axes.plot(DIFFERENCES, _gaussian(80), "k--", label="Gaussian")
    taylor = sum(factor * (DIFFERENCES / 80) ** power for power, factor in TAYLOR.items())
    notes = []
    for name, kernel, colour in (
        ("raised cosine of degree 4", _raised_cosine(80, 4), BLUE),
        ("Taylor polynomial", np.asarray(taylor), ORANGE),
    ):
        axes.plot(DIFFERENCES, kernel, color=colour, label=name)
        notes.append(f"{name}: largest error {_error(kernel, 80):.3f}")
    axes.set(xlabel="difference", ylabel="weight", xlim=(-255, 255), ylim=(-0.05, 1.5))
    axes.legend(loc="upper center")
    return Result(figure, notes)


def _polynomial_bilateral(image: Array, sigma_spatial: float, sigma_range: float) -> Array:
    """The bilateral filter with `TAYLOR` as its range kernel, from the local moments."""
    t = (image.astype(np.float64) - 128) / sigma_range
    powers = np.cumprod([np.ones_like(t), *[t] * (max(TAYLOR) + 1)], 0)
    moments = sw.elliptical_filter(powers, sigma_spatial, passes=2)
    sums = np.zeros((2, *t.shape))
    for power, factor in TAYLOR.items():
        for k in range(power + 1):
            sums += (
                factor * math.comb(power, k) * (-1) ** k * powers[power - k] * moments[k : k + 2]
            )
    return 128 + sigma_range * sums[1] / sums[0]


def on_a_portrait() -> Result:
    """The bilateral filter with widths of 15 pixels and 80 grey levels, by three methods.

    Errors are standard deviations from the direct sum. The published ones are for another portrait.
    The polynomial fails wherever dark and bright meet.
    """
    image = portrait()
    degree = sw.raised_cosine_degree(255, 80)
    direct = sw.bilateral_filter(image, 15, 80, method="direct", tolerance=0.001)
    cosine = sw.bilateral_filter(image, 15, 80, method="raised_cosine", degree=degree)
    images = {"original": image, "direct sum": direct}
    notes = [f"The thesis takes degree 4; the least that falls all the way to 255 is {degree}."]
    for name, result, published in (
        ("Taylor polynomial", _polynomial_bilateral(image, 15, 80), 6.5),
        (f"raised cosine of degree {degree}", cosine, 1.2),
    ):
        error = f"error {np.std(result - direct):.1f} (published {published})"
        images[f"{name}\n{error}"] = result
        notes.append(f"{name}: {error}")
    return Result(with_details(images, 140, 170, 190), notes)


def degrees() -> Result:
    """The degree of the raised cosine for differences up to 255, and its largest error.

    The published estimates for widths 50 and 40 are swapped. Below the estimate, the kernel reaches
    zero before 255, and then turns negative or rises again.
    """
    least = {sigma: sw.raised_cosine_degree(255, sigma) for sigma in PUBLISHED}
    found = {sigma: degree for sigma, (degree, _) in PUBLISHED.items()}

    def errors(chosen: dict[int, int]) -> list[str]:
        return [f"{_error(_raised_cosine(*pair), pair[0]):.3f}" for pair in chosen.items()]

    rows: dict[str, list[str] | list[int]] = {
        "Range width": list(PUBLISHED),
        "`raised_cosine_degree`": list(least.values()),
        "published estimate": [estimate for _, estimate in PUBLISHED.values()],
        "error at ours": errors(least),
        "published least degree": list(found.values()),
        "error at that": errors(found),
    }
    lines = [f"| {name} | {' | '.join(map(str, cells))} |" for name, cells in rows.items()]
    lines.insert(1, "|---" * (len(PUBLISHED) + 1) + "|")
    notes = [
        "The published estimates for widths 50 and 40 are swapped.",
        "Algorithm 5 should compare the range width with 1 / gamma, not with 1 / gamma².",
    ]
    return Result("\n".join(lines), notes)
