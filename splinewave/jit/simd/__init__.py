"""Explicit vectors, for loops that LLVM will not vectorise by itself. All handwritten IR is here.

A `Vec` takes arithmetic, comparisons, ``&``, ``|``, ``^`` and ``>>``, with scalars repeated across
the lanes. It is as wide as a register, unless the method fixes a number of `lanes`, which must be a
constant. Arrays are C-contiguous. An index is a number or a tuple, is never negative, and is
checked under ``NUMBA_BOUNDSCHECK=1``.
"""

from splinewave.jit.simd.access import *  # noqa: F403
from splinewave.jit.simd.arithmetic import *  # noqa: F403
from splinewave.jit.simd.elementary import *  # noqa: F403
from splinewave.jit.simd.emitting import *  # noqa: F403
from splinewave.jit.simd.scalars import *  # noqa: F403
from splinewave.jit.simd.shuffles import *  # noqa: F403
