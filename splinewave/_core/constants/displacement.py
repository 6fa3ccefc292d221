"""Constants of `estimate_displacement` and `warp_image`, which their twins share."""

import math
from typing import NamedTuple

# --- Any pair

# The kernels count samples along an axis in float32.
LONGEST_SIDE = 1 << 23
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
# Confidence is a half at this standard error, in samples, in the direction that is fixed least.
TRUSTED_ERROR = 0.25
# A field starts from 0 if the common shift is within so many samples of its coarsest size. That is
# half of what it can follow.
SURE_REACH = 0.75
# Otherwise both starts are followed through so many sizes, and the far one must match this much
# better: under a rotation, one part alone can make a distant peak.
TRIAL_SIZES, FAR_ADVANTAGE = 3, 1.2
# There is no search if the start at 0 gives the cells this mean information, as a coherence of 0.85
# does. It is no rival below the second number, which unrelated images reach.
MATCHED_INFORMATION, UNRELATED_INFORMATION = 0.5, 0.05

# --- The search for a common shift

# An axis of the pair's pyramid is halved while that leaves it so many samples. A translation's
# pyramid ends at the second number of samples, which still fill a few blocks.
SHORTEST_LEVEL, SMALLEST_LEVEL = 10, 1000
# A sample of that pyramid is missing if this share of it lies in gaps.
LEVEL_GAP_SHARE = 0.3
# Shifts are sought up to this share of each side, and one sample beyond.
SEARCHED_SHARE = 1 / 3
# For images and volumes, the most samples of the level that is searched first: for a translation,
# and for the start of a field. The second stays coarse, where the rest of the motion is small.
FIRST_SEARCH, FIELD_SEARCH = {2: 72**2, 3: 32**3}, {2: 48**2, 3: 24**3}
# A field is not worth a search of more than so many times those samples.
FIELD_SEARCH_GROWTH = 16
# The search compares Laplacians of this width, which half a sample of misalignment hardly changes.
# They saturate at this multiple of their mean magnitude, so that no one object decides.
SEARCH_SIGMA, SATURATION = 1.0, 4.0
# A peak of the correlation spreads over so many samples on each side, and is good to the second.
PEAK_RADIUS, PEAK_ERROR = 2, 0.25
# Another peak is a rival if it has this share of the best, which is what half a sample of
# misalignment can cost, or is within so many standard deviations of it. So many are kept.
RIVAL_SHARE, RIVAL_MARGIN, RIVALS = 0.7, 3.0, 3
# A peak without a rival has this much information, and so stands wherever no level has any.
PEAK_INFORMATION = 0.01
# A shift's evidence is discounted by this, times its length as a share of the frame.
DISTANCE_PENALTY = 0.2
# Confidence falls to 0 as a different shift comes within this share of the best evidence.
CLEAR_LEAD = 0.2

# --- Refining that shift

# The slices, rows and columns of the blocks in which noise, gain and illumination are constant.
BLOCK = 4, 8, 8
# The spline spreads white noise over so many samples along an axis, in the band of the gradient.
NOISE_SPREAD = 1.8
# A block's residual is at least this share of its variance, which is the error of the splines, plus
# the second share of its squared level, which is rounding.
LEAST_RESIDUAL, ROUNDING = 1e-5, 2.0**-42
# A block counts half if its variance is this multiple of the typical residual.
STRUCTURED = 10.0
# No one block is more certain of a match than this correlation makes it.
BEST_CORRELATION = 0.98
# The highest peaks of unrelated noise seem to fix a shift to 1 / sqrt(this) samples.
CHANCE_INFORMATION = 25.0
# At each level, the most Newton steps, the longest, and the length of one that ends them.
NEWTON_STEPS, NEWTON_LIMIT, NEWTON_TOLERANCE = 6, 1.0, 0.15
# A pull, or a difference between levels, is real from so many standard errors.
SIGNIFICANT = 3.0
# Blocks whose scatter is H times their noise move in different ways, and a narrow peak is then that
# of a few of them. The information is divided by this power of H, to let a coarser level decide.
SCATTER_POWER = 3
# Once the standard error is below this, in samples, finer levels are read in part, down to so many
# samples, and coarser ones not at all.
PRECISE, FEWEST_READ = 0.01, 16384
# A camera's fixed pattern draws shifts of up to so many samples towards 0.
PATTERN_REACH = 3.0
# A direction with less than this share of the most information is not fixed, as along stripes.
LOOSE_SHARE = 1e-3


def spline_margin(length: int) -> int:
    """How often the ends of an axis are repeated, if it cannot spare the spline's three samples."""
    return 3 if length < 6 else int(length < 24)


# --- Fixtures, which stay in place while the specimen drifts

# They are first sought at a level of at most so many samples.
FIXTURE_SEARCH = 512**2
# The difference of these two Gaussians is compared. Every Gaussian ends after so many sigmas.
FIXTURE_BAND, FIXTURE_REACH = (0.8, 2.0), 3
# Added to the band's energy, for images from -1 to 1. That of float32's rounding is far less.
FIXTURE_FLOOR = 1e-10
# Within this width, a fixture has this correlation at rest and this multiple of the median energy.
FIXTURE_WINDOW, FIXTURE_CORRELATION, FIXTURE_ENERGY = 2.0, 0.9, 4.0
# A sample is left out if fixtures make up this share of that window.
FIXTURE_FRINGE = 0.1
# The rest must move by so many standard errors. Leaving out what matches best at rest makes a
# specimen that is at rest seem to move by up to about half as many.
FIXTURE_ERRORS = 8.0
# A sample votes for rest or for that shift if, within this width, the signs correlate so well,
# and by this margin better than for the other.
VOTING_WINDOW, VOTING_CORRELATION, VOTING_MARGIN = 3.0, 0.5, 0.05
# The shift needs only this share of the votes, since noise hides more of a specimen than of a
# fixture. But they must spread as a rectangle with the second share of the frame's area does, as
# one object's would not.
DRIFTING_AREA, DRIFTING_SPREAD = 1 / 6, 0.36

# --- Wavelet phase

# Warping removes the shift, so the shortest filters do as well as longer ones.
FILTERS = "qshift_a"
# Taps from one sample before to two after. The first stage's highpasses are not analytic, and are
# never computed. A flatter lowpass lets in stripes too fine for the warp to keep their phase, and a
# narrower one loses texture.
FIRST_STAGE = 1 / 4, 2 / 4, 1 / 4, 0.0
DECIMATION_TAPS = 1 / 8, 3 / 8, 3 / 8, 1 / 8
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
# A unit of information fixes a displacement to about 0.11 samples: it counts a ninth of a cell's
# six phases, which overlap their neighbours'. Unrelated noise reaches the second number.
UNIT_PRECISION, NOISE_INFORMATION = 80.0, 0.04
# That holds where noise is what lowers the coherence. A mismatch does not average out over the
# window, and a unit then counts this share. Noise matters from the second number, as the squared
# difference of the images' detail.
MISMATCH_SHARE, NOTICEABLE_NOISE = 0.2, 0.02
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
# this multiple of the median error at that brightness.
CHECK_SIGMA, TOLERATED, USUAL_ERRORS = 2.0, 0.5, 3.0
# And where it strays this far from its mean within that width, as at the boundary of an object.
BENT = 0.2
# Confidence rises between these correlations. It is a half where the least determined direction has
# this share of the information.
CHANCE_CORRELATION, CERTAIN_CORRELATION, LEAST_SHARE = 0.3, 0.8, 0.04
# Those correlations are for a window of so many samples. Chance gives less in a larger one, and
# they fall with it, down to the second share.
USUAL_WINDOW, LEAST_CORRELATION_SHARE = 800.0, 0.4
# For white noise in the detail: the mean image's squared slope along an axis, over the squared
# difference of the images; and over how many samples along an axis it is spread.
NOISE_SLOPE, DETAIL_SPREAD = 0.19, 1.8

# --- Sharp boundaries

# Gaussians are given as a width and a radius. The difference of these two is compared.
PIECEWISE_BAND = (0.67, 3), (1.1, 3)
# It is measured against its mean square in this window, plus this multiple of the whole image's.
CONTRAST_WINDOW, CONTRAST_FLOOR = (3.0, 5), 1.5
# A neighbour's vector is offered to a pixel if a part differs by more than this, in pixels.
LEAST_OFFER = 0.15
# An offer is judged by the error in this window, cut off at the second number. A pixel without a
# partner has the third.
JUDGING_WINDOW, WORST_ERROR, UNSEEN_ERROR = (2.25, 3), 1.0, 0.4
# Noisy images count for less against the total variation: half where their mean error is this. That
# is measured at every so many rows and columns.
NOISY_ERROR, NOISE_STRIDE = 0.19, 4


class Stage(NamedTuple):
    """The work at one size."""

    reaches: tuple[int, ...]  # from how far vectors are offered, in turn; at most 16
    more_warps: int  # than `iterations`
    steps: int  # of total variation, for each warp
    step_size: float  # of the field
    weight: float  # of the error against the total variation


# From the full size down. Coarse sizes cost little and hold less noise, so they do more. These were
# tuned on Middlebury's pairs, with and without added noise, and on drawn layers.
STAGES = (
    Stage((8,), 0, 7, 0.09, 4.0),
    Stage((12, 4), 0, 12, 0.13, 7.0),
    Stage((12, 4, 2), 1, 12, 0.25, 9.0),
    Stage((12, 4, 2), 1, 12, 0.25, 9.0),
)


def coarsest_stage(levels: int) -> int:
    """The size at which phases give way to total variation. They keep the sizes of their trial."""
    return min(max(levels - TRIAL_SIZES, 1), levels - 1, len(STAGES) - 1)
