"""The two papers by Chaudhury and Unser, where their figures differ from those of the thesis.

"construction" is *Construction of Hilbert Transform Pairs of Wavelet Bases and Gabor-like
Transforms* (2009), and "shiftability" is *On the Shiftability of Dual-Tree Complex Wavelet
Transforms* (2010). Each item's docstring is its caption.
"""

from collections.abc import Callable

from figures import chapter5, chapter6
from figures.drawing import Result


def first_level() -> Result:
    """Amplitudes of the six subbands at the first level, for an octagon and a photograph.

    Unlike an FIR dual tree, this transform is analytic from its first level on, so the diagonals
    are already apart. Each subband has its own colour scale. The portrait replaces the cameraman.
    """
    return chapter5.subband_amplitudes(1)


def high_degree_pairs() -> Result:
    """Wavelets of degree 8 and their partners at three shifts.

    Top: orthonormal, with an envelope close to a sinc's. Bottom: B-spline, with one close to a
    Gaussian. A shift of 1 reverses the sign, and one of 1/2 turns a wavelet into its partner.
    """
    return chapter6.pairs_at(8, (-1, 0, 0.5), 5)


ITEMS: dict[str, Callable[[], Result]] = {
    "construction-7": first_level,
    "shiftability-3": high_degree_pairs,
}
