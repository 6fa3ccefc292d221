"""Loops that do nothing but move memory, load vectors or multiply and add, on every core."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.launch import indices, kernel
from splinewave.jit.core.memory import aligned_empty
from splinewave.jit.core.tiling import Queue, Tiles, runs
from splinewave.jit.simd import filled, lane_count, lanes, load, store, total

Call = Callable[[], Any]

# Enough independent sums to hide the latency of each.
_CHAINS = 12


def moving(read: int, written: int) -> Call:
    """Read so many bytes once, and write so many."""
    source, target = (aligned_empty([size // 4], np.float32) for size in (read, written))
    source[...] = target[...] = 1
    return partial(_move, _one_each(), source, target, np.empty(numba.get_num_threads()))


def loading(count: float, size: int, *, aligned: bool) -> Call:
    """Load so many vectors of 32 or 64 bytes from the first-level cache."""
    values = aligned_empty([2048])
    values[...] = 1
    # An odd step meets every alignment equally often.
    step, sums = size // 8 + (not aligned), np.empty(numba.get_num_threads())
    rounds = int(count) // (_CHAINS * len(sums))
    return partial(_LOADERS[size], _one_each(), values, step, rounds, sums)


def multiplying(count: float, dtype: Any) -> Call:
    """Do so many multiply-adds, a register at a time."""
    values, sums = np.ones(64, dtype), np.empty(numba.get_num_threads())
    rounds = int(count) // (lane_count(dtype) * _CHAINS * len(sums))
    return partial(_multiply, _one_each(), values, rounds, sums)


def _one_each() -> Tiles:
    return runs(numba.get_num_threads(), 1, work=1e9)


@kernel
def _move(queue: Queue, source: Array, target: Array, sums: Array) -> None:
    for part in indices(queue):
        reads, writes = len(source) // len(sums), len(target) // len(sums)
        sums[part] = _move_part(source[part * reads :][:reads], target[part * writes :][:writes])


@helper
def _move_part(source: Array, target: Array) -> float:
    step, sums = lanes(source), filled(source, 0)
    for at in range(0, len(source) - step + 1, step):
        sums += load(source, at)
    for at in range(0, len(target) - step + 1, step):
        store(target, at, sums)
    return float(total(sums))


@helper
def _load_rounds(load: Any, values: Array, step: int, rounds: int) -> float:
    a = b = c = d = e = f = g = h = i = j = k = m = load(values, 0)
    for turn in range(rounds):
        at = (turn & 127) * step
        a, b, c = a + load(values, at), b + load(values, at + 64), c + load(values, at + 128)
        d, e, f = d + load(values, at + 192), e + load(values, at + 256), f + load(values, at + 320)
        g, h, i = g + load(values, at + 384), h + load(values, at + 448), i + load(values, at + 512)
        j, k, m = j + load(values, at + 576), k + load(values, at + 640), m + load(values, at + 704)
    return float(total(a + b + c + d + e + f + g + h + i + j + k + m))


@inlined
def _load_32(values: Array, at: int) -> Any:
    return load(values, at, 4)


@inlined
def _load_64(values: Array, at: int) -> Any:
    return load(values, at, 8)


@kernel
def _load_halves(queue: Queue, values: Array, step: int, rounds: int, sums: Array) -> None:
    for part in indices(queue):
        sums[part] = _load_rounds(_load_32, values, step, rounds)


@kernel
def _load_lines(queue: Queue, values: Array, step: int, rounds: int, sums: Array) -> None:
    for part in indices(queue):
        sums[part] = _load_rounds(_load_64, values, step, rounds)


_LOADERS = {32: _load_halves, 64: _load_lines}


@kernel
def _multiply(queue: Queue, values: Array, rounds: int, sums: Array) -> None:
    for part in indices(queue):
        sums[part] = _multiply_rounds(values, rounds)


@helper
def _multiply_rounds(values: Array, rounds: int) -> float:
    x = load(values, 0)
    # Distinct starts keep the compiler from merging the chains.
    a, b, c, d = load(values, 1), load(values, 2), load(values, 3), load(values, 4)
    e, f, g, h = load(values, 5), load(values, 6), load(values, 7), load(values, 8)
    i, j, k, m = load(values, 9), load(values, 10), load(values, 11), load(values, 12)
    for _ in range(rounds):
        a, b, c, d, e, f = a * x + x, b * x + x, c * x + x, d * x + x, e * x + x, f * x + x
        g, h, i, j, k, m = g * x + x, h * x + x, i * x + x, j * x + x, k * x + x, m * x + x
    return float(total(a + b + c + d + e + f + g + h + i + j + k + m))
