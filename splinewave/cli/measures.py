"""The size, place and intensities of labelled cells, as columns of a table."""

from typing import Any

import numpy as np

from splinewave._typing import Array
from splinewave.cli.space import Space
from splinewave.io.stacks import Index, Stack
from splinewave.io.units import ascii_symbol


def measured(cells: Array, labels: Any, channels: dict[str, Any], space: Space) -> dict[str, Array]:
    """For the cells of one image or volume. `labels` and `channels` may be Dask arrays."""
    unit = ascii_symbol(space.unit) or "px"
    steps = (space.steps if space.unit else space.spacing) or (1.0,) * labels.ndim
    adding, greatest = (
        np.zeros((1 + 2 * len(channels), len(cells))),
        np.full((1 + len(channels), len(cells)), np.nan),
    )
    for found, sums, maxima in _parts(labels, list(channels.values())):
        adding[:, found - 1] += sums
        greatest[:, found - 1] = np.fmax(greatest[:, found - 1], maxima)
    size = f"{'area' if labels.ndim == 2 else 'volume'}_{unit}{labels.ndim}"
    columns = {size: adding[0] * np.prod(steps)}
    for axis, name, step in zip("xyz", ("col", "row", "z"), steps[::-1], strict=False):
        columns[f"{axis}_{unit}"] = cells[name] * step
    columns["touches_border"] = (greatest[0] > 0).astype(int)
    for name, count, total, most in zip(
        channels, adding[1::2], adding[2::2], greatest[1:], strict=True
    ):
        columns[f"mean{name}"] = total / np.where(count, count, np.nan)
        columns[f"sum{name}"], columns[f"max{name}"] = total, most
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


def _parts(labels: Any, channels: list[Any]) -> Any:
    if isinstance(labels, np.ndarray):
        return [_part(labels, channels, [0] * labels.ndim, labels.shape)]
    import dask

    blocks = [each.rechunk(labels.chunks).to_delayed() for each in (labels, *channels)]
    starts = [np.cumsum([0, *sizes]) for sizes in labels.chunks]
    return dask.compute(
        *(
            dask.delayed(_part)(
                blocks[0][at],
                [each[at] for each in blocks[1:]],
                [s[n] for s, n in zip(starts, at, strict=True)],
                labels.shape,
            )
            for at in np.ndindex(labels.numblocks)
        )
    )


def _part(
    labels: Array, channels: list[Array], origin: list[int], shape: tuple[int, ...]
) -> tuple[Array, Array, Array]:
    """The labels in a block; their sizes, and each channel's count and sum; whether they touch the
    border, and each channel's maximum."""
    places = np.flatnonzero(labels)
    places = places[np.argsort(labels.flat[places], kind="stable")]
    found, starts = np.unique(labels.flat[places], return_index=True)
    at, border = np.unravel_index(places, labels.shape), np.zeros(len(places), bool)
    for along, start, length in zip(at, origin, shape, strict=True):
        border |= (along == -start) | (along == length - 1 - start)
    adding, greatest = [np.ones(len(places))], [border]
    for channel in channels:
        values = np.ma.filled(channel[at].astype(float), np.nan)
        adding += [~np.isnan(values), np.nan_to_num(values)]
        greatest.append(values)
    return (
        found,
        np.add.reduceat(adding, starts, 1),
        np.fmax.reduceat(np.array(greatest, float), starts, 1),
    )
