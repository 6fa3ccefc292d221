"""Constants of the noise model, the denoisers and deconvolution, which their twins share."""

import math

# --- The line of variance against brightness

# The share of a block's polynomials up to the end of each band, from the finest. The first two
# bands measure the noise, and the next two show how much of the scene leaks into them.
BAND_ENDS = 0.16, 0.35, 0.6, 0.8
# A band counts half if the scene adds this share to its noise, or it is so many standard errors
# above the line.
LEAK, OUTLIER = 0.2, 5.0
# Levels within so many standard errors of the median are taken for one ground.
SAME_LEVEL = 4.0
# These shares of the usual variance are added for weighting and for choosing blocks. The darkest
# would otherwise decide the whole line, and a line that is too low there could not recover.
EVENING, LEEWAY = 0.1, 0.01
LINE_ROUNDS = 8
# A line must beat one level by so many standard errors, and span this ratio of variances.
EVIDENCE, POISSON_EVIDENCE = (4.5, 1.5), (2.5, 1.0)
# Noise that falls with brightness is rare and texture that does so is not, so it must span more.
INVERTED_SPAN = 10.0
# Fewer clipped samples than this hardly lower a block's power.
FEW_CLIPPED = 3
# The line is checked on this share of the blocks.
DARKEST = 0.2
# Data are plain counts if their step is the gain, and explains their variance, within this share.
COUNTS_TOLERANCE = 0.25
# Below so many photons on average that needs no slope: Gaussian noise would lie further from its
# least value.
FEW_PHOTONS = 8

# --- Tones in the estimate of the noise

# The blocks' covariance comes from at most so many, and at least so many for each sample of one.
TONE_BLOCKS, TONE_BLOCKS_PER_SAMPLE = 512, 1.5
# The cosines were fooled if they show this many times the median eigenvalue.
FOOLED = 1.5

# --- Rician noise

# Pure noise has a Rayleigh distribution, with this mean and variance for a sigma of 1.
AIR_MEAN, AIR_VARIANCE = math.sqrt(math.pi / 2), 2 - math.pi / 2
# Air fills at least this share of the blocks, and has its variance within this ratio.
AIR_SHARE, AIR_TOLERANCE = 0.03, 1.2
# Its levels lie within so many standard errors, after so many rounds, in at least so many blocks.
AIR_ERRORS, AIR_ROUNDS, AIR_BLOCKS = 3, 4, 8
# It has no structure. Interpolation leaves its coarse cosines up to this many times the fine.
AIR_COARSE = 4
# Counts with a coarser step than this share of sigma can have the moments of air by chance.
AIR_STEP = 0.25
# From so many sigmas on the noise is Gaussian. Its variance must then agree within this ratio.
TISSUE, TISSUE_TOLERANCE = 3.0, 1.4

# --- Telling correlated noise from texture

# Noise may be correlated unless this share of blocks has less coarse power than so many times the
# fine.
WHITE_SHARE, WHITE_RATIO = 0.1, 1.3
# The side of the squares, and the ends of their rings of cosines in units of the highest frequency.
SQUARE, RINGS = 16, (0.1, 0.27, 0.45, 0.7, 1.0, 1.5)
# Squares are sorted by brightness into up to so many groups of at least so many.
GROUPS, GROUP_SIZE = 6, 60
# At least so many are needed, and at most about so many are used.
FEWEST_SQUARES, SQUARES = 24, 512
# Noise is what the power of a ring stays above in all but this share of a group.
FLOOR_QUANTILE = 0.1
# From the first ring to the second, a scene's power law of -2 falls 3.8 times. Noise falls less,
# and does not rise.
LEVEL_FALL = 0.8, 3.4
# A power law falls alike between all rings. Noise falls this many times more between later ones,
# and in all by the second number.
LATE_FALL, WHOLE_FALL = 1.75, 4.0
# The bounds of the excess kurtosis of the second and third rings' cosines, in the flattest quarter.
KURTOSIS = -0.45, 0.8
# From the median to the brightest block, its variance grows at most so many times more than that
# of the finest detail.
FASTER_GROWTH = 6.0

# --- The noise in a blur's stopband

# The edge of its blocks in one to three dimensions, about how many samples they hold in all, and
# the fewest blocks.
STOPBAND_EDGES, STOPBAND_SAMPLES, FEWEST_STOPBAND_BLOCKS = (32, 12, 8), 1 << 17, 8
# The blur's power falls by e to this power from ring to ring. The last has all that fall by the
# second power or more, and none is measured on more than so many vectors.
RING_FALLS, LAST_RING, RING_VECTORS = (1.0, 2.0, 2.0), 18.0, 24
# Rings within this share and so many standard errors are level. A signal has little evidence, and
# to miss correlated noise costs far more than to imagine it.
LEVEL_RINGS, FALLING_ERRORS = 0.1, (1.0, 2.0, 2.0)
# A ring is clear of the scene, or at least filled by noise, if it has so many times the most power
# that the scene can have.
CLEAR_RING, FILLED_RING = 10.0, 1.5
# Correlated noise is followed from so many rings to where the blur passes this share of the power.
FOLLOWED_RINGS, MAIN_LOBE = 3, 0.3

# --- What a denoiser must leave

# The widths at which sources are sought, and the distance of their surroundings in widths.
SOURCE_WIDTHS, SURROUNDINGS = (1.0, 2.0, 4.0), 3.0
# A source comes back from so many standard deviations on, and wholly from one more.
SIGNIFICANT = 4.25
# So many times the standard deviation of its surroundings counts as noise, if that is more.
CLUTTER = 1.1
# A wider spot that takes light from a source also takes the halo that was smeared around it, so
# it counts only so much.
TAKEN = 0.5
# Darkness counts as so many photons in a sample, since a few that meet by chance are no source.
STRAY_PHOTONS = 0.05
# Half the side of the frames in which tones are sought, in one to three dimensions. A shorter axis
# has frames of a smaller power of 2, down to the shortest.
TONE_HOPS = 1024, 32, 8
SHORTEST_FRAME = 16
# A tone comes back from this many times the power around it on, and wholly from half as much more.
TONE_POWER = 20.0
# That power is taken between these distances in bins, and a tone's skirt reaches the first.
TONE_SKIRT, TONE_AROUND = 3, 6
# It scatters, so it counts only beyond so many times the noise's: as the mean along a line, and as
# the greatest on a ring.
TONE_SCATTER, RING_SCATTER = 1.5, 5.0

# --- Deconvolution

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
# A hot pixel stands out by so many standard deviations and photons. A blurred point must stay clear
# of the test for one, as it does from a sigma of 1.
HOT, SHARPEST = 20, 1.7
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
