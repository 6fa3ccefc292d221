"""Constants of the noise model, which its twin shares."""

import math

# --- Blocks

# A block's edge in one to three dimensions.
BLOCK_EDGES = 32, 8, 4
# At most about so many blocks are read.
MOST_BLOCKS = 2048
# An estimate rests on at least so many, or on a quarter of all.
FEWEST_BLOCKS = 32
# A block counts half when its coarse power is this multiple of the noise's.
FLAT_TOLERANCE = 1.1
# How often the blocks are weighted anew.
FLAT_ROUNDS = 6
# An image is more than a drawing if so many blocks are free of constant parts.
FEWEST_FREE = 4
# A block shows noise if its fine cosines have this share of its energy.
FINE_SHARE = 0.15
# Data that span fewer steps than this reach their extremes without being clipped.
FEW_STEPS = 11.5
# Counts vary less than this many times what their mean above the floor would give.
COUNT_LIKE = 1.8
# A limit needs so many blocks, and this share of all, in which two lone samples touch it.
CLIPPED_BLOCKS, CLIPPED_SHARE = 3, 0.003
# Near a limit, noise is Gaussian enough to undo its clipping from so many photons on.
GAUSSIAN_PHOTONS = 4
# The least gap between a no-data value and the data, as a multiple of the data's range.
FAR_BELOW = 2.0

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
# The fewest photons above the ground in a typical bright block. With fewer it may be a sharp point.
FEWEST_PHOTONS = 6.0
# The second band's power over the finest's may reach the photon count to this exponent. That is
# half way between white noise (0) and undersampled points (about 0.25).
POINT_RISE = 0.125
# The least product of that photon count and the share of bright blocks that the fit trusts. It
# rejects lines that rest on a few lucky blocks among many points. Fitted to drawn stars.
FEWEST_TRUSTED = 2.0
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

# --- Lines and text

# The fewest photons that a fitted gain must imply for the brightest sample. Fitted to drawn lines
# and text, which imply up to 7. Plain counts are exempt.
BRIGHTEST_PHOTONS = 10.0
# The allowance for pairs of photons that are adjacent by chance. Overlapping blocks count each
# about four times.
COINCIDENCES = 24.0
# The most blocks that are split into 2 by 2 squares, and the fewest squares that must vary.
STROKE_BLOCKS, FEWEST_STROKE_SQUARES = 128, 500
# The 10th percentile of the magnitude of a standard normal variable.
TENTH_OF_NORMAL = 0.1257
# The ratio of the blocks' noise level to the squares' above which the blocks hold strokes.
STROKES = 1.5
# Iterations of the 3-sigma clipping that then refines the squares' level.
STROKE_ROUNDS = 3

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
# Photon counts with the moments of air are 0 in at least 2.5% of the samples. A magnitude is so
# only by rounding, and may exceed that share by this much.
AIR_ZEROS = 0.01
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
# Noise is even: in a typical group, that power at the second quantile is under `UNEVEN` times
# that at the first. For Gaussian noise the ratio is 1.25, and for cameras' up to 1.6.
EVEN_QUANTILES, UNEVEN = (0.05, 0.35), 1.75
# Among sources, one group below this ratio is enough: it is the ground.
EVEN = 1.35
# Its variance is at most so many times the whole variance of a typical block.
TOO_LOUD = 3.0

# --- Telling white noise from texture that is everywhere

# The flattest blocks have at most this many times the noise's power in their coarsest band, or
# else the second number times its lower quartile.
FLAT_BAND, FLAT_QUARTILE = 1.5, 1.2
# It takes so many independent ones to show a fall, which must exceed so many standard errors.
FEWEST_FLAT, FALL_ERRORS = 8, 1.5
# The scene's power is taken to fall at least so many times from band to band.
SLOWEST_FALL = 1.25
# If it falls more than this over all bands, the scene is smooth and leaves the finest band alone.
SMOOTH_FALL = 10.0
# Noise scatters from block to block as chi-squared does. Texture does so over this many times more.
TEXTURE_SCATTER = 1.3
# A Wiener filter does harm exactly where it assumes more than this many times the true variance.
HARMLESS = 2.0
# So much of the variance is always left.
LEAST_NOISE_SHARE = 0.005

# --- The spectrum of correlated noise

# A block's edge in one to three dimensions.
SPECTRUM_EDGES = 32, 8, 8
FEWEST_SPECTRUM_BLOCKS = 8
# Texture shows below this share of the highest frequency along an axis.
TEXTURE_BAND = 0.6
# It swamps the frequencies below the first share. They may have at most `RISE` times the power of
# the ring from there to the second.
SWAMPED_BAND, NEXT_RING = 0.2, 0.4
RISE = 2.0
# Cameras smooth flat areas, so blocks count up to this multiple of the noise's power.
SPECTRUM_TOLERANCE = 2.0
# The median of the square of a standard normal variable.
MEDIAN_SQUARE = 0.455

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
