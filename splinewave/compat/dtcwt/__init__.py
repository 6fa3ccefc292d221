"""A drop-in for the transforms of dtcwt 0.14. docs/from-dtcwt.md lists what differs.

Examples
--------
>>> import numpy as np
>>> import splinewave.compat.dtcwt as dtcwt
>>> pyramid = dtcwt.Transform2d().forward(np.ones((37, 50)), nlevels=3)
>>> [bands.shape for bands in pyramid.highpasses]
[(19, 25, 6), (10, 13, 6), (5, 7, 6)]
"""

from splinewave.compat.dtcwt import coeffs as coeffs
from splinewave.compat.dtcwt import numpy as numpy
from splinewave.compat.dtcwt._backends import pop_backend, preserve_backend_stack, push_backend
from splinewave.compat.dtcwt.numpy import Pyramid, Transform1d, Transform2d, Transform3d

__version__ = "0.14.0"  # of the interface, for programs that check it
backend_name = "numpy"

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
