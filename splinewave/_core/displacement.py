"""Constants of `estimate_displacement`, which its twin shares."""

import math

# --- Any pair

# Images and volumes are padded to this side: three cells, and what cubic interpolation needs.
PADDED_SIDE = {2: 12, 3: 4}
# An axis is halved while that leaves it so many samples.
SHORTEST = 12
# A hot pixel is this much sharper than its neighbours' spread, which no particle or star is.
HOT_RATIO = 5.0
# Missing samples are a gap where they make up this share within this width. Others are bridged.
GAP_SHARE, GAP_SIGMA = 0.4, 1.5
# Narrower windows than this hold too few of the wavelets' cells.
FINE_SIGMA = 4

# --- Wavelet phase

# Warping removes the shift, so the shortest filters do as well as longer ones.
FILTERS = "qshift_a"
# Taps from one sample before to two after. The first stage's highpasses are not analytic, and are
# never computed. A flatter lowpass lets in stripes too fine for the warp to keep their phase, and a
# narrower one loses texture.
FIRST_STAGE = 1 / 4, 2 / 4, 1 / 4, 0.0
HALVING = 1 / 8, 3 / 8, 3 / 8, 1 / 8
# Phase steps between cells are unwrapped about these. They lie below the filters' centres, because
# a photograph's spectrum falls and the complex lowpass also passes some negative frequencies.
LOW_STEP, HIGH_STEP = 0.2 * math.pi, 1.35 * math.pi
# A cell of coherence g weighs (g - chance) / (ceiling - g). Unrelated noise has about 0.15.
CHANCE_COHERENCE, COHERENCE_CEILING = 0.2, 1.03
# Added to each image's energy. That of float32's rounding is about 1e-11.
FLAT_ENERGY = 1e-9
# Smooth structure spills into the subbands, coherently but at false frequencies. This share of the
# lowpass detail is added to the first image's energy: when measuring, and when rating.
SPILL, RATING_SPILL = 0.01, 0.03
# Added to the diagonal of a fit: for the values, for the slopes, and for both as a share of the
# trace, which keeps a straight edge's system well conditioned.
VALUE_DAMPING, SLOPE_DAMPING, TRACE_DAMPING = 0.1, 0.3, 1e-3
# The least window of a coarse size, in its own cells, and a window's reach in standard deviations.
COARSE_CELLS, TRUNCATE = 1.25, 2.5
# Confidence draws on so many sizes, each with a share of the information of the next finer one.
RATED_SIZES, COARSER_SHARE = 3, 0.25
# A straight edge seems to give up to this share of its information along itself.
LEAK = 0.08
# A cell has no weight if gaps make up this share within this width, in pixels.
CELL_GAP_SHARE, CELL_GAP_SIGMA = 0.2, 2.5

# --- Gradients

# Detail lies between these widths. Anything finer would not survive interpolation.
FINEST_DETAIL, COARSEST_DETAIL = 0.6, 4.0
# It is measured against its rms within this width, and the whole image's.
CONTRAST_SIGMA = 3.0
# The least window of a coarse size, in its own samples, and the share of the window over which the
# field is smoothed before each correction.
COARSE_WINDOW, PRIOR_SHARE = 3.0, 0.7
# Added to the diagonal, for each sample of detail. No correction is longer than the second.
DAMPING, LONGEST_STEP = 0.003, 1.0
# A field is doubted where the error within this width is more than so many pixels explain, and than
# this multiple of the median error.
CHECK_SIGMA, TOLERATED, USUAL_ERRORS = 2.0, 0.5, 3.0
# And where it strays this far from its mean within that width, as at the boundary of an object.
BENT = 0.2
# Confidence rises between these correlations. It is a half where the least determined direction has
# this share of the information.
CHANCE_CORRELATION, CERTAIN_CORRELATION, LEAST_SHARE = 0.3, 0.8, 0.04

# --- Sharp boundaries

# The coarsest detail that is compared.
PIECEWISE_DETAIL = 1.4
# From how far pixels are offered their neighbours' vectors, at each size.
HALF_REACHES, FULL_REACHES = (16, 6, 2), (4,)
# An offer is judged by the error within this width, cut off at the second number. A pixel without a
# partner has the third.
JUDGING_SIGMA, WORST_ERROR, UNSEEN_ERROR = 1.5, 0.7, 0.28
# The weight of the error against the total variation, and the steps for each warp.
ERROR_WEIGHT, RELAXATIONS = 1.7, 14
