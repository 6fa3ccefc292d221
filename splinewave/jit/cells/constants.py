"""The constants of cell detection, for its planning, its kernels and its twin.

Importing this does not load Numba. Where a value is a dictionary, its key is the number of axes.
"""

import math

# --- The survey

# The usual values come from a grid of this side, less one sample in so many at each end. A hot
# pixel lies so many times their range beyond them.
GRID_SIDE = {2: 128, 3: 32}
UNUSUAL = 200
HOT_SPANS = 3
# Cells at least this large cannot be mistaken for hot pixels.
HOT_PIXEL_RADIUS = 2
# A missing sample takes after its neighbours if this share of them is known, and after the
# background if the second is.
NARROW_GAP, WIDE_GAP = 0.5, 0.3
# Beyond so many radii from known samples, nothing of them is left in the background.
FILL_REACH = 4.0
# No cell holds a square, or a line, that reaches so many of the largest radius from its middle.
PADDING_REACH = 1.5

# --- The noise

# It is measured on evenly spread bands of these widths, which hold about so many samples.
BAND_WIDTHS = {2: (24, 24), 3: (4, 24, 24)}
NOISE_SAMPLES = {2: 120 * 120, 3: 16 * 72 * 72}
# Its moments come from squares of this side. One holds nothing but noise if its variance is at most
# the second number times what the differences between its neighbours show.
SQUARE, WHITE = 12, 1.5
# The loudest squares, one in so many, may hold a cosmic ray.
LOUDEST = 100
# A moment counts as far as it exceeds so many standard errors.
MOMENT_ERRORS = 3
# This share of the squares is taken for the quietest ground.
QUIET = 0.25
# Correlated noise shows in sums over blocks of this side, in the squares that are at most so many
# times as uneven as the quiet ones.
BLOCK, FLAT = 3, 2.0
# Under a Gaussian spectrum, the power at the size of a cell exceeds that in the blocks by about
# this power of their own rise above single samples, up to the second number.
FURTHER_RISE, MOST_FURTHER = 0.33, 5.0
# The whole rise is at most this power of the spectrum's fall from first to second differences, and
# never more than the second number.
STEEPEST_RISE, MOST_SPREAD = 8, 1e4
# Noise alone gives a cell in about this share of images, whatever their size.
FALSE_ALARMS = 1e-3
# A seed, which is off its cell's centre and size, may fall short by this many standard deviations.
SEED_ALLOWANCE = 1.0
# Responses below this share of the image's range could be rounding.
RESOLUTION = 1e-5

# --- The detector and its seeds

# On a disc of radius R and unit height, the response peaks at boxes of WIDTH R, with value PEAK.
WIDTH, PEAK = 1.32715, 0.27469
# On a ball, it peaks at a sigma of BALL_WIDTH R, with value BALL_PEAK. The wider Gaussian's mean is
# then BALL_FILL.
BALL_WIDTH, BALL_PEAK, BALL_FILL = 0.49036, 0.31126, 0.444
# In an image, white noise of variance 1 gives a response whose standard deviation is
# NOISE_GAIN / radius, and one pixel of height 1 gives PIXEL_GAIN / radius².
NOISE_GAIN, PIXEL_GAIN = 0.8, 1.0
# The Gaussians of a volume end after so many sigmas.
GAUSSIAN_REACH = 4.0
# Smaller detectors have too few pixels to tell sizes apart.
SMALLEST = 1.5
# A lattice's pitch is the greatest power of two up to this share of the radius.
PITCH = {2: 0.7, 3: 0.6}
# Peaks within this factor of a tie all count, so that rounding does not choose among them.
PEAK_TIE = 1.0001
# In an image, a seed reaches this share of the response at the radii on either side, and at twice
# its own, which weeds out the rims of larger cells. Less than all of it, because the response of a
# touching pair keeps rising towards the radius of the pair.
OF_OTHER_RADII = 0.85
# A seed is round and off centre, so it may have only this share of the threshold.
OF_THRESHOLD = {2: 0.6, 3: 1.0}

# --- Polarity and threshold

# One polarity wins if its seeds outweigh the other's by the first factor, or else its cells do by
# the second.
SEED_LEAD, CELL_LEAD = 3.0, 2.0
# A border mirrors any gap into a blob, so each one that cuts a cell leaves it this share of a vote.
CUT_VOTE = 0.1
# So many dark blobs may be shadows of dust, if they are fainter than the noise of one sample.
SHADOWS = 3
# The default threshold, as a share of the typical seed's response.
OF_TYPICAL = 1 / 6
# The heaviest seeds count no more than the next: this many and one in the second number, but at
# most one in the third.
FEW, FEW_IN, MOST_IN = 8, 50, 6
# The background's texture is probed on a grid of this side. It stays below so many lower quartiles
# of its response's size, which are four standard deviations of a Gaussian.
PROBES, TEXTURE = 24, 4 / 0.3186

# --- Fits

# A fit may leave the range of radii by these factors. One within the third of the upper limit was
# held back by it, and is no cell.
SLACK, AT_LIMIT = (0.5, 1.3), 0.99
# No fit is smaller than this, in samples.
LEAST_FIT = 0.8
# What has less than this share of the least radius is debris.
DEBRIS = {2: 0.7, 3: 0.85}
# In a volume, so is what has less than these shares of the least radius and of the typical one.
SMALL_END, DWARFED = 1.2, 0.6
# What a border has cut is spared. In a volume, less than this share of its rays end inside.
WHOLE = 0.9
# In sigmas of a volume's smoothing: where the rays find the edge of a point, the least radius that
# they can tell from that, and the least half axis.
POINT_EDGE, RESOLVED, THINNEST_AXIS = 1.25, 1.45, 0.5
# Rays read an image smoothed by this share of the radius, or up to the second if it is noisy.
SMOOTHING = 0.1, 0.3
VOLUME_SMOOTHING = 0.4
# The variance by which pixels and their interpolation blur an edge.
PIXEL_BLUR = 1 / 12 + 1 / 6
# Each round looks for the edge within this share of the radius from the outline.
WINDOWS = 0.6, 0.6, 0.6, 0.6, 0.5, 0.4, 0.4, 0.4
VOLUME_WINDOWS = 0.7, 0.7, 0.6, 0.6, 0.6, 0.5, 0.5, 0.5, 0.5, 0.5
# So many rounds search: they weigh by the squared slope, which picks the edge out of texture and
# noise. The others polish with the slope itself, whose centroid does not cling to the pixel grid.
SEARCHES, VOLUME_SEARCHES = 5, 7
# In radii: the steps that end the search, and the polishing.
FOUND, SETTLED = 0.04, 0.005
VOLUME_FOUND, VOLUME_SETTLED = 0.03, 0.01
# The window pulls a centroid towards its middle, which a longer step makes up for.
OVERSHOOT = 1.2
# A ray with this share of the average edge strength moves the outline half as far.
FAINT = 0.05
# A step leaves an ellipse at least this share of its area.
LEAST_AREA = 0.01
# A fit moves at most one radius from its seed, or in a volume so many, and changes its radius by at
# most these factors.
VOLUME_DRIFT = 1.5
GROWTH, VOLUME_GROWTH = 2.0, 2.5
# The greatest axis ratio of an outline and of the detector, whose four directions give out at 2.41.
OUTLINE_RATIO, DETECTOR_RATIO = 4.0, 2.25
# The most that an ellipsoid's mean squared half axis may be, in squared radii: a needle of 1 to 4.
LONGEST = 2.38
# A volume thinner than so many radii counts as that thick, so that some rays stay in it. In one too
# thin for the least cell, a fit would flatten, and keeps the second share of that cell's radius.
THINNEST, THIN_SLACK = 1.0, 0.8
# Each round of a circle takes two steps in position, then so many golden sections. The last leaves
# 0.1% of the radius.
SECTIONS = 5, 14
# In radii: the spacing of a circle's differences, and its longest step.
DIFFERENCE, STRIDE = 0.15, 0.4

# --- Tests of a rim

# Its weaker half drops by at least this share of the response, or in a volume of the stronger half.
# A sharp disc has 1 and a Gaussian spot about 1/2; ridges and the corners of larger things less.
CLOSURE = {2: 0.3, 3: 0.45}
# So many adjacent rays make a side. It is open if it drops by less than this share of the stronger
# half, as along the inside of something larger. A cell in a cluster has a crevice on every side.
SIDE, VOLUME_SIDE = 5, 6
OPEN = 0.2
# Up to so many rays may rise into a brighter neighbour, and then count as level. The radius must be
# this multiple of the least that a fit can have, or the shoulders of bright cells would pass.
TOUCHING_RAYS, TOUCHING_RADIUS = 4, 2.4
# Beyond the rim the slope eases to this share or less. On a hill of uneven light it does not.
EASING = 0.9
# A border mirrors a slope into a ridge, whose response is about this multiple of that slope.
RIDGE = 1.5
# So many of an ellipsoid's rays must end inside the volume.
FEWEST_RAYS = 4
# A wall is closed if its lowest point has this share of its mean, and its misfit is below the
# second number. What it encloses may then be dark.
CLOSED, ROUND = 0.75, 0.002

# --- Selection

# An edge that strays this share of the radius from the outline halves the outline's merit.
STRAY = 0.1
# Two outlines clash if their centres are closer than this share of the distance at which they
# would touch along the line between them, or if one holds the other's centre.
CLOSEST, VOLUME_CLOSEST = 0.75, 0.7
# Merits this close count as equal, and the earlier candidate wins, so rounding does not decide.
MERIT_TIE = 1e-5
# A fixed number of rounds bounds how far an ellipse's influence reaches. After an odd number no two
# survivors clash.
ROUNDS = 3
# An outline with a neck has this axis ratio, and this evenness, which lumpy single cells lack. Both
# its notches have this depth, in minor half axes.
NECK_RATIO, NECK_EVENNESS, NOTCH = 1.3, 0.6, 0.05
# Half widths are measured at so many places, this share of the major half axis apart.
STATIONS, STATION_PITCH = 8, 0.17
# Each is read in so many steps, from this share of the minor half axis on, and this far apart.
CROSSINGS, FIRST_CROSSING, CROSSING_PITCH = 7, 0.5, 0.125
# The two sides of a neck are cells only if they have this multiple of the least radius.
LOBE = 1.4
# A soft edge ends outside its steepest part: by this share of the radius for each unit of `SOFT`
# that the smoothing does not explain, up to the second. A sharp, long cell shows the third.
SOFTENING, SOFTEST, SHARP = 0.3, 0.12, 0.02

# --- Clouds of chromosomes

# A seed with this multiple of the threshold is explained by a candidate within so many radii of
# either, if that has this share of its radius, or is clean.
CLOUD_CONTRAST, CLOUD_REACH, CLOUD_PIECE = 2.0, 1.2, 0.5
# The least quality of a clean candidate, and the share of the least radius that it needs here.
CLEAN, IN_RANGE = 0.3, 0.85
# Other seeds are fitted again under a smoothing of so many radii, and need this evenness.
CLOUD_SMOOTHING, CLOUD_EVENNESS = 0.25, 0.5
# A cloud takes in the pieces within so many of its radii.
CLOUD_FRINGE = 1.5

# --- Labels

# In units of its outline, a cell holds the first distance, is measured within the second, and has
# its background between the last two. It cannot grow past the last.
HELD, CORE, SHELL, LABEL_REACH = 0.5, 0.8, 1.15, 1.6
# Each such unit raises the edge's level by this times the square of the core's mean deviation,
# both in contrasts. So the outline stays near the ellipsoid where noise or texture hides the edge.
STIFFNESS = 6.0
# Edges are found after smoothing by this share of the median radius.
EDGE_SMOOTHING = {2: 0.04, 3: 0.08}
# The default share of the way from the background to the core.
EDGE_LEVEL = {2: 0.37, 3: 0.49}

# --- What the kernels for images and their planning must agree on

# The rows of an array of candidates, which has a column for each. A shape is
# (STRETCH, SKEW) = e (cos 2θ, sin 2θ) for an ellipse at angle θ whose axes have the ratio
# e + √(1 + e²); RADIUS is that of the disc of equal area. AXIAL and DIAGONAL are the boxes that
# smooth the image for the rays, and REACH bounds the distance at which a fit reads the image.
Y, X, RADIUS, STRETCH, SKEW, AXIAL, DIAGONAL, REACH = range(8)
# What is measured. WEAK and STRONG are the mean drop across the outline of the weaker half of the
# rays and of the others, and TAIL the mean drop over as long a stretch further out. GAP is the
# best drop on the worst side. MISFIT is the mean squared distance of the edge from the outline, in
# radii. SOFT is the share of the drop from 1/2 to 3/2 of the radius that misses its middle half.
# GROUND is the mean just outside the outline, times the polarity's sign.
RESPONSE, WEAK, STRONG, TAIL, GAP, MISFIT, SOFT, GROUND = range(8, 16)
# Where an outline has a neck along its major axis, and the half widths before and after that, in
# units of its own half axes. They are 0 if it has none.
NECK, BEFORE, AFTER = range(16, 19)
FIELDS = 19

# What to fit before the response is measured.
NOTHING, CIRCLE, ELLIPSE = range(3)

# The greatest e of an outline and of the detector.
OUTLINE_BOUND = math.sinh(math.log(OUTLINE_RATIO))
DETECTOR_BOUND = math.sinh(math.log(DETECTOR_RATIO))
# No ray goes further than this multiple of the outline.
LONGEST_RAY = 1.75
