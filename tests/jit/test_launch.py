"""Tiles, stages and the scratch budget; and reading volumes in place."""

from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from splinewave._core.borders import MODES, extended_indices
from splinewave.jit.core import fields, launch, threads
from splinewave.jit.core.launch import enlist, indices, kernel, tiles
from splinewave.jit.core.tiling import SCRATCH_BUDGET, Tiles, runs


@kernel
def visit(queue, visits, workers):
    workers[enlist(queue)] += 1
    for planes, rows, columns in tiles(queue):
        for z in planes:
            for y in rows:
                for x in columns:
                    visits[z, y, x] += 1


@pytest.mark.parametrize("work", [0, 1e9])
@pytest.mark.parametrize("shape", [(1, 1, 1), (5, 17, 64), (2, 0, 9), (40, 3, 100)])
def test_every_index_is_visited_once(shape, work):
    job = Tiles(shape, (2, 4, 32), work=work)
    visits, workers = np.zeros(shape, int), np.zeros(job.workers, int)
    visit(job, visits, workers)
    assert_array_equal(visits, 1)
    assert_array_equal(workers, 1)


@kernel
def add_the_far_end(queue, table):
    for rows, columns in tiles(queue):
        for x in columns:
            table[rows.start + 1, x] = table[rows.start, x] + table[rows.start, -1 - x]


def test_a_stage_sees_all_of_the_one_before():
    table = np.zeros((40, 20_000), int)
    table[0] = 1
    add_the_far_end(Tiles((39, 20_000), (1, 5_000), work=1e9, in_stages=True), table)
    assert_array_equal(table[-1], 2**39)


def test_workers_are_limited_by_work_tiles_and_memory(monkeypatch):
    assert Tiles([100], [1], work=threads.SMALL_JOB - 1).workers == 1
    monkeypatch.setattr(threads, "threads_for", lambda work: 8)
    assert Tiles([100], [1], work=1e9).workers == 8
    assert Tiles([100], [40], work=1e9).workers == 3
    assert Tiles([100, 2], [1, 1], work=1e9, in_stages=True).workers == 2
    assert Tiles([100], [1], work=1e9, scratch=SCRATCH_BUDGET // 5).workers == 5
    assert Tiles([100], [1], work=1e9, scratch=2 * SCRATCH_BUDGET).workers == 1


@kernel
def scale(queue, values, factor, out):
    for index in indices(queue):
        out[index] += values[index] * factor


@pytest.mark.parametrize("work", [0, 1e9])
def test_a_prepared_launch_serves_several_threads_at_once(work):
    values = np.random.default_rng(0).random(50_000)
    prepared = scale.prepared(runs(len(values), 1000, work), np.empty(0), 0.0, np.empty(0))
    values.flags.writeable = False

    def is_right(factor):
        out = np.zeros(len(values))
        prepared(values, float(factor), out)
        return np.array_equal(out, values * factor)

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(is_right, range(200)))


@kernel
def count_copies(queue, copies):
    copies[enlist(queue)] = 1


def test_a_prepared_launch_counts_its_workers_at_each_call(monkeypatch):
    with threads.sharing_cores(threads.thread_limit()):
        large = count_copies.prepared(runs(3, 1, 1e9), np.empty(0))
    small = count_copies.prepared(runs(3, 1, threads.SMALL_JOB - 1), np.empty(0))
    for available, expected in [(2, 2), (1, 1), (8, 3)]:
        monkeypatch.setattr(threads, "threads_for", lambda work, count=available: count)
        copies = np.zeros((2, 8))
        large(copies[0])
        small(copies[1])
        assert_array_equal(copies.sum(1), [expected, 1])


def test_the_loop_that_runs_the_kernels_is_parallel():
    assert launch._on_every_worker.targetoptions["parallel"] is True


@numba.njit
def read_box(field, plane, margin, out):
    for y in range(len(out)):
        fields.read_line(field, plane, y - margin, -margin, 0, 1, out[y], 0, out.shape[1])


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4", "f8"])
@pytest.mark.parametrize("first", range(5))
def test_images_are_read_in_place_with_a_mode_for_each_axis(first, dtype):
    values = np.random.default_rng(0).integers(0, 200, (4, 2, 21)).astype(dtype)
    images, codes = values[::-1].transpose(1, 0, 2), [first, (first + 1) % 5]
    field, out = fields.as_field(images, [0], modes=codes, cval=-1.0), np.empty((18, 35))
    assert np.shares_memory(field.data, values)
    read_box(field, 1, 7, out)
    indices = [extended_indices(n, 7, MODES[c]) for n, c in zip((4, 21), codes, strict=True)]
    assert_array_equal(out, np.pad(images[1] * 1.0, (0, 1), constant_values=-1)[np.ix_(*indices)])
