"""What the separable kernel is told, as tables of integers. This does not load Numba.

Its axes are the unfiltered ones, then those that are filtered down whole slices, then the line.
Indices count from the first input and the first output of the job.
"""

from typing import NamedTuple

from splinewave._typing import Array
from splinewave.jit.core.views import View

# Outputs along a filtered axis are made this many at a time, so that each load serves them all.
BLOCK = 4
# A convolution over more channels than this has the sign of its symmetry after its taps.
FEW_CHANNELS = 4

# Columns of `Plan.axes`: the index of the first input in the source, the source's length and
# mode; and the same for the first output and the target. Along the line, the first and the length
# count elements.
FIRST, LENGTH, MODE, TARGET_FIRST, TARGET_LENGTH, TARGET_MODE = range(6)

# Columns of `Plan.passes`. Block b has `HEIGHT` outputs, and reads `TAPS` inputs from
# ``starts[STARTS + b % PHASES] + b // PHASES * ADVANCE`` on. A convolution's taps may change with
# the index along the axis `VARIED_BY`. Those of each index then lie `VARIED_STEP` further on, or,
# if that axis is the line, the taps themselves lie that far apart and each is a line of weights.
HEIGHT, TAPS, PHASES, ADVANCE, STARTS, IS_CONVOLUTION, VARIED_BY, VARIED_STEP = range(8)

# Columns of `Plan.stages`, which has a row for each axis. Filtering along that axis makes the
# `NODE_COUNT` nodes from `NODES` on. Each has `DEPTH` slots, of `SLOT` values, from `BUFFER` on.
# From `SLOTS` on, `Plan.starts` has their offsets, twice around the ring.
NODES, NODE_COUNT, BUFFER, DEPTH, SLOT, SLOTS = range(6)

# Columns of `Plan.nodes`: the node of the stage before, and where the weights of each pass start.
PARENT, WEIGHTS = range(2)

# Columns of a tile's row for one axis: its outputs, and the cells that it depends on.
START, STOP, FIRST_CELL, CELL_COUNT, CELL_STRIDE = range(5)

# What becomes of missing samples. They spread as NaN; or they become 0, and a second root says
# which samples are present; or that root is filtered only near them.
SPREAD, SPLIT, SPLIT_NEARBY = range(3)

# What is written of the last nodes: each to a plane, their sum, the root of the sum of their
# squares, the first over the second, a polynomial fit to these moments, or each sum's weight in it.
EACH, SUM, MAGNITUDE, RATIO, FIT, FIT_WEIGHTS = range(6)
# The rest scale the nodes by the gain first. They write the outer product of a gradient, or the
# eigenvalues of a symmetric matrix.
PRODUCTS, EIGENVALUES = range(6, 8)
# Of those eigenvalues: their norm, or a measure of ridges. The target keeps a larger value.
NORM, SATO, FRANGI = range(8, 11)

# Entries of the kernel's report: it read a missing sample, it read a huge or infinite one, it had
# to write NaN as an integer, or it stopped for want of `Links.store`.
GAPS, HUGE, LOST, UNLINKED = range(4)


class Plan(NamedTuple):
    axes: Array
    passes: Array  # a row for each axis before the line, and then for up to two along it
    stages: Array
    nodes: Array
    starts: Array
    weights: Array  # in the dtype of the sums; for each pass and node (phase, tap, height)
    tiles: Array  # (tile, axis, column)
    unfiltered: int  # the number of such axes
    channels: int
    planes: int  # of the source, each of which is a root
    target_planes: int
    pitch: int  # of the lines at the start of the scratch memory
    spare: int  # where, in such a line, samples from afar wait to be copied into its borders
    folds: int  # from here on, `starts` has the element into which each outside the target folds
    size: int  # of the scratch memory
    gaps: int
    combination: int
    sensitivities: tuple[float, float]  # Frangi's alpha and beta
    is_native: bool  # whether the target's lines are contiguous, in the dtype of the sums
    is_direct: bool  # whether a lone node can be summed straight into the target
    adds: bool  # to what the target holds


class Data(NamedTuple):
    values: View
    mask: View


class Scaling(NamedTuple):
    """Sums are of ``(value - offset) * scale``, and are written as ``sum * gain + bias``."""

    offset: float = 0.0
    scale: float = 1.0
    gain: float = 1.0
    bias: float = 0.0
    lowest: float = float("-inf")  # sums are first clipped to this and the next
    highest: float = float("inf")
    least_share: float = 0.0  # of its kernel that a missing sample needs on data to be filled


class Rung(NamedTuple):
    """One width of a ladder, whose result each sample takes by the nearness of its own."""

    widths: View
    width: float
    density: float  # rungs to each unit of the natural logarithm
    reach: int  # a sample takes this many rungs on either side
    floor: float  # widths are clipped to this, which is on a rung, and to the next
    ceiling: float
    weighs_source: bool


class Fit(NamedTuple):
    """Normal equations among the last nodes, for each derivative. Its own term is the last."""

    moments: Array  # (derivative, term, term): the node with that moment of the presence
    sums: Array  # (derivative, term): the node with that moment of the data
    gains: Array  # from each derivative's coefficient to its value
    least_pivot: float
    combination: int  # of the derivatives


class Links(NamedTuple):
    """The addresses of the steps that most calls do without, or 0. Each compiles on its own."""

    store: int = 0
    filter_line: int = 0
    by_column: int = 0
    weigh: int = 0
    solve: int = 0
    combine: int = 0


class Output(NamedTuple):
    """How sums become results. The `rung` and the `fit` count only if their steps are linked."""

    target: View
    original: Data  # which say which samples are missing
    keeps_gaps: bool  # whether those stay so
    scaling: Scaling
    rung: Rung
    fit: Fit
    report: Array


class Context(NamedTuple):
    """What a worker hands to the linked steps."""

    plan: Plan
    links: Links
    output: Output
    work: Array
    staging: Array
    place: Array  # of the current line, along the other axes
