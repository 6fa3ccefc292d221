"""Find round and elliptical cells with the continuously scalable detector.

1. **Survey.** If `min_radius` is 2 or more, hot pixels are replaced. The noise's level, gain,
   correlation and tail are measured. Bernstein's inequality then gives the response that it reaches
   by chance at any of the places searched.
2. **Seeds.** The response is taken at radii half an octave apart, on lattices whose pitch is at
   most 0.7 radii or one pixel. Peaks and pits are seeds. The typical contrast is their median,
   weighted by response times area, and sets the threshold. The few heaviest count no more than the
   next, so dirt does not set it. Among texture, it rises above that of the quietest parts.
3. **Fit.** Sixteen rays find the edge near the outline. The harmonics 0, 1 and 2 of their offsets
   scale, shift and stretch it, up to eight times. Rays that leave the image do not count. Circles
   instead climb the response, by Newton's steps in position and golden sections in radius.
   The response must exceed the noise, and both it and the drop across the weaker half of the rim
   must reach the threshold. No side may be open, and the slope must ease beyond the rim. That
   rejects ridges, the edges of larger things and hills of uneven light. Inside an even, closed wall
   the image may be dark.
4. **Suppression.** Of two outlines that overlap much, the one with the higher, more even and better
   fitting rim stays. An outline around two touching cells fails at their neck, or is divided there
   if both of its sides are notched. The outline of a soft edge grows by up to 12%.
5. **Clouds.** A strong seed that no cell explains is fitted again under more smoothing, which joins
   the chromosomes of a mitosis.
6. **Polarity.** Unless the bright seeds clearly outweigh the dark, both kinds take steps 3 to 5,
   and the cells with twice the merit win.

A volume takes the same steps but the fifth. Its detector is a Gaussian less one √2 times as wide,
on lattices that grow coarser with the radius, so the cost per voxel does not grow with it.
Sixty-four rays fit the ellipsoid, after smoothing by 0.4 radii. An image with unequal steps is
interpolated to square pixels first.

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
