"""Cell detection: `detection` has the steps, `ellipses` and `ellipsoids` the two kinds of fit."""

from splinewave.reference.cells.detection import (
    cell_noise,
    cell_response,
    cell_threshold,
    detect_cells,
)
from splinewave.reference.cells.labels import label_cells, measure_cells, segment_cells

__all__ = [
    "cell_noise",
    "cell_response",
    "cell_threshold",
    "detect_cells",
    "label_cells",
    "measure_cells",
    "segment_cells",
]
