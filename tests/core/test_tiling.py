"""The windows, against a filter whose exact result is known."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from splinewave._core.chunks.graph import Graph
from splinewave._core.chunks.tiling import Tiling
from splinewave.jit.core.threads import thread_limit

sizes = st.lists(st.integers(0, 40), min_size=1, max_size=5).filter(sum).map(tuple)


def box_sum(image, gain, halo, mode, core=()):
    for axis in (0, 1):
        image = ndimage.correlate1d(image, np.ones(2 * halo + 1), axis, mode=mode)
    return gain * image[core]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    rows=sizes,
    columns=sizes,
    halo=st.integers(0, 12),
    pitch=st.sampled_from([1, 8]),
    mode=st.sampled_from(["reflect", "wrap", "nearest"]),
    core_only=st.booleans(),
)
def test_any_chunks_give_the_exact_result(rows, columns, halo, pitch, mode, core_only):
    image, gain = np.random.default_rng(0).integers(0, 99, (2, sum(rows), sum(columns)))
    lazy = da.from_array(image, (rows, columns))
    tiling = Tiling(lazy, (0, 1), halo, pitch=pitch, periodic=mode == "wrap")
    maps, options = {"gain": da.from_array(gain, 23)}, {"halo": halo, "mode": mode}
    result = tiling.map(
        "sum", box_sum, image.dtype, lambda _: options, maps=maps, core_only=core_only
    )
    assert result.chunks == lazy.chunks
    assert all(span.extent.start % pitch == 0 for window in tiling.windows() for span in window)
    np.testing.assert_array_equal(result.compute(), box_sum(image, gain, **options))


@pytest.mark.parametrize("name", ["plain", "with_underscore"])
def test_fused_tasks_keep_apart_in_a_long_line(name):
    """Dask's names for fused tasks once met those of the pieces."""
    line = np.arange(2001)
    result = Tiling(da.from_array(line, 99), [0], 20, pitch=16).map(name, np.copy, line.dtype)
    np.testing.assert_array_equal(result.compute(), line)


def test_gathering_reads_only_the_chunks_that_it_needs(counted):
    values = np.arange(400).reshape(20, 20)
    lazy, reads = counted(values, 5)
    graph = Graph("test", 1)
    (part,) = graph.compute([graph.gather(lazy, [np.array([1, 2, 17]), range(-2, 3)])])
    np.testing.assert_array_equal(part, values[np.ix_([1, 2, 17], [18, 19, 0, 1, 2])])
    assert reads == {(0, 0): 1, (0, 3): 1, (3, 0): 1, (3, 3): 1}


def test_windows_share_the_cores(monkeypatch):
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 6)
    for count, share in ((1, 6), (3, 2), (7, 1)):
        tiling = Tiling(da.ones(count, chunks=1))
        found = tiling.compute("test", lambda _: lambda _: thread_limit())
        assert [threads for _, threads in found] == [share] * count
    assert thread_limit() == 6
