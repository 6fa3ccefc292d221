"""Coefficients of several shapes and types, end to end in one vector."""

import math
from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._typing import Array, DType

# An array's shape and type.
Form = tuple[tuple[int, ...], DType]


def lengths(forms: Collection[Form], dtype: DType) -> list[int]:
    """Of each array in a vector of `dtype`. In a real one, a complex number takes two places."""
    return [math.prod(shape) * own.itemsize // dtype.itemsize for shape, own in forms]


def unpacked(vector: ArrayLike, forms: Collection[Form], dtype: DType) -> list[Array]:
    """Views of a checked copy."""
    ends = np.cumsum(lengths(forms, dtype))
    pieces = np.split(checks.like("vector", vector, (int(ends[-1]),), dtype).copy(), ends[:-1])
    return [
        piece.view(own).reshape(shape) for piece, (shape, own) in zip(pieces, forms, strict=True)
    ]
