"""What the kernels and their planning must agree on. Importing this does not load Numba."""

# On a disc of radius R and unit height, the response peaks at boxes of WIDTH R, with value PEAK.
WIDTH, PEAK = 1.32715, 0.27469

# The rows of an array of candidates, which has a column for each. A shape is
# (STRETCH, SKEW) = e (cos 2θ, sin 2θ) for an ellipse at angle θ whose axes have the ratio
# e + √(1 + e²); RADIUS is that of the disc of equal area. AXIAL and DIAGONAL are the boxes that
# smooth the image for the rays, and REACH bounds the distance at which a fit reads the image.
Y, X, RADIUS, STRETCH, SKEW, AXIAL, DIAGONAL, REACH = range(8)
# What is measured. WEAK and STRONG are the mean drop across the outline of the weaker half of the
# rays and of the others, and TAIL the mean drop over as long a stretch further out. GAP is the
# best drop on the worst side. MISFIT is the mean squared distance of the edge from the outline, in
# radii. SOFT is the share of the drop from 1/2 to 3/2 of the radius that misses its middle half.
RESPONSE, WEAK, STRONG, TAIL, GAP, MISFIT, SOFT = range(8, 15)
# Where an outline has a neck along its major axis, and the half widths before and after that, in
# units of its own half axes. They are 0 if it has none.
NECK, BEFORE, AFTER = range(15, 18)
FIELDS = 18

# What to fit before the response is measured.
NOTHING, CIRCLE, ELLIPSE = range(3)

# The greatest e of a fitted outline, an axis ratio of 4, and that of the detector, 2.25. Four
# directions give out at e = 1.
OUTLINE_BOUND, DETECTOR_BOUND = 15 / 8, 65 / 72
# A fit moves at most one radius from its seed, and changes its radius by at most this factor.
GROWTH = 2.0
# No ray goes further than this multiple of the outline.
LONGEST_RAY = 1.75
