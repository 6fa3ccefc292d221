"""The size, place and intensities of labelled cells, as columns of a table."""

from typing import Any

import numpy as np

from splinewave import measure_cells
from splinewave._typing import Array
from splinewave.cli.space import Space
from splinewave.io.stacks import Index, Stack
from splinewave.io.units import ascii_symbol


def measured(cells: Array, labels: Any, channels: dict[str, Any], space: Space) -> dict[str, Array]:
    """For the cells of one image or volume. `labels` and `channels` may be Dask arrays."""
    unit = ascii_symbol(space.unit) or "px"
    steps = (space.steps if space.unit else space.spacing) or (1.0,) * labels.ndim
    stains = list(channels.values())
    image = np.ma.stack(stains) if np.ma.isMaskedArray(stains[0]) else np.stack(stains)
    found = measure_cells(labels, image, spacing=steps, channel_axis=0)

    def column(name: str, otherwise: float) -> Array:
        """A cell that lies wholly in a gap has no label."""
        values = np.full(len(cells), otherwise)
        values[found["label"] - 1] = found[name]
        return values

    size = "area" if labels.ndim == 2 else "volume"
    columns = {f"{size}_{unit}{labels.ndim}": column(size, 0.0)}
    for axis, name, step in zip("xyz", ("col", "row", "z"), steps[::-1], strict=False):
        columns[f"{axis}_{unit}"] = cells[name] * step
    columns["touches_border"] = column("touches_border", 0)
    for n, ending in enumerate(channels):
        for name, otherwise in (("mean", np.nan), ("sum", 0.0), ("max", np.nan)):
            columns[name + ending] = column(f"{name}_C{n}", otherwise)
    return columns


def channels_at(stack: Stack, index: Index) -> dict[str, Any]:
    """Every channel and colour at a place in the stack, by the ending of its columns."""
    places = {"": index}
    if (axis := stack.axes.find("C")) >= 0:
        places = {
            f"_C{n}": (*index[:axis], n, *index[axis + 1 :]) for n in range(stack.shape[axis])
        }
    channels = {name: stack.values[at] for name, at in places.items()}
    if stack.channel_axis is None:
        return channels
    return {
        f"{name}_S{n}": each[..., n]
        for name, each in channels.items()
        for n in range(each.shape[-1])
    }
