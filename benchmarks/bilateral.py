"""Time, memory and error of the bilateral filter, beside OpenCV and DIPlib."""

import tracemalloc
from functools import partial
from typing import Any

import cv2
import diplib
import numpy as np
import SimpleITK
from skimage import data, transform

import splinewave as sw
from benchmarks.measure import at_least, at_most, best_times, milliseconds, print_table, psnr
from benchmarks.scenes import swirl, volume

SIZE = 1024


def run() -> None:
    for table in (_against_peers, _volumes, _ellipses, _range_widths, _maps, _deep_data):
        table()


def _photograph(colour: bool = False) -> Any:
    image = data.astronaut() if colour else data.camera()
    enlarged = transform.resize(image, (SIZE, SIZE), order=3, preserve_range=True)
    return enlarged.round().astype(np.uint8)


def _exact(image: Any, sigma: Any, sigma_range: float, **options: Any) -> Any:
    """Direct sums to 5.4 sigma, which the tests hold to the reference."""
    return sw.bilateral_filter(
        image, sigma, sigma_range, method="direct", tolerance=1e-6, **options
    )


def _against_peers() -> None:
    rows = []
    cases = [
        (False, 1, 1),
        (False, 3, 1),
        (False, 5, 4),
        (False, 10, 20),
        (True, 3, 1.5),
        (True, 10, 5),
    ]
    for colour, sigma, target in cases:
        image = _photograph(colour)
        options: dict[str, Any] = {"channel_axis": -1} if colour else {}
        arguments = 6 * sigma + 1, 30, sigma, None, cv2.BORDER_REFLECT
        calls = [
            partial(sw.bilateral_filter, image, sigma, 30, **options),
            partial(cv2.bilateralFilter, image, *arguments),
            partial(cv2.bilateralFilter, image.astype(np.float32), *arguments),
        ]
        if not colour:
            piecewise = {"spatialSigmas": [sigma], "tonalSigma": 30, "method": "pwlinear"}
            calls.append(partial(diplib.BilateralFilter, image.astype(np.float32), **piecewise))
        ours, *peers = best_times(*calls, rounds=5)
        exact = _exact(image, sigma, 30, **options)
        errors = [psnr(np.asarray(call()), exact, 255) for call in calls]
        speed = min(peers[:2]) / ours
        row = [
            "colour" if colour else "grey",
            sigma,
            milliseconds(ours),
            milliseconds(min(peers[:2])),
        ]
        row += [at_least(speed, target, "x") if target else f"{speed:.3g}x"]
        row += [at_least(errors[0], 40 if colour else 48), f"{max(errors[1:3]):.1f}"]
        rows.append([*row, *(["", ""] if colour else [milliseconds(peers[2]), f"{errors[3]:.1f}"])])
    header = ["", "sigma", "ours, ms", "OpenCV, ms", "speed-up", "ours, dB", "OpenCV, dB"]
    print_table(
        "Bilateral, 1024² uint8, sigma_range 30", [*header, "DIPlib, ms", "DIPlib, dB"], rows
    )


def _volumes() -> None:
    values, rows = 255 * volume((128, 128, 128)), []
    # SimpleITK sums directly, so it is timed on a part. The errors are those of the same part.
    part, inner = values[48:80, 40:88, 40:88].copy(), (slice(10, -10),) * 3
    for sigma in (3, 8):
        calls = [
            partial(sw.bilateral_filter, sigma_spatial=sigma, sigma_range=30, axes=(0, 1, 2)),
            partial(
                diplib.BilateralFilter, spatialSigmas=[sigma], tonalSigma=30, method="pwlinear"
            ),
        ]
        ours, dip = best_times(*(partial(call, values) for call in calls), rounds=5)
        rows.append([sigma, milliseconds(ours), at_least(dip / ours, 8, "x"), *[""] * 4])
        if sigma == 3:
            itk = partial(SimpleITK.Bilateral, SimpleITK.GetImageFromArray(part), sigma, 30)
            ratio = best_times(itk, rounds=1)[0] / part.size / (ours / values.size)
            results = [
                calls[0](part, method="grid"),
                np.asarray(calls[1](part)),
                SimpleITK.GetArrayFromImage(itk()),
            ]
            exact = _exact(part, sigma, 30, axes=(0, 1, 2))[inner]
            rows[-1][3:] = [
                at_least(ratio, 300, "x"),
                *(f"{psnr(r[inner], exact, 255):.0f}" for r in results),
            ]
    header = ["sigma", "ours, ms", "over DIPlib", "over SimpleITK", "ours, dB", "DIPlib, dB"]
    print_table("Bilateral, 128³, sigma_range 30", [*header, "SimpleITK, dB"], rows)


def _ellipses() -> None:
    image, rows = _photograph(), []
    for sigma in (4, 16, 64):
        call = partial(sw.bilateral_filter, image, sigma, 30, sigma_across=sigma / 3)
        times = best_times(*(partial(call, angle=a) for a in (0, 0.5, swirl(SIZE))), rounds=1)
        rows.append([sigma, *map(milliseconds, times)])
    print_table(
        "Bilateral, widths (s, s/3), ms", ["s", "upright", "oblique", "angle varying"], rows
    )


def _range_widths() -> None:
    image, rows = _photograph(), []
    for sigma_range in (10, 20, 30, 50, 80):
        results = [
            (sw.bilateral_filter(image, s, sigma_range), _exact(image, s, sigma_range))
            for s in (3, 10)
        ]
        assert all(image.min() <= found.min() <= found.max() <= image.max() for found, _ in results)
        calls = [partial(sw.bilateral_filter, image, s, sigma_range) for s in (3, 10, 30, 100)]
        calls.append(partial(calls[1], method="raised_cosine"))
        worst = at_least(min(psnr(*pair, 255) for pair in results), 48)
        largest = max(np.abs(found - exact).max() for found, exact in results)
        rows.append([sigma_range, *map(milliseconds, best_times(*calls)), worst, f"{largest:.2f}"])
    times = ["sigma 3", "10", "30", "100", "raised cosine at 10"]
    header = ["sigma_range", *times, "dB", "largest error"]
    print_table("Range widths: ms, and the error at sigma 3 and 10", header, rows)


def _maps() -> None:
    image, rows = _photograph(), []
    radius = np.hypot(*np.indices(image.shape, np.float32) - SIZE / 2) / (SIZE / 2**0.5)
    noise = np.random.default_rng(0).random(image.shape, np.float32)
    maps = {
        "foveal, 2 to 10": 2 + 8 * radius,
        "foveal, 0 to 30": 30 * radius,
        "random, 2 to 10": 2 + 8 * noise,
        "random, 0 to 30": 30 * noise,
    }
    for name, sigma in maps.items():
        call = partial(sw.bilateral_filter, image, sigma, 30)
        box = partial(sw.elliptical_filter, image, sigma, kernel="box_spline")
        ours, linear = best_times(call, box)
        # Direct sums at these widths are slow, so the error is that of a band across the image.
        band = np.where(np.abs(np.arange(SIZE) - SIZE / 2)[:, None] < 16, sigma, 0)
        inside = slice(SIZE // 2 - 15, SIZE // 2 + 16)
        error = psnr(call()[inside], _exact(image, band, 30)[inside], 255)
        times = map(milliseconds, (ours, linear))
        rows.append([name, *times, at_most(ours / linear, 8, "x"), at_least(error, 48)])
    header = ["widths", "ours, ms", "box spline, ms", "ratio", "dB"]
    print_table("A width for each pixel, sigma_range 30", header, rows)


def _deep_data() -> None:
    noise = np.random.default_rng(0).integers(0, 256, (SIZE, SIZE), np.uint16)
    image, rows = _photograph() * np.uint16(256) + noise, []
    for sigma_range in (10000, 1000, 100, 10, 1):
        calls = [partial(sw.bilateral_filter, image, sigma, sigma_range) for sigma in (10, 50)]
        times = best_times(*calls, rounds=3)
        tracemalloc.start()
        calls[0]()
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        rows.append([sigma_range, *map(milliseconds, times), f"{peak:.0f}"])
    header = ["sigma_range", "sigma 10, ms", "sigma 50, ms", "peak at sigma 10, MB"]
    print_table("16-bit data over its whole range", header, rows)
