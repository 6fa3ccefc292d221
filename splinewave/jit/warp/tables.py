"""What the warp's kernel is told. There are always three axes: missing ones lead, with length 1.

Subbands are first copied into sheets. A sheet holds subbands that differ only in their trees,
interleaved along those axes and moved down to zero frequency. Its memory runs over (member of the
batch, plane, row, tree of the last axis, real or imaginary part, column).
"""

from typing import NamedTuple

from splinewave._typing import Array

Triple = tuple[int, int, int]

# Columns of `Pattern.bands`. `TREE` and `CARRIER` are followed by those of the other two axes.
START = 0  # where the subband lies in the source and in the target
SHEET = 1  # the sheet that the combination of trees in this row belongs to
TREE = 2  # 0 or 1
CARRIER = 5  # the sign of the frequency, which is taken as 3/4 of a turn per coefficient
# The unused values at each end of the sheets' memory, which vectors may reach into.
GUARD = 16


class Pattern(NamedTuple):
    """Subbands of one level that are lowpass along the same axes."""

    ndim: int
    sizes: Triple  # of a subband
    splits: Triple  # 1 along the axes where two trees interleave
    step: int  # input samples from one coefficient to the next
    periodic: bool  # else the borders are mirrors
    turnover: Triple  # coefficients from here on lie before the first, in a periodic margin
    slope: float  # of Keys' cubic at its first zero
    bands: Array
    first: Array  # (band, axis): the position of the first coefficient
    # (sheet, mirrored axes as bits, 2): the sheet seen in those mirrors, and -1 to conjugate it
    mirrors: Array
    mixing: Array  # (to trees or back, result, source, real or imaginary part)


class Field(NamedTuple):
    """A displacement in input samples: an affine function of the position, plus a sampled one."""

    affine: Array  # (component, 4): the slope along each axis, then the value at 0
    values: Array  # (field, component, *sizes), flattened; may be empty
    sizes: Triple
    members: Array  # the field for each member of the batch
