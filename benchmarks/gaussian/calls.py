"""Each kind of Gaussian call, beside its peer or beside a plain filter of the same array."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import cv2
import numpy as np
from scipy import ndimage

import splinewave as sw
from benchmarks.gaussian import peers
from benchmarks.measure import at_least, at_most, best_times, print_table
from benchmarks.scenes import photograph, swirl, volume
from splinewave._typing import Array
from splinewave.jit.core import launch

Call = Callable[[], Any]
_times = partial(best_times, rounds=5, seconds=0.25)


def run() -> None:
    for table in (beside_peers, beside_plain, beside_each_other, outside_kernels):
        table()


def _frame() -> Array:
    """1080 by 1920."""
    return photograph(1920)[420:1500].copy()


def beside_peers() -> None:
    image, small, line = photograph(1024), photograph(32), np.random.default_rng(0).random(1000)
    octets, cube = (255 * _frame().clip(0, 1)).astype(np.uint8), volume((64, 96, 96))
    blur = partial(cv2.GaussianBlur, ksize=(0, 0), borderType=cv2.BORDER_REFLECT)
    races: dict[str, tuple[Call, str, Call, float]] = {}
    for name, values, sigma in (("32², sigma 2", small, 2), ("1,000 samples, sigma 3", line, 3)):
        ours, peer = (partial(m.gaussian_filter, values, sigma) for m in (sw, ndimage))
        races[name] = ours, "SciPy", peer, 2
    for sigma in (1, 2):
        ours = partial(sw.gaussian_filter, image, sigma)
        races[f"1024², sigma {sigma}"] = ours, "OpenCV", partial(blur, image, sigmaX=sigma), 1.6
    for sigma, target in ((1, 1), (3, 1.5)):
        ours = partial(sw.gaussian_filter, octets, sigma, out=np.empty_like(octets))
        peer = partial(blur, octets, sigmaX=sigma, dst=np.empty_like(octets))
        races[f"1080 by 1920, uint8 to uint8, sigma {sigma}"] = ours, "OpenCV", peer, target
    for widths in ((2, 1), (8, 3), (24, 1)):
        ours = partial(sw.elliptical_filter, image, *widths, 0.5)
        kernel = peers.oblique_kernel(*widths, np.array([np.sin(0.5), np.cos(0.5)]))
        peer = partial(cv2.filter2D, image, -1, kernel.astype("f4"), borderType=cv2.BORDER_REFLECT)
        races[f"1024², oblique {widths}"] = ours, "`filter2D`", peer, 3
    for widths in ((2, 1), (6, 2)):
        direction = np.array([0.36, 0.48, 0.8])
        ours = partial(sw.ellipsoidal_filter, cube, *widths, direction)
        peer = partial(peers.by_fft, cube, peers.oblique_kernel(*widths, direction), "reflect")
        races[f"64 by 96 by 96, oblique needle {widths}"] = ours, "`fftconvolve`", peer, 3
    rows = []
    for name, (call, peer_name, rival, least) in races.items():
        own, theirs = _times(call, rival)
        difference = abs(np.subtract(call(), rival(), dtype=float)).max() / np.ptp(rival())
        ratio = at_least(theirs / own, least, "x")
        rows.append([name, f"{1e3 * own:.3g}", peer_name, ratio, f"{difference:.0e}"])
    header = ["call", "ms", "peer", "speed-up", "largest difference, of the range"]
    print_table("Gaussian calls beside a peer", header, rows)


def beside_plain() -> None:
    rng = np.random.default_rng(0)
    frame, image, cube = _frame(), photograph(1024), volume((128, 256, 256))
    globe, latitudes = volume((12, 720, 1440)), np.radians(np.linspace(-89.9, 89.9, 720))[:, None]
    few, many = frame.copy(), np.where(rng.random(frame.shape) < 0.02, np.nan, frame)
    few[rng.integers(0, 1080, 5), rng.integers(0, 1920, 5)] = np.nan
    ramp = np.linspace(1, 4, 1024, dtype=np.float32)
    foveal = (1 + np.hypot(*np.ogrid[-512:512, -512:512]) / 48).astype(np.float32)
    scattered = 16 ** rng.random(image.shape, np.float32)
    smooth, slope = partial(sw.gaussian_filter, sigma=2), sw.gaussian_gradient_magnitude
    by_map = partial(sw.gaussian_filter, image)
    zonal = partial(sw.gaussian_filter, globe, axes=(1, 2), mode=("reflect", "wrap"))
    # Each call, the array of its plain filter, and its target. Complex data count for two.
    calls: dict[str, tuple[Call, Array, float]] = {
        "column-major": (partial(smooth, np.asfortranarray(frame)), frame, 1.25),
        "column-major volume": (partial(smooth, np.asfortranarray(cube)), cube, 1.25),
        "both axes reversed": (partial(smooth, frame[::-1, ::-1]), frame, 1.25),
        "every other column": (partial(smooth, frame.repeat(2, 1)[:, ::2]), frame, 1.25),
        "big-endian": (partial(smooth, frame.astype(">f4")), frame, 1.25),
        "a slope with `spacing`": (partial(smooth, frame, order=(0, 1), spacing=1.1), frame, 1.25),
        "complex": (partial(smooth, frame + 1j * frame[::-1]), frame, 2.5),
        "5 NaN": (partial(smooth, few), frame, 1.25),
        "2% NaN": (partial(smooth, many), frame, 2.5),
        "gradient magnitude": (partial(slope, image, 2), image, 2),
        "Laplacian": (partial(sw.gaussian_laplace, image, 2), image, 2),
        "gradient magnitude of a volume": (partial(slope, cube, 2), cube, 3),
        "Laplacian of a volume": (partial(sw.gaussian_laplace, cube, 2), cube, 3),
        "widths 1 to 4 by row": (partial(by_map, ramp[:, None]), image, 3),
        "widths 1 to 4 by column": (partial(by_map, ramp[None]), image, 3),
        "a globe": (partial(zonal, (2.4, 2.4 / np.cos(latitudes))), globe, 3),
        "foveal map, widths 1 to 16": (partial(by_map, foveal), image, 12),
        "random map, widths 1 to 16": (partial(by_map, scattered), image, 25),
    }
    rows = []
    for name, (call, values, target) in calls.items():
        own, plain = _times(call, partial(smooth, values, axes=(1, 2) if values is globe else None))
        rows.append([name, f"{1e3 * own:.3g}", at_most(own / plain, target, "x")])
    square = photograph(2000)
    for axis, name in enumerate(("first", "last")):
        widths = 1, 3, 6, 10, 30, 100, 1000, 10_000
        along = (partial(sw.gaussian_filter, square, sigma, axes=axis) for sigma in widths)
        plain, *times = _times(partial(smooth, square), *along)
        slowest = f"slowest width along the {name} axis, {widths[np.argmax(times)]}"
        rows.append([slowest, f"{1e3 * max(times):.3g}", at_most(max(times) / plain, 1.5, "x")])
    print_table("Gaussian calls beside a plain filter", ["call", "ms", "over plain"], rows)


def beside_each_other() -> None:
    image, angles = photograph(1024), swirl(1024)
    foveal = (1 + np.hypot(*np.ogrid[-512:512, -512:512]) / 48).astype(np.float32)
    pairs: dict[str, tuple[Call, str, Call, float]] = {}
    for name, level in {
        "sigma 2": partial(sw.gaussian_filter, image, 2),
        'sigma 2, "nearest"': partial(sw.gaussian_filter, image, 2, mode="nearest"),
        "sigma 12": partial(sw.gaussian_filter, image, 12),
        "oblique (8, 3)": partial(sw.elliptical_filter, image, 8, 3, 0.5),
        "foveal map": partial(sw.gaussian_filter, image, foveal),
        "angle varying, (8, 4)": partial(sw.elliptical_filter, image, 8, 4, angles),
    }.items():
        pairs[f"flux, {name}"] = partial(level, conserve="flux"), '`"level"`', level, 1.3
    for values in (image, image.astype(np.float64)):
        turning = partial(sw.elliptical_filter, values, 8, 4, angles)
        box = partial(turning, kernel="box_spline")
        pairs[f"angle varying, (8, 4), {values.dtype}"] = turning, "the box spline", box, 1
    thin, thick = (partial(sw.elliptical_filter, image, *w, angles) for w in ((30, 1), (8, 4)))
    pairs["angle varying, (30, 1)"] = thin, "(8, 4)", thick, 3
    rows = []
    for name, (call, other_name, other, target) in pairs.items():
        own, theirs = _times(call, other)
        rows.append([name, f"{1e3 * own:.3g}", other_name, at_most(own / theirs, target, "x")])
    print_table("Gaussian calls beside each other, 1024²", ["call", "ms", "beside", "time"], rows)


def outside_kernels() -> None:
    image, angles = photograph(2048), swirl(2048)
    gappy = np.where(np.random.default_rng(0).random(image.shape) < 0.02, np.nan, image)
    foveal = (1 + np.hypot(*np.ogrid[-1024:1024, -1024:1024]) / 96).astype(np.float32)
    calls = {
        "sigma 2": partial(sw.gaussian_filter, image, 2),
        "sigma 12": partial(sw.gaussian_filter, image, 12),
        "2% NaN": partial(sw.gaussian_filter, gappy, 2),
        "gradient magnitude": partial(sw.gaussian_gradient_magnitude, image, 2),
        "oblique (8, 3)": partial(sw.elliptical_filter, image, 8, 3, 0.5),
        "foveal map": partial(sw.gaussian_filter, image, foveal),
        "angle varying, (8, 4)": partial(sw.elliptical_filter, image, 8, 4, angles),
    }
    rows = [[name, at_most(100 * _share_outside(call), 3, "%")] for name, call in calls.items()]
    print_table("Gaussian calls at 2048²", ["call", "time outside kernels"], rows)


def _share_outside(call: Call) -> float:
    run_kernel, inside, shares = launch._run, [0.0], []

    def timed(*arguments: Any) -> None:
        start = time.perf_counter()
        run_kernel(*arguments)
        inside[0] += time.perf_counter() - start

    with mock.patch.object(launch, "_run", timed):
        for _ in range(11):
            inside[0], start = 0.0, time.perf_counter()
            call()
            shares.append(1 - inside[0] / (time.perf_counter() - start))
    return float(np.median(shares))
