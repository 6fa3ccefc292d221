"""A drop-in for the transforms of dtcwt 0.14.

Examples
--------
>>> import numpy as np
>>> import splinewave.compat.dtcwt as dtcwt
>>> pyramid = dtcwt.Transform2d().forward(np.ones((37, 50)), nlevels=3)
>>> [bands.shape for bands in pyramid.highpasses]
[(19, 25, 6), (10, 13, 6), (5, 7, 6)]

It differs from dtcwt in these cases:

- Refused here, though dtcwt accepts them: complex `X` or `lowpass`, whose round trip it gets wrong;
  masked entries; a `gain_mask` with NaN, infinity or more than 6 rows in 2-D; a `qshift` lowpass
  pair whose inner product is not positive; and over 64 levels.
- Working here, though dtcwt fails: `_bp` filters in 1-D, where the bandpass is ignored; and a 1-D
  pyramid of vectors.
- The 3-D inverse after `discard_level_1` treats that level as zero, where dtcwt swaps the first and
  last axes. In both, the result keeps any padding of the second level. Put zeros in place of `None`
  to have it cropped.
- float16 is computed as float32, and long double as float64. A 3-D pyramid of mixed precision takes
  the higher one.
- NaN and infinity spoil the coefficients that they reach, and here the shorter filter of a level
  reaches as far as the longer.
- `biort` filters of even length work only in 3-D with one level, as in dtcwt. Elsewhere they raise
  `ValueError`.
- `nlevels=0` returns a copy, and needs three axes in 3-D. An odd image size logs no warning.
- Other bad input raises `ValueError` or `TypeError`, and the constructor checks filters and
  `ext_mode`. An unknown filter name is an `OSError` too.

float32 stays float32, and integers become float64, as in dtcwt on NumPy 1. Your own filters may
have up to 256 taps each. With the `_bp` filters, the 2-D inverse is only approximate.

In any dimension, a subband of `dual_tree_transform` follows from its `name`:

1. Take dtcwt's subband. In 3-D, native subbands 0 to 27 are its 4, 7, 5, 6, 0, 3, 2, 1, 12 to 15,
   8, 11, 10, 9, 20 to 23, 16 to 19 and 24 to 27.
2. Conjugate it, unless the name ends in `*`.
3. Multiply by `1 + j` for each plain letter, and by `1 - j` for each starred one.
4. From level 2 on, negate it once for each `H`, except with `qshift_c` and `qshift_32`.
"""

from splinewave.compat.dtcwt import coeffs as coeffs
from splinewave.compat.dtcwt import numpy as numpy
from splinewave.compat.dtcwt._backends import (
    backend_name,
    pop_backend,
    preserve_backend_stack,
    push_backend,
)
from splinewave.compat.dtcwt.numpy import Pyramid, Transform1d, Transform2d, Transform3d

__version__ = "0.14.0"  # of the interface, for programs that check it

# Without the submodules: a star import must not rebind the caller's `numpy`.
__all__ = [
    "Pyramid",
    "Transform1d",
    "Transform2d",
    "Transform3d",
    "backend_name",
    "pop_backend",
    "preserve_backend_stack",
    "push_backend",
]
