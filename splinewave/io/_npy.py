"""NPY, which stores no axis names. Nothing here can unpickle."""

import math
import os
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy_format

from splinewave.io._errors import Refusal, check_array_size, check_holds, without_warnings
from splinewave.io._image import Image, default_alpha, default_axes, from_array
from splinewave.io._output import Layout, Output
from splinewave.io._sources import RawSource, Request, default_chunks


def read(request: Request) -> Image:
    with request.path.open("rb") as file:
        major, _ = npy_format.read_magic(file)
        if major not in (1, 2, 3):
            raise Refusal(f"version {major} of NPY is not supported")
        size = os.fstat(file.fileno()).st_size
        check_holds(int.from_bytes(file.read(2 if major == 1 else 4), "little"), size)
        file.seek(npy_format.MAGIC_LEN)
        # Version 3 differs from 2 only in the encoding of field names, which images lack.
        parse = npy_format.read_array_header_1_0 if major == 1 else npy_format.read_array_header_2_0
        with without_warnings():
            shape, fortran_order, dtype = parse(file)
        if dtype.kind not in "buifc":
            raise Refusal(f"it holds values of type {dtype}, not numbers")
        axes = request.axes_for(shape) or default_axes(shape)
        check_array_size(shape, axes, dtype.itemsize, None if request.lazy else request.limit)
        check_holds(file.tell() + math.prod(shape) * dtype.itemsize, size)
        stored = slice(None, None, -1 if fortran_order else 1)
        if request.lazy:
            chunks = default_chunks(shape, axes)
            source = RawSource(request.path, shape[stored], dtype, file.tell())
            data = source.to_dask(chunks[stored])
        else:
            data = np.fromfile(file, dtype, math.prod(shape)).reshape(shape[stored])
    return from_array(data.T if fortran_order else data, axes)


def check(layout: Layout) -> None:
    axes = default_axes(layout.shape)
    has_alpha = default_alpha(layout.shape, axes)
    if ("S" in axes, has_alpha) != ("S" in layout.axes, layout.has_alpha):
        given, taken = (" with alpha" if alpha else "" for alpha in (layout.has_alpha, has_alpha))
        raise Refusal(
            f"NPY stores no axis names, so {layout.axes}{given} of shape {layout.shape} would be "
            f"read back as {axes}{taken}; use TIFF or Zarr"
        )


def write(file: BinaryIO, output: Output) -> None:
    layout = output.layout
    header = {"descr": layout.dtype.str, "fortran_order": False, "shape": layout.shape}
    npy_format.write_array_header_1_0(file, header)
    file.writelines(slab.data for slab in output.slabs())
