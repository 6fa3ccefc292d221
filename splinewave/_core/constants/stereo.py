"""Of stereo matching. The default method is tuned on the scenes of `benchmarks.stereo`."""

# The thesis' methods: the defaults of `window`, `smoothness`, `band` and `levels`.
WINDOW = 11
SMOOTHNESS = 0.5
BAND = 2
LEVELS = 3

# Scaling. The usual range of values is judged on a grid of about this many rows and columns.
RANGE_GRID = 48, 128
# One value in this many is left out at each end of that range.
VALUES_PER_OUTLIER = 50
# Each view is scaled to this mean gradient. All contrasts below are in the resulting unit.
MEAN_GRADIENT = 32

# Noise is measured in square blocks of this side, on a grid of about this many rows and columns.
NOISE_BLOCK = 8
NOISE_GRID = 16, 32
# The ends of its standard deviation. Any more is taken for a projected or random pattern.
LEAST_NOISE = 0.5
MOST_NOISE = 6

# Levels are added until a full search of the coarsest costs this many tries for each finest pixel.
FULL_SEARCH_TRIES = 8

# Candidates. The coarse pixels within this distance vote for their disparities.
VOTING_RADIUS = 4
# The votes of a pixel that the other view confirms. Any other has one.
CONFIRMED_VOTES = 8
# The fewest votes that make a candidate.
QUORUM = 8
# Each elected disparity is doubled, and brings this many more on either side.
SLACK = 2
# Gaps up to this wide are searched as well: objects too thin for the coarse level lie there.
BRIDGED_GAP = 8
MOST_CANDIDATES = 64

# Costs. A census bit is set for a neighbour that is brighter by this many times the noise.
CENSUS_MARGIN = 0.7
CENSUS_BIT_COST = 2
# The difference of the gradients is added, up to this.
MOST_GRADIENT_COST = 16
# The sum stops here, since one wrong match is as bad as another.
MOST_COST = 28
# Where the other view has no pixel. It lies between the costs of a good match and a chance one.
UNSEEN_COST = 24

# Costs are weighted by texture, which is the sum of six differences across a pixel. In effect, the
# penalties rise where matches say little. The weights where all is constant, faint, and textured:
BLANK_WEIGHT = 7
FAINT_WEIGHT = 8
FULL_WEIGHT = 16
# In multiples of the noise: the texture at which weights start to rise, and what raises them by 1.
TEXTURE_FLOOR = 9.6
TEXTURE_PER_WEIGHT = 4.0

# Penalties at a `smoothness` of 1, for a change of disparity by one along a row and a column.
ROW_STEP_PENALTY = 16
COLUMN_STEP_PENALTY = 38
# For a larger jump along a row, between equal colours. Along a column it is doubled.
JUMP_PENALTY = 100
# Coarse levels only propose candidates, and a cheaper jump there keeps small objects.
COARSE_JUMP_PENALTY = 30
# The contrast between the two pixels lowers a jump's penalty, down to this.
LEAST_JUMP_PENALTY = 10

# The vertical offset is measured in patches of this many rows and columns.
PATCH_ROWS = 8
PATCH_COLUMNS = 16
# About this many are read at most, and at least this many must match.
MOST_PATCHES = 1000
FEWEST_PATCHES = 8
# A patch's error variance is raised by a constant, and by a share of its gradients' power.
LEAST_PATCH_ERROR = 4
PATCH_ERROR_SHARE = 0.01
# Ridge penalties on the terms 1, x, y, xy, y² and x² of the offset.
OFFSET_RIDGE = 5, 5, 5, 15, 15, 15
# Rounds of reweighted least squares, and the factor on squared residuals in their Cauchy weights.
OFFSET_ROUNDS = 4
OFFSET_ROBUSTNESS = 8
# Central differences see this share of a typical gradient.
GRADIENT_SHARE = 0.75
# In pixels. Smaller offsets do less harm than interpolating would.
NEGLIGIBLE_OFFSET = 0.15

# Occlusions. The most by which the two views' disparities may differ, in pixels.
AGREEMENT = 0.75
# A census needs this many pixels on either side.
CENSUS_RADIUS = 2
# A surface that leaves the frame is fitted over this many columns, and rows on either side.
SURFACE_COLUMNS = 40
SURFACE_ROWS = 20
# A larger change of disparity ends that surface.
SURFACE_BREAK = 1.5
# The ridge penalty on its slope, which matters where the fit has the support of only a few rows.
SLOPE_RIDGE = 2e4
# This many of its columns, nearest to the frame, fix its height.
ANCHOR_COLUMNS = 8

# The weighted median takes 5 by 5 samples this far apart.
MEDIAN_SPACING = 3
# A sample's weight is 1 + max(c - contrast, 0)² / c, for this c.
MEDIAN_CONTRAST = 64
# A confirmed sample counts this many times more.
CONFIRMED_WEIGHT = 4
# If the median would move a pixel by at most the first, the pixel takes the mean of the samples
# within the second instead, which keeps slopes smooth.
SMALL_MOVE = 0.5
MEAN_RANGE = 1.0

# The Gabor wavelet that corrects fractions: radians for each pixel, as at the Gabor-like
# transform's second level, and the standard deviation of a window half as wide as that level's.
PHASE_FREQUENCY = 1.3
PHASE_SIGMA = 1.5
# The correction fades where the views have less energy than this, or agree on only this share.
FAINT_ENERGY = 100.0
UNLIKE_SHARE = 0.05

# Confidence. A winner's lead over the runner-up counts up to this.
MOST_LEAD = 255
# This share of a lead comes from the costs. The rest comes from the penalties, and falls with them.
OWN_LEAD_SHARE = 0.1
# The trust in any confirmed match. The square root of its lead times its texture is added.
CONFIRMED_TRUST = 24
# The log odds: a constant, and factors on the mean trust around a pixel and on the distance, up to
# 1, from its match to its final value. They are a logistic fit, whose constant is then set so that
# a confidence of a half flags a sixth of the good pixels.
BASE_LOG_ODDS = -2.3
TRUST_LOG_ODDS = 0.067
MOVE_LOG_ODDS = -1.3
