"""Constants of deconvolution, which its twin shares."""

# Tails of a PSF with less than this share of its light are cut off, and one that is this close to a
# product of one profile for each axis is taken for that.
NEGLIGIBLE = 1e-4
# Where the blur varies, the mean spectrum is that of the kernels at about so many places.
SAMPLED_KERNELS = 9
# A Gaussian blur is cut off at so many standard deviations.
GAUSSIAN_REACH = 3.75
# A row with its margins is a multiple of so many samples.
ROW_UNIT = 16
# No blur is known so well that less noise than this share of the contrast could be trusted.
LEAST_NOISE = 2e-3
# The margin by which a hot pixel exceeds its neighbours, in units of the noise plus one photon.
HOT = 20
# Further margins, as multiples of the neighbours' spread. The first that no blurred point reaches
# is used; for a sigma of 1 or more, that is the smaller.
HOT_RATIOS = 2.0, 5.0
# The share of that ratio below which a blurred point must stay.
CLEARANCE = 0.85
# Saturation leaves over so many times as many samples at the greatest value as at the next.
SATURATED = 3
# The prior's two Wiener filters count the noise so many times.
FIRST_CAUTION, SECOND_CAUTION = 2.0, 1.3

# The ground is this quantile of the smoothed image, and chance dips below it by so many standard
# errors.
GROUND_QUANTILE, CHANCE_DIP = 0.1, 4.0
# The floor lies below it by this share of the noise. It lies below the darkest place by so many
# times the ground's slope, and so many times the depth of a dark detail, which a blur hides.
FLOOR_MARGIN, SLOPE_MARGIN, DIP_MARGIN = 0.2, 3.0, 20.0
# Gaussian noise gets a floor if this share of the image is within so many times the noise of it.
GROUND_SHARE, GROUND_DEPTH = 0.25, 3.0
# The largest error of an extrapolated zero-light level, relative to its distance from the ground.
DARK_DOUBT = 3.0
# A floor this many half ranges from the middle bounds nothing.
LOWEST_FLOOR = -10.0

# The fit on the likelihood: its planned and its most steps, and the iterations in each.
STEPS, MOST_STEPS, ITERATIONS = 8, 12, (7, 7, 7, 6, 6, 6, 5, 5)
# It goes on while a spot in the residual has less than about this chance of being noise, and
# has fallen to the second share in the last step.
FALSE_ALARM, PROGRESS = 0.01, 0.95
# The denoiser's level, in units of the noise, starts at the largest of these multiples of the
# contrast, the range and the last level. It ends at this share of the root of the contrast, or at
# the least level.
START_OF_CONTRAST, START_OF_RANGE, LEAST_FALL = 2.0, 0.19, 2.4
FINAL_LEVEL, LEAST_LEVEL = 0.173, 0.55
# The anchor's weight in one to three dimensions is this, times the first level to the second power,
# over the squared level. A signal's blocks hold few samples, so its fit needs more of the anchor.
WEIGHTS, WEIGHT_POWER = (1.1, 0.5, 0.5), 0.25
# How its detail lowers that, and the width that separates the detail.
DOUBT, DETAIL_WIDTH = (3.0, 0.1, 0.024), 1.0
# In so many last steps, the denoiser sees only what a Gaussian of this width leaves.
STEPS_ON_DETAIL, SLOPE_WIDTH = 2, 6.0
# The last anchor's share of the denoiser's pilot; how far the fit moves towards a new anchor; and
# the share of the fit's wavelet estimate in the result.
MEMORY, SETTLING, WAVELET_SHARE = 0.15, 0.12, 0.6
# That estimate's levels in a signal and in an image, and the radius of its window.
WAVELET_LEVELS, WAVELET_RADIUS = (8, 4), 3
# The momentum of iteration k is k / (k + this), and an iteration keeps at least the second share.
MOMENTUM_DELAY, LEAST_SHARE = 2.0, 0.2
# In photons: the least light, and what is added before the square root.
LEAST_LIGHT, STABILISING = 1e-3, 0.08
# The first estimate has at least this share of the mean light everywhere.
DIMMEST_START = 0.05
# The prior's gain grows by this share of the noise at the floor.
READ_AS_PHOTONS = 0.5

# In one to three dimensions, the width within which the result gets the light that was seen.
FLUX_WIDTHS = 64.0, 8.0, 4.0
# Sources get theirs from spots of these widths, in units of the blur's.
SPOT_WIDTHS = 1.0, 1.5, 2.25

# Least squares: the steps, and the rounds of conjugate gradients in each; the last repeats.
SQUARES_STEPS, ROUNDS, VARYING_ROUNDS = 10, (4, 3, 2, 1), (4,)
# The denoiser starts at the larger of these shares of the contrast and of the range. It ends at the
# third share of the geometric mean of the contrast and the noise.
OF_CONTRAST, OF_RANGE, LAST_LEVEL = 0.65, 0.15, 0.35
# The anchor's weight, times (noise / level)². Where samples are unknown, as past a border, less
# than the second would need many more rounds.
SQUARES_WEIGHT, LEAST_WEIGHT, SQUARES_MEMORY = 0.24, 1e-4, 0.6
# So does noise below this share of the contrast. It gets up to so many times as many.
LOW_NOISE, MOST_EFFORT = 0.03, 3
