"""Zarr to Zarr through Dask: throughput against the same call in memory, and peak memory."""

import shutil
import tempfile
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np

import splinewave as sw
from benchmarks.measure import at_least, at_most, best_times, in_new_process, print_table
from benchmarks.scenes import helix, photograph, volume
from splinewave import io

SIZE, CHUNK, SIGMA, RUNS = 16384, 2048, 8, 3

# Prints the seconds for one warm call, and the whole process's peak resident memory in MB.
_SCRIPT = """
import re, sys, time
from pathlib import Path
import splinewave as sw
from splinewave import io

folder, sigma, how = Path(sys.argv[1]), float(sys.argv[2]), sys.argv[3]
def read(lazy):
    names = "image.zarr", "angle.zarr"
    return [io.read_image(folder / name, lazy=lazy, max_pixels=None).data for name in names]

image, angle = (whole[:300, :300].compute() for whole in read(True))
sw.elliptical_filter(image, sigma, sigma / 2, angle, kernel="box_spline")
if how == "memory":
    image, angle = read(False)
    start = time.perf_counter()
    sw.elliptical_filter(image, sigma, sigma / 2, angle, kernel="box_spline")
else:
    start = time.perf_counter()
    image, angle = read(True)
    smooth = sw.elliptical_filter(image, sigma, sigma / 2, angle, kernel="box_spline")
    io.write_image(folder / "smooth.zarr", smooth, compress=how == "compressed")
print(time.perf_counter() - start)
print(int(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1]) * 1024e-6)
"""


def run() -> None:
    _volume()
    _image()


def _volume() -> None:
    shape, chunks = (256, 512, 512), (128, 256, 256)
    values, directions = volume(shape), helix(shape)
    with tempfile.TemporaryDirectory() as name:
        paths = [Path(name, f"{part}.zarr") for part in ("volume", "directions", "smooth")]
        io.write_image(paths[0], values, axes="ZYX", chunks=chunks, compress=False)
        io.write_image(paths[1], directions, axes="ZYXS", chunks=(*chunks, 3), compress=False)

        def streamed() -> None:
            lazy, vectors = (io.read_image(path, lazy=True).data for path in paths[:2])
            smooth = sw.ellipsoidal_filter(lazy, 4, 2, vectors)
            io.write_image(paths[2], smooth, compress=False, overwrite=True)

        in_memory = partial(sw.ellipsoidal_filter, values, 4, 2, directions)
        whole, by_chunks = best_times(in_memory, streamed, rounds=2)
        error = abs(io.read_image(paths[2]).data - in_memory()).max()
    row = [
        f"{whole:.1f}",
        f"{by_chunks:.1f}",
        at_least(100 * whole / by_chunks, 70, "%"),
        f"{error:.0e}",
    ]
    header = ["in memory, s", "Zarr to Zarr, s", "throughput", "difference"]
    print_table("Needles (4, 2, 2) on 256 x 512 x 512, in eight chunks", header, [row])


def _image() -> None:
    layouts = (CHUNK, "uncompressed"), (CHUNK // 2, "uncompressed"), (CHUNK, "compressed")
    measured = {layout: _measure(*layout) for layout in layouts}
    # The call in memory is the same for every layout, so its best time counts for all.
    whole = min(result[0] for result in measured.values())
    rows = []
    for (chunk, how), (_, streamed, peak, error) in measured.items():
        share = 100 * whole / streamed
        rows.append(
            [
                f"{chunk}², {how}",
                f"{whole:.1f}",
                f"{streamed:.1f}",
                f"{share:.0f}%" if how == "compressed" else at_least(share, 70, "%"),
                at_most(peak, 1000, " MB"),
                f"{error:.0e}",
            ]
        )
    header = ["chunks", "in memory, s", "Zarr to Zarr, s", "throughput", "peak memory"]
    title = f"{SIZE}² float32, widths ({SIGMA}, {SIGMA // 2}), swirling angle"
    print_table(title, [*header, "difference"], rows)


def _measure(chunk: int, how: str) -> tuple[float, float, float, float]:
    """The best seconds in memory and streamed, the largest peak streamed, and the difference."""
    with tempfile.TemporaryDirectory() as name:
        folder, runs = Path(name), []
        _store_scene(folder, chunk, compress=how == "compressed")
        for _ in range(RUNS):
            shutil.rmtree(folder / "smooth.zarr", ignore_errors=True)
            runs.append([in_new_process(_SCRIPT, folder, SIGMA, way) for way in ("memory", how)])
        error = _largest_difference(folder, chunk)
    (whole, streamed), (_, peak) = np.min(runs, 0)[:, 0], np.max(runs, 0)[:, 1]
    return whole, streamed, peak, error


def _store_scene(folder: Path, chunk: int, *, compress: bool) -> None:
    image = da.tile(da.from_array(photograph(CHUNK), chunk), (SIZE // CHUNK,) * 2)
    offsets = np.arange(SIZE, dtype=np.float32) - SIZE / 2
    down, right = (
        da.from_array(each, chunk) for each in np.broadcast_arrays(*np.ix_(offsets, offsets))
    )
    angle = da.arctan2(down, right) + da.hypot(down, right) / 200
    for name, values in (("image", image), ("angle", angle)):
        io.write_image(folder / f"{name}.zarr", values, compress=compress)


def _largest_difference(folder: Path, chunk: int) -> float:
    """Against the call in memory, around a corner where four chunks meet."""
    around = (slice(chunk - 300, chunk + 300),) * 2
    image, angle, smooth = (
        io.read_image(folder / f"{name}.zarr", lazy=True).data[around].compute()
        for name in ("image", "angle", "smooth")
    )
    exact = sw.elliptical_filter(image, SIGMA, SIGMA / 2, angle, kernel="box_spline")
    return float(abs(smooth - exact)[50:-50, 50:-50].max())
