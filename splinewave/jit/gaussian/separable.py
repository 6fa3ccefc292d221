"""Apply a banded matrix along every axis of an array, in one pass over its memory.

A tile's lines are loaded in order and filtered along themselves. They then wait in a ring until
the axis before has enough of them for a block of outputs, which in turn fills a slice of the ring
of the axis before that. So the working set is one ring for each axis, whatever the array's size.

Several derivatives share their passes as a tree. Its roots are the planes of the source, and each
axis turns the nodes of one stage into those of the next.
"""

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import inlined
from splinewave.jit.core.fields import source_index
from splinewave.jit.core.launch import explicit_kernel, indices
from splinewave.jit.core.runs import line_start, next_run
from splinewave.jit.core.tiling import Queue
from splinewave.jit.core.views import AXES, View
from splinewave.jit.gaussian.loading import Span, load_line, span_of
from splinewave.jit.gaussian.passes import (
    LEAD,
    convolve_samples,
    fill,
    first_input,
    weigh_slices,
)
from splinewave.jit.gaussian.plan import (
    BLOCK,
    BUFFER,
    CELL_COUNT,
    CELL_STRIDE,
    DEPTH,
    FIRST,
    FIRST_CELL,
    HEIGHT,
    LENGTH,
    MODE,
    NODE_COUNT,
    NODES,
    PARENT,
    PHASES,
    RATIO,
    SLOT,
    SLOTS,
    SPLIT_NEARBY,
    START,
    STOP,
    TAPS,
    TARGET_FIRST,
    TARGET_LENGTH,
    TARGET_MODE,
    UNLINKED,
    VARIED_BY,
    VARIED_STEP,
    WEIGHTS,
    Context,
    Data,
    Links,
    Output,
    Plan,
)
from splinewave.jit.gaussian.storing import is_scaled
from splinewave.jit.simd import calls, item_size, lanes, load, scratch, store

# Columns of a worker's state, for each axis: the input being made, the slot that it goes to, the
# block that waits for it and the input after that block's last; the size of one input; and the
# inputs since the last one with a gap.
_INPUT, _SLOT, _BLOCK, _END, _SIZE, _CLEAN = range(6)
_LONG_AGO = 2**40


@explicit_kernel
def filter_tiles(
    queue: Queue,
    plan: Plan,
    links: Links,
    source: Data,
    outside: Array,
    cells: Array,
    output: Output,
) -> None:
    """Fill the tiles of the target that depend on a true one of the flat `cells`.

    `outside` is the scaled value of each plane beyond a constant border.
    """
    count = len(plan.axes)
    work = scratch(plan.weights, plan.size)
    staging = np.empty(8 * plan.pitch, np.uint8)
    state = np.empty((count, 6), np.int64)
    place = np.empty(count - 1, np.int64)
    memory = work.view(np.uint8)
    picks = np.empty(plan.pitch, np.int64)
    for axis in range(count):
        state[axis, _SLOT] = 0
        state[axis, _CLEAN] = _LONG_AGO
    for number in indices(queue):
        tile = plan.tiles[number]
        if _is_wanted(tile, cells) and not output.report[UNLINKED]:
            context = Context(plan, links, output, work, staging, place)
            _filter_tile(context, tile, source, outside, state, memory, picks)


@inlined
def _filter_tile(
    context: Context,
    tile: Array,
    source: Data,
    outside: Array,
    state: Array,
    memory: Array,
    picks: Array,
) -> None:
    """`memory` is the bytes of the scratch memory."""
    plan, links, output, work, _, place = context
    frame = calls.stash(context)
    last = len(plan.axes) - 1
    first = plan.unfiltered
    left = tile[last, START]
    right = tile[last, STOP]
    n = lanes(work)
    is_direct = plan.is_direct and not is_scaled(output.scaling)
    is_direct &= right - left >= n and (plan.combination == RATIO or not output.keeps_gaps)
    middle, span = _spans(plan, (left, right), picks)
    items = _begin(plan, tile, state, (right - left + n - 1) // n * n)
    while items:
        is_inside = _locate(plan, state, place)
        split = load_line(context, frame, source, is_inside, span, picks, outside)
        # The state of the line itself only tells whether this worker has met a gap.
        if split and plan.gaps == SPLIT_NEARBY and state[last, _CLEAN]:
            _fill_presence(plan, work)
            state[last, _CLEAN] = 0
        ahead = next_run(source.values, place, span.low)
        nodes = _filter_line(context, frame, state, split, (left, right), middle, span, ahead)
        # Each axis that completes a slice hands it to the axis before.
        axis = last - 1
        block = np.int64(0)
        is_new = True
        while True:
            if axis >= first:
                if is_new:
                    _advance(plan, state, axis)
                is_new = state[axis, _BLOCK] * BLOCK >= tile[axis, STOP]
                if is_new:
                    _restart(plan, tile, state, axis)
                    axis -= 1
                    if axis < first:
                        break
                    continue
                if state[axis, _INPUT] < state[axis, _END]:
                    break
                block = state[axis, _BLOCK]
                is_clean = state[axis, _CLEAN] > plan.passes[axis, TAPS]
                nodes = plan.stages[axis, NODE_COUNT] - (plan.gaps == SPLIT_NEARBY and is_clean)
                state[axis, _BLOCK] = block + 1
                state[axis, _END] = _end_of(plan, axis, block + 1)
                if axis == first and is_direct and nodes == 1:
                    _weigh_into(plan, tile, state, block, place, work, output.target)
                    continue
                _weigh(context, frame, tile, state, axis, block, nodes, memory)
                if axis > first:
                    continue
            if not links.store:
                output.report[UNLINKED] = True
                return
            step = state[last - 1, _SIZE] if first < last else right - left
            for row in range(BLOCK * state[first, _SIZE] // step if first < last else 1):
                if _target_place(plan, tile, state, block, row, place):
                    line = plan.stages[first, BUFFER] + row * step
                    calls.call(links.store, (frame, line, nodes, left, right))
            if first == last:
                break
        if axis < first:
            items -= 1
            _next_item(tile, state, first)


@inlined
def _is_wanted(tile: Array, cells: Array) -> bool:
    count = 1
    for axis in range(len(tile)):
        count *= tile[axis, CELL_COUNT]
    for number in range(count):
        cell = 0
        for axis in range(len(tile)):
            number, index = divmod(number, tile[axis, CELL_COUNT])
            cell += (tile[axis, FIRST_CELL] + index) * tile[axis, CELL_STRIDE]
        if cells[cell]:
            return True
    return False


@inlined
def _spans(plan: Plan, columns: tuple[int, int], picks: Array) -> tuple[tuple[int, int], Span]:
    """The outputs of the first pass along the line, and its inputs."""
    last = len(plan.axes) - 1
    left, right = columns
    middle = columns
    for number in range(len(plan.passes) - 1, last - 1, -1):
        height = plan.passes[number, HEIGHT]
        middle = (left, right)
        left = first_input(plan.passes, number, plan.starts, left // height)
        right = first_input(plan.passes, number, plan.starts, (right - 1) // height)
        right += plan.passes[number, TAPS]
    shift = plan.axes[last, FIRST]
    return middle, span_of(plan, shift + left, shift + right, picks)


@inlined
def _begin(plan: Plan, tile: Array, state: Array, size: int) -> int:
    """Set the state for a tile whose lines have this `size`, and count its unfiltered items."""
    items = 1
    for axis in range(len(plan.axes) - 2, -1, -1):
        extent = tile[axis, STOP] - tile[axis, START]
        state[axis, _SIZE] = size
        if axis < plan.unfiltered:
            state[axis, _INPUT] = tile[axis, START]
            items *= extent
        else:
            _restart(plan, tile, state, axis)
            size *= (extent + BLOCK - 1) // BLOCK * BLOCK
    return items


@inlined
def _end_of(plan: Plan, axis: int, block: int) -> int:
    return first_input(plan.passes, axis, plan.starts, block) + plan.passes[axis, TAPS]


@inlined
def _restart(plan: Plan, tile: Array, state: Array, axis: int) -> None:
    state[axis, _BLOCK] = tile[axis, START] // BLOCK
    state[axis, _END] = _end_of(plan, axis, state[axis, _BLOCK])
    state[axis, _INPUT] = state[axis, _END] - plan.passes[axis, TAPS]


@inlined
def _advance(plan: Plan, state: Array, axis: int) -> None:
    slot = state[axis, _SLOT] + 1
    state[axis, _SLOT] = slot if slot < plan.passes[axis, TAPS] else 0
    state[axis, _INPUT] += 1
    state[axis, _CLEAN] += 1


@inlined
def _next_item(tile: Array, state: Array, unfiltered: int) -> None:
    for axis in range(unfiltered - 1, -1, -1):
        state[axis, _INPUT] += 1
        if state[axis, _INPUT] < tile[axis, STOP]:
            break
        state[axis, _INPUT] = tile[axis, START]


@inlined
def _locate(plan: Plan, state: Array, place: Array) -> bool:
    """Find the source's line for the next input, and tell whether there is one."""
    is_inside = True
    for axis in range(len(place)):
        index = plan.axes[axis, FIRST] + state[axis, _INPUT]
        place[axis] = source_index(index, plan.axes[axis, LENGTH], plan.axes[axis, MODE])
        is_inside &= place[axis] >= 0
    return is_inside


@inlined
def _slot_of(plan: Plan, state: Array, axis: int, node: int) -> int:
    """Where the result of filtering along an axis goes."""
    slot = state[axis - 1, _SLOT] if axis > plan.unfiltered else 0
    return (
        plan.stages[axis, BUFFER]
        + (node * plan.stages[axis, DEPTH] + slot) * plan.stages[axis, SLOT]
    )


@inlined
def _fill_presence(plan: Plan, work: Array) -> None:
    """From here on, the presence of every slot without a gap is all ones."""
    for axis in range(plan.unfiltered + 1, len(plan.axes)):
        size = plan.stages[axis, DEPTH] * plan.stages[axis, SLOT]
        fill(work, plan.stages[axis, BUFFER] + size, size, 1.0)


@inlined
def _open_slot(
    plan: Plan, state: Array, axis: int, is_first: bool, split: bool, work: Array
) -> None:
    """Keep the presence up to date, before a part of a slice is made by filtering along `axis`."""
    if plan.gaps == SPLIT_NEARBY and axis > plan.unfiltered:
        if is_first and state[axis - 1, _CLEAN] <= plan.stages[axis, DEPTH]:
            fill(work, _slot_of(plan, state, axis, np.int64(1)), plan.stages[axis, SLOT], 1.0)
        if split:
            state[axis - 1, _CLEAN] = 0


@inlined
def _filter_line(
    context: Context,
    frame: calls.Frame,
    state: Array,
    split: bool,
    columns: tuple[int, int],
    middle: tuple[int, int],
    span: Span,
    ahead: int,
) -> int:
    """Make the nodes of the loaded line, and count them."""
    plan, work = context.plan, context.work
    last = len(plan.axes) - 1
    passes = plan.passes
    count = plan.stages[last, NODE_COUNT] - (plan.gaps == SPLIT_NEARBY and not split)
    varied = _variation(plan, state, last) if len(passes) > last else 0
    _open_slot(plan, state, last, not split, split, work)
    for node in range(count):
        own = plan.stages[last, NODES] + node
        result = _slot_of(plan, state, last, node)
        line = plan.nodes[own, PARENT] * plan.pitch + LEAD
        width = columns[1] - columns[0]
        if len(passes) == last:
            for x in range(0, width, lanes(work)):
                store(work, result + x, load(work, line + x))
        elif not context.links.filter_line:
            taps = plan.nodes[own, WEIGHTS] + varied, passes[last, TAPS]
            convolve_samples(work, line, plan.weights, taps, result, width, ahead)
        else:
            zero = line + plan.axes[last, FIRST] - span.left
            for number in range(last, len(passes)):
                (left, right), to = columns, result
                if number + 1 < len(passes):
                    left, right = middle
                    to = (plan.planes + 2) * plan.pitch
                first = plan.nodes[own, WEIGHTS + number - last] + varied
                height = passes[number, HEIGHT]
                calls.call(
                    context.links.filter_line, (frame, number, first, zero, left, right, to, ahead)
                )
                zero = to - left // height * height
    return count


@inlined
def _variation(plan: Plan, state: Array, number: int) -> int:
    """How far on the taps of a pass lie, for the current index along an unfiltered axis."""
    axis = plan.passes[number, VARIED_BY]
    return state[axis, _INPUT] * plan.passes[number, VARIED_STEP] if axis < plan.unfiltered else 0


@inlined
def _inputs(
    plan: Plan, state: Array, axis: int, block: int, node: int
) -> tuple[int, tuple[int, int], int]:
    """For a node of a block: its ring, its slots in `Plan.starts`, and its first weight."""
    own = plan.stages[axis, NODES] + node
    taps = plan.passes[axis, TAPS]
    slot = plan.stages[axis + 1, SLOT]
    start = plan.stages[axis + 1, BUFFER] + plan.nodes[own, PARENT] * taps * slot
    weight = plan.nodes[own, WEIGHTS] + block % plan.passes[axis, PHASES] * taps * BLOCK
    oldest = plan.stages[axis + 1, SLOTS] + state[axis, _SLOT]
    return start, (oldest, oldest + taps), weight + _variation(plan, state, axis)


@inlined
def _weigh(
    context: Context,
    frame: calls.Frame,
    tile: Array,
    state: Array,
    axis: int,
    block: int,
    nodes: int,
    memory: Array,
) -> None:
    """Make the nodes of a block. `memory` is the bytes of the scratch memory."""
    plan = context.plan
    work = context.work
    last = len(tile) - 1
    size = state[axis, _SIZE]
    row = block * BLOCK - tile[axis, START]
    _open_slot(plan, state, axis, row == 0, nodes > 1, work)
    for node in range(nodes):
        ring, slots, weight = _inputs(plan, state, axis, block, node)
        to = _slot_of(plan, state, axis, node) + (row * size if axis > plan.unfiltered else 0)
        if plan.passes[axis, VARIED_BY] == last:
            first = weight + tile[last, START]
            width = state[last - 1, _SIZE]
            for at in range(0, size, width):
                arguments = frame, axis, ring + at, slots[0], first, width, to + at, size
                calls.call(context.links.by_column, arguments)
        else:
            rows = to * item_size(work), size * item_size(work), np.int64(BLOCK)
            weigh_slices(work, ring, plan.starts, slots, plan.weights, weight, size, memory, rows)


@inlined
def _weigh_into(
    plan: Plan, tile: Array, state: Array, block: int, place: Array, work: Array, target: View
) -> None:
    """Make a block of the only node in the target itself."""
    axis = plan.unfiltered
    last = len(plan.axes) - 1
    start, slots, weight = _inputs(plan, state, axis, block, np.int64(0))
    step = state[last - 1, _SIZE]
    left = tile[last, START]
    for row in range(state[axis, _SIZE] // step):
        if _target_place(plan, tile, state, block, row, place):
            first = line_start(target, place) + left * item_size(work)
            rows = first, target.layout[AXES + axis], tile[axis, STOP] - block * BLOCK
            ring = start + row * step
            count = tile[last, STOP] - left
            weigh_slices(
                work, ring, plan.starts, slots, plan.weights, weight, count, target.data, rows
            )


@inlined
def _target_place(
    plan: Plan, tile: Array, state: Array, block: int, row: int, place: Array
) -> bool:
    """Find the target's line for a row of a block, and tell whether there is one."""
    for axis in range(len(place) - 1, -1, -1):
        index = state[axis, _INPUT]
        if axis == plan.unfiltered:
            index = block * BLOCK + row
        elif axis > plan.unfiltered:
            row, index = divmod(row, state[axis - 1, _SIZE] // state[axis, _SIZE])
            index += tile[axis, START]
        shifted = plan.axes[axis, TARGET_FIRST] + index
        place[axis] = source_index(
            shifted, plan.axes[axis, TARGET_LENGTH], plan.axes[axis, TARGET_MODE]
        )
        if index >= tile[axis, STOP] or place[axis] < 0:
            return False
    return True
