"""Displacement beside the strongest peers: OpenCV's DIS, OpenPIV and, in volumes, scikit-image."""

import importlib
import importlib.util
from functools import partial

import cv2
import numpy as np
from scipy import interpolate, ndimage
from skimage.registration import optical_flow_ilk

import splinewave as sw
from benchmarks import data
from benchmarks.measure import at_least, at_most, best_times, milliseconds, print_table
from benchmarks.particles import particle_pair
from splinewave._typing import Array
from splinewave.io import read_image


def flow_pair(name: str) -> tuple[Array, Array, Array]:
    """Grey frames, and the true field."""
    folder = data.folder() / "motion" / "flow" / name
    frames = [read_image(folder / f"{which}.png").data for which in ("first", "second")]
    first, second = (cv2.cvtColor(x, cv2.COLOR_RGB2GRAY) if x.ndim == 3 else x for x in frames)
    with np.load(folder / "flow.npz") as file:
        return first, second, np.array([file["v"], file["u"]])


def flow_error(field: Array, truth: Array, frame: int = 0) -> float:
    errors = np.hypot(*(field - truth))
    return float(np.nanmean(errors[frame : len(errors) - frame, frame : errors.shape[1] - frame]))


def dis_flow(first: Array, second: Array) -> Array:
    method = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    method.setFinestScale(0)
    return np.asarray(method.calc(first, second, None).transpose(2, 0, 1)[::-1])  # type: ignore[call-overload, unused-ignore]


def _openpiv(first: Array, second: Array, windows: tuple[int, ...]) -> Array:
    """Its passes with deformed windows that overlap by half, interpolated to every pixel."""
    windef, settings = (
        importlib.import_module(f"openpiv.{name}") for name in ("windef", "settings")
    )
    options = settings.PIVSettings(
        windowsizes=windows, overlap=tuple(n // 2 for n in windows), num_iterations=len(windows)
    )
    options.sig2noise_validate = False
    frames = first.astype(float), second.astype(float)
    x, y, u, v, _ = windef.first_pass(*frames, options)
    u, v = (np.ma.array(np.nan_to_num(each), mask=False) for each in (u, v))
    for number in range(1, len(windows)):
        x, y, u, v, *_ = windef.multipass_img_deform(*frames, number, x, y, u, v, options)
    splines = (
        interpolate.RectBivariateSpline(y[:, 0], x[0], np.nan_to_num(part)) for part in (v, u)
    )
    return np.array([spline(*map(np.arange, first.shape)) for spline in splines])


def middlebury() -> None:
    rows, names = (
        [],
        sorted(path.name for path in (data.folder() / "motion" / "flow").glob("mbflow_*")),
    )
    for name in names:
        *frames, truth = flow_pair(name)
        calls = [
            partial(sw.estimate_displacement, *frames, motion=m) for m in ("smooth", "piecewise")
        ]
        calls.append(partial(dis_flow, *frames))
        rows.append(
            [
                *(flow_error(call(), truth) for call in calls),
                *best_times(*calls, rounds=3, seconds=0.3),
            ]
        )
    smooth, sharp, peer, *times = np.mean(rows, 0)
    errors = f"{smooth:.3f}", at_most(sharp, 0.22), f"{peer:.3f}"
    speeds = f"{times[2] / times[0]:.3g}x", at_least(times[2] / times[1], 2, "x"), ""
    table = list(
        zip(
            ("smooth", "piecewise", "DIS medium, finest scale 0"),
            errors,
            map(milliseconds, times),
            speeds,
            strict=True,
        )
    )
    print_table(
        "Optical flow on four Middlebury pairs", ["", "mean error, px", "ms", "speed-up"], table
    )


def particles_and_speckles() -> None:
    cases = {"turbulent particles": (particle_pair(512, seed=5), 3, (32, 16, 8), 0.11)}
    if not data.why_absent("motion"):
        cases["speckles (DIC Challenge 14)"] = flow_pair("dic_14_L5"), 24, (64, 32, 32), 0.017
    rows = []
    for name, ((first, second, truth), sigma, windows, target) in cases.items():
        calls = [partial(sw.estimate_displacement, first, second, sigma=sigma)]
        calls += [partial(_openpiv, first, second, windows)] * bool(
            importlib.util.find_spec("openpiv")
        )
        errors, times = (
            [flow_error(call(), truth, 16) for call in calls],
            best_times(*calls, rounds=1, seconds=0.3),
        )
        peer = (f"{errors[1]:.3f}", f"{times[1] / times[0]:.3g}x") if errors[1:] else ("", "")
        rows.append([name, sigma, at_most(errors[0], target), "/".join(map(str, windows)), *peer])
    print_table(
        "Particle and speckle images",
        ["", "sigma", "mean error, px", "OpenPIV's windows", "its error", "speed-up"],
        rows,
    )


def volumes() -> None:
    first = ndimage.gaussian_filter(
        np.random.default_rng(0).random((96,) * 3, np.float32), 1.5, mode="wrap"
    )
    move = np.array([1.3, -2.6, 0.4])
    second = np.fft.ifftn(ndimage.fourier_shift(np.fft.fftn(first), move)).real.astype(np.float32)
    calls = (
        partial(sw.estimate_displacement, first, second, axes=(0, 1, 2)),
        partial(optical_flow_ilk, first, second),
    )
    ours, theirs = (float(np.median(np.linalg.norm(call().T - move, axis=-1))) for call in calls)
    times = best_times(*calls, rounds=1)
    row = [
        at_most(ours, 0.03),
        f"{theirs:.3f}",
        milliseconds(times[0]),
        at_least(times[1] / times[0], 30, "x"),
    ]
    print_table(
        "A shifted 96³ texture",
        ["median error, voxels", "optical_flow_ilk's", "ms", "speed-up"],
        [row],
    )


def run() -> None:
    if not data.why_absent("motion"):
        middlebury()
    particles_and_speckles()
    volumes()
