"""The structure tensor of a Dask array, whose fields are lazy maps for the filters."""

from functools import partial
from typing import Any

import numpy as np

from splinewave._core.borders import SEAMLESS
from splinewave._core.chunks import arrays
from splinewave._core.chunks.tiling import Tiling
from splinewave._core.stack import Layout, take
from splinewave.jit.core.memory import Array
from splinewave.vision import structure
from splinewave.vision.structure._tensor import noise_gain, tensor_reach

_FIELDS = "angle", "larger", "smaller", "coherence"


def structure_tensor(image: Any, sigma: Any, gradient_sigma: Any, **layout: Any) -> Any:
    whole = take("image", arrays.stand_in("image", image), **layout, modes=SEAMLESS)
    widths, image = structure._checked_widths(sigma, gradient_sigma), arrays.lazy(image)
    # The fields of a window take the place of its channels.
    channels = np.moveaxis(whole.layout.arrange(image), -3, 0)
    leading = take(
        "image", arrays.stand_in("image", channels), channel_axis=0, mode=layout["mode"]
    ).layout
    function = partial(_fields, leading, widths)
    tiling = Tiling.of(channels, leading, tensor_reach(*widths))
    fields = tiling.map("structure_tensor", function, whole.dtype, resized={0: 8})
    fields = fields.map_blocks(np.asarray, meta=np.empty((0,) * fields.ndim, fields.dtype))
    matrix = np.stack([np.stack(list(fields[row : row + 2]), -1) for row in (4, 6)], -2)
    gain = len(channels) * noise_gain(widths[1])
    return structure.StructureTensor(fields[0], fields[1], fields[2], fields[3], matrix, gain)


def _fields(layout: Layout, widths: tuple[float, float], channels: Array) -> Array:
    tensor = structure._tensor_of(layout.take(channels), *widths)
    entries = (tensor.matrix[..., row, column] for row in range(2) for column in range(2))
    return np.stack([*(getattr(tensor, name) for name in _FIELDS), *entries])
