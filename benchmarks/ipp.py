"""Intel IPP's Gaussian, a strong peer for narrow kernels on images. It has no Python interface."""

import ctypes
import functools
import sys
import tempfile
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import numpy as np

from benchmarks.slabs import in_parallel, slabs_of
from splinewave._typing import Array

# From ippbase.h and ipptypes.h.
_FLOAT32 = 13
_MIRROR = 3
_IN_MEMORY_ABOVE, _IN_MEMORY_BELOW = 0x10, 0x20


class _Size(ctypes.Structure):
    _fields_ = (("width", ctypes.c_int), ("height", ctypes.c_int))


@functools.cache
def _library() -> ctypes.CDLL:
    """IPP seeks its kernels beside itself, under longer names than its wheel gives them."""
    minor = version("ipp").split(".")[1]
    with tempfile.TemporaryDirectory() as folder:
        for path in Path(sys.prefix, "lib").glob("libipp*.so.12"):
            Path(folder, f"{path.name}.{minor}").symlink_to(path)
        for domain in ("core", "s", "i", "cv"):
            library = ctypes.CDLL(f"{folder}/libipp{domain}.so.12.{minor}")
    return library


def _check(status: int) -> None:
    if status:
        raise RuntimeError(f"IPP returned the status {status}")


def gaussian(image: Array, sigma: float) -> Callable[[], Array]:
    """A planned filter of a contiguous float32 image, out to 4 sigma and with mirrored borders."""
    library = _library()
    taps = 2 * round(4 * sigma) + 1
    height, width = image.shape
    pitch = image.strides[0]
    slabs = slabs_of(image)
    plans = {}
    for slab in slabs:
        size = _Size(width, len(slab))
        lengths = ctypes.c_int(), ctypes.c_int()
        _check(
            library.ippiFilterGaussianGetBufferSize(
                size, taps, _FLOAT32, 1, *map(ctypes.byref, lengths)
            )
        )
        buffers = [ctypes.create_string_buffer(length.value) for length in lengths]
        border = (
            _MIRROR | _IN_MEMORY_ABOVE * (slab.start > 0) | _IN_MEMORY_BELOW * (slab.stop < height)
        )
        _check(
            library.ippiFilterGaussianInit(
                size, taps, ctypes.c_float(sigma), border, _FLOAT32, 1, *buffers
            )
        )
        plans[slab] = size, border, ctypes.byref(ctypes.c_float()), *buffers

    def run() -> Array:
        out = np.empty_like(image)

        def of_slab(slab: range) -> None:
            source, target = (ctypes.c_void_p(x[slab.start :].ctypes.data) for x in (image, out))
            _check(library.ippiFilterGaussian_32f_C1R(source, pitch, target, pitch, *plans[slab]))

        in_parallel(of_slab, slabs)
        return out

    return run
