"""The aliases that every layer's annotations use."""

from typing import TYPE_CHECKING, Any, TypeAlias, Union

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from dask.array import Array as DaskArray

Array = NDArray[Any]
DType = np.dtype[Any]
# A plain or masked NumPy array, or a Dask array of either.
Pixels: TypeAlias = Union[Array, "DaskArray"]
