"""The gallery's wavelet transforms."""

import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage

import splinewave as sw
from figures.drawing import Result, by_angle
from figures.gallery.common import WIDTH, photograph, strip
from figures.tutorial.common import atom


def gabor() -> Result:
    """The phase of a cell, read from the fringes of a simulated off-axis hologram."""
    cell = ndimage.zoom(photograph("cell")[250:500, 300:550], 396 / 250, mode="reflect")
    phase = 3 * cell
    carrier = 1.25 * np.indices(phase.shape).sum(0)  # the middle of the second level's diagonal
    hologram = np.random.default_rng(0).normal(np.cos(carrier + phase), 0.1)
    pyramid = sw.gabor_transform([hologram, np.cos(carrier)], 2, axes=(1, 2))
    band = next(band for band, angle in by_angle(pyramid) if angle == 45)
    bent, straight = pyramid.highpasses[-1][:, :99, :99, band]
    images = {
        "Hologram": 0.5 + 0.4 * hologram,
        "Phase of one subband": np.angle(bent * straight.conj()) / 3,
        "True phase": cell,
    }
    figure, row = strip(images)
    for axes in row[1:]:
        axes.images[0].set(cmap="magma", interpolation="bicubic")
    return Result(figure, [])


def dual_tree() -> Result:
    """A zone plate split into the dual tree's six directions, with the wavelet of each."""
    rows, columns = np.indices((512, 512)) - 255.5
    radius = np.hypot(rows, columns)
    plate = np.cos(radius**2 / 340) * np.clip((250 - radius) / 30, 0, 1)
    pyramid = sw.dual_tree_transform(plate, 3)
    empty = sw.dual_tree_transform(np.zeros((256, 256)), 4)
    figure = Figure(figsize=(WIDTH, 3.36))
    axes = figure.subplot_mosaic("PPabcdef;PPABCDEF")
    figure.subplots_adjust(0, 0, 1, 3 / 3.36, wspace=0.04, hspace=0.04)
    axes["P"].imshow(plate, cmap="gray")
    axes["P"].set_title("Zone plate", fontsize=13)
    for name, (band, angle) in zip("abcdef", by_angle(pyramid), strict=True):
        wavelet = atom(empty, (8, 8, band)).real[106:166, 106:166]
        axes[name].imshow(wavelet / abs(wavelet).max(), cmap="RdBu_r", vmin=-1, vmax=1)
        axes[name].set_title(f"{angle}°", fontsize=13)
        amplitude = pyramid.amplitudes[-1][..., band]
        axes[name.upper()].imshow(amplitude, cmap="magma", interpolation="bicubic")
    for panel in axes.values():
        panel.set_axis_off()
    return Result(figure, [])
