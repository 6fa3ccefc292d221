"""Design the filters of a dual tree: common-factor, Q-shift and odd/even.

In Selesnick's design the lowpasses are F·D and F·(D reversed). D, of degree L = `flatness`, makes
their ratio a maximally flat approximation of half a sample's delay. F has K = `moments` zeros at π
and completes the bank, which has 2(K + L) taps. The roots and products are computed with 40 + 2(K +
L) digits and rounded once, so even the tiny end taps of a long filter are accurate.

- `phase="minimum"` takes the roots inside the unit circle.
- `phase="mid"`, the default, takes the real factor whose squared taps have the least variance in
  position. E₋ is the same for both.
- The biorthogonal design shares the roots so that the analysis and synthesis lowpasses are as close
  as possible, which fixes their lengths. `moments` belongs to the analysing wavelet and
  `dual_moments` to the synthesising one; both are even or both odd.

The Q-shift and odd/even designs interleave the two trees' lowpasses, and minimise the energy of the
result above `stopband_edge`·π, subject to perfect reconstruction and a zero at π. A higher
`stopband_edge` tends to lower E₋ and to raise aliasing.

- In `qshift_filters`, tree a is centred a quarter of a sample before the middle of its taps. The
  search begins from `attempts` windowed sincs and keeps the lowest minimum. At 10 taps the default
  of 6 gives E₋ = 5.4e-3, and a single start 1.5e-2.
- In `odd_even_filters`, `odd` and `even` are each bank's analysis and synthesis lengths, which must
  sum to a multiple of 4. Both sides are matched, with a small penalty on the distance between them.
  The result has `alternate=True`: the trees exchange banks at each level.

The common factor takes K, L >= 1 with K + L <= 128; if biorthogonal, K is the mean of the two.
Every choice of roots is tried up to K + L = 14, and beyond that a beam search may miss the best.
The other designs search local minima for a bounded number of steps, with up to 128 taps (Q-shift)
or 64 (odd/even).
"""

from splinewave.wavelets.design.filters import (
    biorthogonal_common_factor_filters,
    common_factor_filters,
    odd_even_filters,
    qshift_filters,
)
from splinewave.wavelets.design.quality import (
    aliasing_ratio,
    hilbert_correlation,
    spectral_asymmetry,
    time_frequency_product,
)

__all__ = [
    "aliasing_ratio",
    "biorthogonal_common_factor_filters",
    "common_factor_filters",
    "hilbert_correlation",
    "odd_even_filters",
    "qshift_filters",
    "spectral_asymmetry",
    "time_frequency_product",
]
