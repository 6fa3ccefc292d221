"""The transforms, under the paths of dtcwt's NumPy backend."""

from splinewave.compat.dtcwt.numpy.common import Pyramid
from splinewave.compat.dtcwt.numpy.transform1d import Transform1d
from splinewave.compat.dtcwt.numpy.transform2d import Transform2d
from splinewave.compat.dtcwt.numpy.transform3d import Transform3d

__all__ = ["Pyramid", "Transform1d", "Transform2d", "Transform3d"]
