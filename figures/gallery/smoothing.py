"""The gallery's smoothing filters."""

import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage

import splinewave as sw
from figures.drawing import BLUE, GREY, ORANGE, Result, panels
from figures.gallery.common import WIDTH, photograph, strip
from splinewave import plot


def swirl() -> Result:
    """A photograph, its swirl and its foveal blur."""
    piece = photograph("astronaut")[:420, 48:398]
    image = ndimage.zoom(piece, (600 / 420, 496 / 350, 1), mode="reflect")
    rows, columns = np.indices(image.shape[:2]) - np.array([165, 250])[:, None, None]
    beyond = np.maximum(np.hypot(rows, columns) - 105, 0)
    around = np.arctan2(rows, columns) + np.pi / 2
    along = 0.11 * beyond
    results = {
        "Photograph": image,
        "Swirl": sw.elliptical_filter(
            image, along, np.minimum(along, 1.0), around - 0.3, channel_axis=-1
        ),
        "Foveal blur": sw.elliptical_filter(image, 0.045 * beyond, channel_axis=-1),
    }
    figure = Figure(figsize=(15, 6))
    label = {"facecolor": "black", "alpha": 0.65, "linewidth": 0, "boxstyle": "round,pad=0.4"}
    for n, (title, result) in enumerate(results.items()):
        axes = figure.add_axes((502 * n / 1500, 0, 496 / 1500, 1))
        axes.imshow(result.clip(0, 1), aspect="auto")
        axes.text(472, 572, title, ha="right", color="white", fontsize=17, bbox=label)
        axes.set_axis_off()
    return Result(figure, [])


def kernels() -> Result:
    """A deep field under a point-spread function that widens and turns across the frame."""
    image = photograph("hubble_deep_field")[20:500, 250:730]
    rows, columns = np.indices(image.shape[:2]) - 239.5
    radius = np.hypot(rows, columns) / 240
    shape = 0.5 + 6 * radius**2, 0.5 + 0.8 * radius**2, np.arctan2(rows, columns)
    # Light adds up before the display's gamma, not after.
    blurred = sw.elliptical_filter(image**2.2, *shape, channel_axis=-1).clip(0) ** (1 / 2.2)
    figure, axes = strip(
        {"Deep field": image, "A kernel for each pixel": image / 2, "Filtered": blurred}
    )
    plot.ellipses(*shape, step=40, scale=1.6, ax=axes[1], edgecolor="gold", linewidth=1.3)
    return Result(figure, [])


def volume() -> Result:
    """An MRI volume under a round kernel, and under needles that circle its centre."""
    import nibabel.testing

    scan = nibabel.load(nibabel.testing.data_path / "example4d.nii.gz")
    values, spacing = scan.dataobj[24:104, :, :, 0].T / 900, scan.header.get_zooms()[2::-1]
    _, y, x = np.indices(values.shape) - np.reshape(values.shape, (3, 1, 1, 1)) / 2
    circles = np.stack([np.hypot(y, x) / 3 + 1, x, -y], -1)
    results = {
        "Echo-planar MRI": values,
        "Gaussian, 3 mm": sw.gaussian_filter(values, 3, spacing=spacing),
        "Laplacian, 3 mm": 0.5 - 18 * sw.gaussian_laplace(values, 3, spacing=spacing),
        "Needles on helices": sw.ellipsoidal_filter(values, 9, 1, circles, spacing=spacing),
    }
    gap = np.ones((2, values.shape[2]))
    views = {name: np.vstack([v[12, ::-1], gap, v[::-1, 48]]) for name, v in results.items()}
    return Result(strip(views, interpolation="bicubic")[0], [])


def bilateral() -> Result:
    """A Gaussian and a bilateral filter of the same spatial width."""
    image = photograph("coffee")[:, 80:520]
    images = {
        "Photograph": image,
        "Gaussian, 6 pixels": sw.elliptical_filter(image, 6, channel_axis=-1),
        "Bilateral, 6 pixels": sw.bilateral_filter(image, 6, 0.2, channel_axis=-1),
    }
    return Result(strip(images)[0], [])


def spectra() -> Result:
    """A line spectrum as a prism sees it, whose resolving power falls towards the red."""
    random, wavelength = np.random.default_rng(3), np.linspace(400, 700, 15_001)
    step = wavelength[1] - wavelength[0]
    # The same triplet again and again, so that only the resolution differs.
    centres = np.add.outer(np.arange(415, 700, 30), [-2.4, 0, 3.6])
    profiles = np.exp(-(((wavelength - centres.reshape(-1, 1)) / 0.35) ** 2) / 2)
    flux = 0.1 + np.tile([0.5, 1, 0.7], len(centres)) @ profiles + random.normal(0, 0.01, 15_001)
    fwhm = wavelength / (600 * (400 / wavelength) ** 3.2)
    seen = sw.gaussian_filter1d(flux, fwhm / np.sqrt(8 * np.log(2)) / step, conserve="flux")
    figure, (top, bottom) = panels(2, 1, (WIDTH, 4.6), sharex=True, height_ratios=(3, 1))
    top.plot(wavelength, flux, color=GREY, alpha=0.55, linewidth=0.8, label="input")
    top.plot(wavelength, seen, color=BLUE, linewidth=1.8, label="smoothed, with the same flux")
    top.set(ylabel="flux", ylim=(0, 1.35))
    top.legend(loc="upper right", ncols=2, frameon=False, fontsize=12)
    bottom.plot(wavelength, fwhm, color=ORANGE)
    bottom.set(xlabel="wavelength, nm", ylabel="FWHM, nm", xlim=(400, 700), ylim=(0, 7.5))
    return Result(figure, [f"flux out / flux in: {seen.sum() / flux.sum():.9f}"])
