"""The non-local stage beside BM3DCPU, if you have installed that. Both are told the noise.

It is under the GPL and needs Python 3.12: ``pip install "vapoursynth<80" vapoursynth-bm3dcpu``.
It gives each frame one thread, so we get one too.
"""

import importlib
import importlib.util
from collections.abc import Callable
from functools import partial
from statistics import fmean
from typing import Any

import numpy as np

import splinewave as sw
from benchmarks import data
from benchmarks.measure import best_times, milliseconds, print_table, psnr
from splinewave._typing import Array
from splinewave.jit.core import threads

_SIGMA = 25
# Its two stages do best on these images when they are told so many times the noise.
_FACTORS = 1.33, 1.6
# The step between reference blocks and the reach of the search, from its fastest to its best.
_SETTINGS = (8, 9), (4, 9), (3, 16), (2, 16)


def bm3dcpu(image: Array, step: int, reach: int) -> Array:
    """Both of its stages."""
    vapoursynth = importlib.import_module("vapoursynth")
    core = vapoursynth.core
    rows, columns = image.shape
    blank = core.std.BlankClip(width=columns, height=rows, format=vapoursynth.GRAYS, length=1)

    def filled(n: int, f: Any) -> Any:
        frame = f.copy()
        np.divide(image, data.PEAK, out=np.asarray(frame[0]))
        return frame

    clip = core.std.ModifyFrame(blank, blank, filled)
    stage = partial(core.bm3dcpu.BM3D, clip, block_step=step, bm_range=reach)
    final = stage(ref=stage(sigma=_FACTORS[0] * _SIGMA), sigma=_FACTORS[1] * _SIGMA)
    return np.asarray(final.get_frame(0)[0]) * np.float32(data.PEAK)


def run() -> None:
    is_installed = importlib.util.find_spec("vapoursynth")
    if reason := data.why_absent() if is_installed else "it is not installed":
        print(f"\nSkipping BM3DCPU: {reason}")
        return
    ours = partial(sw.denoise_wavelet, noise_sigma=_SIGMA)
    calls: dict[str, Callable[[Array], Array]] = {
        "denoise_wavelet": ours,
        '  wiener="nonlocal"': partial(ours, wiener="nonlocal"),
    }
    for step, reach in _SETTINGS:
        calls[f"BM3DCPU, step {step}, range {reach}"] = partial(bm3dcpu, step=step, reach=reach)
    pairs = [(clean, x.astype(np.float32)) for clean, x in data.grey_images(_SIGMA).values()]
    with threads.sharing_cores(threads.most_threads()):
        times = best_times(*(partial(call, pairs[0][1]) for call in calls.values()))
    rows = []
    for (name, call), seconds in zip(calls.items(), times, strict=True):
        score = fmean(psnr(call(noisy), clean, data.PEAK) for clean, noisy in pairs)
        rows.append([name, f"{score:.2f}", milliseconds(seconds)])
    print_table("Beside BM3DCPU, noise 25", ["", "dB", "ms at 512², one thread"], rows)
