"""The tutorial by Selesnick, Baraniuk and Kingsbury, *The Dual-Tree Complex Wavelet Transform*
(2005). Each item's docstring is its caption.

Figures 4, 6, 7, 11, 13 and 24 are block diagrams, and are not redrawn.
"""

from collections.abc import Callable

from figures.drawing import Result
from figures.tutorial import denoising, filters, images, signals, wavelets

ITEMS: dict[str, Callable[[], Result]] = {
    "tutorial-1": signals.moving_step,
    "tutorial-2": signals.moving_impulse,
    "tutorial-3": filters.hilbert_bank,
    "tutorial-5": filters.post_filtered_bump,
    "tutorial-8": filters.allpass_phase,
    "tutorial-9": wavelets.qshift_pair,
    "tutorial-10": wavelets.biorthogonal_pairs,
    "tutorial-12": filters.dual_tree_levels,
    "tutorial-14": wavelets.separable,
    "tutorial-15": wavelets.real_oriented,
    "tutorial-16": wavelets.complex_oriented,
    "tutorial-17": signals.one_level_of_a_pulse,
    "tutorial-18": signals.envelope,
    "tutorial-19": images.curved_edge,
    "tutorial-20": images.rotation,
    "tutorial-21": images.edge_responses,
    "tutorial-22": images.fitted_edges,
    "tutorial-23": denoising.bishrink,
    "tutorial-25": filters.daubechies_bank,
}
