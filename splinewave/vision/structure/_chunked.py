"""The structure tensor of a Dask array, whose fields are lazy maps for the filters."""

from typing import Any

import numpy as np

from splinewave._core.chunks import arrays
from splinewave._core.chunks.tiling import Tiling
from splinewave.vision import structure
from splinewave.vision._images import Array
from splinewave.vision.structure._tensor import noise_gain, tensor_reach

_FIELDS = "angle", "larger", "smaller", "coherence"


def structure_tensor(image: Any, **options: Any) -> structure.StructureTensor:
    call = structure.checked_call(arrays.stand_in("image", image), **options)
    image = arrays.lazy(image)
    # The fields of a window take the place of its channels.
    channels = (
        image[None] if call.channel_axis is None else np.moveaxis(image, call.channel_axis, 0)
    )
    halo, axes = tensor_reach(call.sigma, call.gradient_sigma), range(channels.ndim)[-2:]
    tiling = Tiling(channels, axes, halo, whole=[0], periodic=call.mode == "wrap")
    options |= {"channel_axis": 0}
    fields = tiling.map(_structure_tensor, call.samples.dtype, options, resized={0: 8})
    fields = fields.map_blocks(np.asarray, meta=np.empty((0,) * fields.ndim, fields.dtype))
    matrix = np.stack([np.stack(list(fields[row : row + 2]), -1) for row in (4, 6)], -2)
    gain = len(channels) * noise_gain(call.gradient_sigma)
    return structure.StructureTensor(fields[0], fields[1], fields[2], fields[3], matrix, gain)


def _structure_tensor(channels: Array, **options: Any) -> Array:
    tensor = structure.structure_tensor(channels, **options)
    entries = (tensor.matrix[..., row, column] for row in range(2) for column in range(2))
    return np.stack([*(getattr(tensor, name) for name in _FIELDS), *entries])
