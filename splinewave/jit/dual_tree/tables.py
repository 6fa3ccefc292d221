"""What the kernels are told about a level."""

from typing import NamedTuple

from splinewave._typing import Array


class Filters(NamedTuple):
    """Two sums over a window that advances along an axis.

    Analysis makes a pair of lowpass and of highpass values for each `step` samples. Synthesis makes
    `step` samples for each such pair.
    """

    step: int  # 2 at the first level, where nothing is decimated, and 4 later
    span: int  # the window's length
    # Across rows. A group is a tree, or both trees in the first level's synthesis.
    rows: Array  # (group, tap): the row within the window
    streams: Array  # (group, tap): 1 where synthesis reads the highpass
    row_weights: Array  # (group, tap, sum, lane)
    # Along a row, where neighbouring lanes may belong to different trees.
    offsets: Array  # (tap,): from the start of the scratch lines that hold the row
    weights: Array  # (tap, sum, lane)


class Axis(NamedTuple):
    """Where the window runs along one axis."""

    samples: int  # how many there are
    coefficients: int  # how many of each channel, both trees counted
    first: int  # the first window's start among the samples, or in synthesis the coefficients
    skipped: int  # padding ahead of sample 0
    periodic: bool
    # The index to read in place of one past the end, counted from there, or before the start,
    # counted backwards from this array's end.
    outside: Array


class Mixing(NamedTuple):
    """The linear map between the trees and the complex subbands. A pattern is a choice of lowpass
    or highpass for each axis, numbered in binary; pattern 0 is the lowpass, and is not mixed.
    """

    bands: Array  # (pattern, n): the subbands of a pattern
    band_size: int  # the real numbers in one subband of the whole batch
    weights: Array  # (pattern, pair of results, source, result, straight or swapped, lane)
