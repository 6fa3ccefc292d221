"""The gallery's denoising, displacement and cell detection."""

import numpy as np
from scipy import ndimage

import splinewave as sw
from figures.drawing import Result
from figures.gallery.common import photograph, strip
from figures.nuclei import simulated_nuclei
from figures.photographs import psnr
from splinewave import plot


def denoising() -> Result:
    """Retinal vessels in strong noise, and two denoisers with their defaults."""
    clean = photograph("retina")[330:930, 130:730, 1].reshape(300, 2, 300, 2).mean((1, 3))
    low, high = np.quantile(clean, [0.002, 0.985])
    clean = ((clean - low) / (high - low)).clip(0, 1)
    noisy = clean + np.random.default_rng(0).normal(0, 0.1, clean.shape)
    results = {
        "Noisy": noisy,
        "Wavelet": sw.denoise_wavelet(noisy),
        "Anisotropic": sw.denoise_anisotropic(noisy),
    }
    images = {f"{name}, {psnr(255 * x, 255 * clean):.1f} dB": x for name, x in results.items()}
    return Result(strip({"Clean": clean, **images})[0], [])


def vessels() -> Result:
    """The vessels of a retina, by both ridge measures over four widths."""
    retina = photograph("retina")[330:930, 330:930]
    images = {"Retina": retina}
    for method in ("frangi", "sato"):
        response = sw.ridge_filter(retina[..., 1], [2, 3, 5, 8], method=method, polarity="dark")
        images[method.title()] = response / np.quantile(response, 0.99)
    return Result(strip(images)[0], [])


def deconvolution() -> Result:
    """A blur that grows towards the corners, undone with its map and with one width."""
    clean = photograph("camera")[60:360, 150:450]
    widths = 0.8 + 2.4 * np.hypot(*np.ogrid[-1:1:300j, -1:1:300j]) ** 2 / 2
    seen = sw.gaussian_filter(clean, widths) + np.random.default_rng(0).normal(
        0, 0.004, clean.shape
    )
    results = {
        "Blurred": seen,
        "With one width": sw.deconvolve(seen, sigma=0.95),
        "With the map": sw.deconvolve(seen, sigma=widths),
    }
    return Result(
        strip({f"{name}, {psnr(255 * x, 255 * clean):.1f} dB": x for name, x in results.items()})[
            0
        ],
        [],
    )


def displacement() -> Result:
    """Two vortices in a bed of gravel, recovered from a pair of noisy frames."""
    second = photograph("gravel")[:400, :400]
    points = np.indices(second.shape)
    true = np.zeros(points.shape)
    for row, column, turn in ((140, 130, 0.14), (265, 275, -0.11)):
        down, right = points[0] - row, points[1] - column
        true += turn * np.exp(-(down**2 + right**2) / (2 * 65**2)) * np.array([right, -down])
    first = ndimage.map_coordinates(second, points + true, mode="reflect")
    first, second = np.random.default_rng(0).normal([first, second], 0.02)
    field = sw.estimate_displacement(first, second)
    aligned = ndimage.map_coordinates(second, points + field, mode="reflect")
    error = np.hypot(*(field - true)).mean()
    figure, axes = strip(
        {
            "Two frames, in magenta and green": np.dstack([first, second, first]),
            f"Displacement, mean error {error:.2f} px": np.hypot(*field),
            "Aligned": np.dstack([first, aligned, first]),
        },
        cmap="viridis",
        vmax=8,
    )
    (rows, columns), (down, right) = (x[:, 10::20, 10::20] for x in (points, field))
    axes[1].quiver(
        columns, rows, right, down, color="white", angles="xy", scale_units="xy", scale=0.3
    )
    return Result(figure, [])


def cells() -> Result:
    """Simulated nuclei and real galaxies, each found from a range of radii alone."""
    counts, number = simulated_nuclei(2, 12)
    sky = photograph("hubble_deep_field")[60:460, 300:700]
    found = sw.detect_cells(counts, 5, 24), sw.detect_cells(sky, 2, 20, channel_axis=-1)
    figure, row = strip(
        {
            f"Simulated nuclei: {len(found[0])} found of {number}": counts / 75,
            f"Deep field: {len(found[1])} sources": sky,
        }
    )
    for axes, outlines, colour in zip(row, found, ("gold", "springgreen"), strict=True):
        plot.cells(outlines, ax=axes, edgecolor=colour, linewidth=1.1)
    return Result(figure, [])
