"""Chapter 8 of the thesis: space-variant filtering with box splines.

Each item's docstring is its caption. The thesis calls the trace of the covariance the size, and
the ratio of its eigenvalues the elongation.
"""

from collections.abc import Callable

from figures.chapter8 import averaging, gaussianity, shapes, timing
from figures.drawing import Result

ITEMS: dict[str, Callable[[], Result]] = {
    "8.1": averaging.local_average,
    "8.2": averaging.rescaled_box,
    "8.3": shapes.construction,
    "8.4": shapes.against_separable,
    "8.5": shapes.mesh,
    "8.6": shapes.elongation_limit,
    "8.7": shapes.orientations,
    "8.8": gaussianity.correlations,
    "8.9": gaussianity.iterates,
    "8.10": shapes.zwart_powell,
    "8.11": gaussianity.radial_limit,
    "table-8.2": timing.run_times,
}
