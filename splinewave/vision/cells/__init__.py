"""Find round and elliptical cells with the continuously scalable detector.

1. **Seeds.** If `min_radius` is 2 or more, lone pixels far outside the usual values are replaced.
   The response is taken at radii half an octave apart, on lattices whose pitch is at most 0.7 radii
   or one pixel. Boxes of whole steps need no interpolation here. Peaks are seeds.
2. **Threshold.** The typical contrast is the seeds' median response, weighted by response times
   area. The few heaviest count no more than the next, so a speck of dirt does not set it. Where a
   few seeds are far stronger, the threshold rises above the texture of the image's quietest parts.
3. **Fit.** Sixteen rays find the edge near the outline. The harmonics 0, 1 and 2 of their offsets
   scale, shift and stretch it, up to eight times. Rays that leave the image do not count. Circles
   instead climb the response, by Newton's steps in position and golden sections in radius.
4. **Test.** The response of the matching detector, and the drop across the weaker half of the rim,
   must both reach the threshold. No side may be open, and the slope must ease beyond the rim. That
   rejects ridges, the edges of larger things and hills of uneven light. Inside an even, closed wall
   the image may be dark.
5. **Suppression.** Of two outlines that overlap much, the one with the higher, more even and better
   fitting rim stays. An outline around two touching cells fails at their neck, or is divided there
   if both of its sides are notched. The outline of a soft edge grows by up to 12%.

A volume takes the same steps. Its detector is a Gaussian less one √2 times as wide, on lattices
that grow coarser with the radius, so the cost per voxel does not grow with it. Sixty-four rays fit
the ellipsoid, after smoothing by 0.4 radii. An image with unequal steps is interpolated to square
pixels first.

The ellipse is fitted to the edge because the response hardly changes with the detector's
elongation: maximising it turns an axis ratio of 1.2 into 1.6.
"""

from splinewave.vision.cells.detection import cell_noise, cell_threshold, detect_cells
from splinewave.vision.cells.labels import label_cells, segment_cells
from splinewave.vision.cells.measures import measure_cells
from splinewave.vision.cells.response import cell_response

__all__ = [
    "cell_noise",
    "cell_response",
    "cell_threshold",
    "detect_cells",
    "label_cells",
    "measure_cells",
    "segment_cells",
]
