"""Our shortcuts through Numba's compiler give what Python does."""

import itertools
import math
import sys
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from splinewave.jit.core.compiler import serial
from splinewave.jit.core.launch import indices, kernel
from splinewave.jit.core.tiling import runs
from splinewave.jit.simd import filled, lane_count, store_some


@serial
def extremes(a, b, c):
    return min(a, b), max(a, b), min(a, b, c), max(a, b, c), max(a, 0), min(1, b)


def test_extremes_treat_nan_and_mixed_types_as_python_does():
    for a, b in itertools.product([math.nan, -2.5, 0.5, math.inf], repeat=2):
        assert_array_equal(extremes(a, b, 2), extremes.py_func(a, b, 2))


@serial
def wander(run, turn):
    last, total = -1, run.start * 1000 + run.stop * 10 + run.step
    for number in run:
        if number % 3 == turn:
            latest = number * number
            total += latest - last
            last = latest
        while total > 5000:
            half = total // 2
            total = half - turn
    return total, last


@serial
def wander_through(start, stop, step, turn):
    return wander(range(start, stop, step), turn)


@pytest.mark.parametrize("ends", [(0, 0, 1), (2, 90, 1), (70, -5, -4)])
def test_variables_keep_their_values_through_loops_and_branches(ends):
    for turn in range(3):
        assert wander_through(*ends, turn) == wander.py_func(range(*ends), turn)


@serial
def regrown(rounds, like):
    table = np.empty((0, 0), like.dtype)
    for size in range(rounds):
        table, row = np.empty((size, 10_000), like.dtype), np.empty(size)
    return table, row


def test_arrays_have_their_types_and_are_freed(peak_memory):
    table, row = regrown(4, like := np.ones(1, np.int16))
    assert (table.shape, table.dtype, row.shape, row.dtype) == ((3, 10_000), "i2", (3,), "f8")
    assert 2e6 < peak_memory(regrown, 101, like) < 5e6


class Mixed(NamedTuple):
    flag: bool
    pair: tuple[int, float]
    values: np.ndarray
    nothing: None
    small: np.float32


@kernel
def unpack(queue, mixed, count, out):
    for index in indices(queue):
        own = mixed.values[index, 1] * mixed.small
        out[index] = own + mixed.flag + mixed.pair[0] * mixed.pair[1] + count


@pytest.mark.parametrize("work", [0, 1e9])
def test_every_kind_of_argument_arrives_and_none_is_kept(work):
    values, out = np.arange(24).reshape(4, 6)[::-1, ::2], np.empty(4)
    mixed = Mixed(True, (-(2**40), 0.25), values, None, np.float32(1.5))
    unpack(runs(4, 1, work), mixed, np.int64(7), out)
    assert_array_equal(out, values[:, 1] * 1.5 + 8 - 2**38)
    references = sys.getrefcount(values)
    unpack(runs(4, 1, work), mixed, np.int64(7), out)
    assert sys.getrefcount(values) == references


@serial
def store_ones(out, count):
    store_some(out, 1, count, filled(out, 1))


def test_a_partial_store_writes_no_more_than_its_count():
    lanes = lane_count(np.float32)
    for count in range(1, lanes + 3):
        store_ones(out := np.zeros(lanes + 4, np.float32), count)
        assert_array_equal(np.flatnonzero(out), 1 + np.arange(min(count, lanes)))
