"""The structure tensor of a Dask array, whose fields are lazy maps for the filters."""

from functools import partial
from typing import Any

import numpy as np

from splinewave._core.chunks import arrays
from splinewave._core.chunks.tiling import Tiling
from splinewave._core.stack import Layout
from splinewave._typing import Array
from splinewave.vision import structure
from splinewave.vision.structure._tensor import Tensor


def structure_tensor(image: Any, sigma: Any, gradient_sigma: Any, **options: Any) -> Any:
    whole, tensor = structure._checked(
        arrays.stand_in("image", image), sigma, gradient_sigma, options
    )
    # The fields of a window take the place of its channels.
    first = len(whole.stack_shape) + 1
    channels = np.moveaxis(whole.layout.arrange(arrays.lazy(image)), first - 1, 0)
    axes = tuple(range(first, channels.ndim))
    layout = whole.layout._replace(stacked=tuple(range(1, first)), channel=0, axes=axes)
    split, count = (4, 7) if len(axes) == 2 else (9, 15)
    fields = Tiling.of(channels, layout, tensor.reach()).map(
        "structure_tensor",
        partial(_fields, tensor),
        whole.dtype,
        lambda window: window.placed(layout),
        resized={0: count},
    )
    fields = fields.map_blocks(np.asarray, meta=np.empty((0,) * fields.ndim, fields.dtype))
    return structure._result(fields[:split], fields[split:], tensor, whole.channels)


def _fields(tensor: Tensor, channels: Array, layout: Layout) -> Array:
    return np.concatenate(structure._fields(layout.take(channels), tensor._replace(layout=layout)))
