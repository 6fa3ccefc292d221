"""The array of candidates that the kernels for images share with their planning.

Importing this does not load Numba.
"""

import math

from splinewave._core.constants.cells import DETECTOR_RATIO, OUTLINE_RATIO

# The rows of an array of candidates, which has a column for each. A shape is
# (STRETCH, SKEW) = e (cos 2θ, sin 2θ) for an ellipse at angle θ whose axes have the ratio
# e + √(1 + e²); RADIUS is that of the disc of equal area. AXIAL and DIAGONAL are the boxes that
# smooth the image for the rays, and REACH bounds the distance at which a fit reads the image.
Y, X, RADIUS, STRETCH, SKEW, AXIAL, DIAGONAL, REACH = range(8)
# What is measured. WEAK and STRONG are the mean drop across the outline of the weaker half of the
# rays and of the others, and TAIL the mean drop over as long a stretch further out. GAP is the
# best drop on the worst side. MISFIT is the mean squared distance of the edge from the outline, in
# radii. SOFT is the share of the drop from 1/2 to 3/2 of the radius that misses its middle half.
# GROUND is the mean just outside the outline, times the polarity's sign. CREST is the better drop
# of two opposite rays, for the worst such pair.
RESPONSE, WEAK, STRONG, TAIL, GAP, MISFIT, SOFT, GROUND, CREST = range(8, 17)
# Where an outline has a neck along its major axis, and the half widths before and after that, in
# units of its own half axes. They are 0 if it has none.
NECK, BEFORE, AFTER = range(17, 20)
FIELDS = 20

# What to fit before the response is measured.
FIT_NOTHING, FIT_CIRCLE, FIT_ELLIPSE = range(3)

# The greatest e of an outline and of the detector.
OUTLINE_BOUND = math.sinh(math.log(OUTLINE_RATIO))
DETECTOR_BOUND = math.sinh(math.log(DETECTOR_RATIO))
# No ray goes further than this multiple of the outline.
LONGEST_RAY = 1.75
