"""The constants of cell detection, for its planning, its kernels and its twin.

Where a value is a dictionary, its key is the number of axes. Those without a derivation were chosen
on simulated cells and on the labelled microscopy of `benchmarks.cells`.
"""

# --- The survey

# The usual range of values is taken from a grid of this side.
GRID_SIDE = {2: 128, 3: 32}
# One sample in so many is left out at each end of that range.
UNUSUAL = 200
# A hot pixel lies so many times that range beyond it.
HOT_SPANS = 3
# Cells at least this large cannot be mistaken for hot pixels.
HOT_PIXEL_RADIUS = 2
# A missing sample takes the mean of its neighbours if this share of them is known.
NARROW_GAP = 0.5
# It takes the background if only this share is known, and a blend of the two in between.
WIDE_GAP = 0.3
# Beyond so many radii from known samples, nothing of them is left in the background.
FILL_REACH = 4.0
# No cell holds a square, or a line, that reaches so many of the largest radius from its middle.
PADDING_REACH = 1.5

# --- The noise

# It is measured on evenly spread bands of these widths, which hold about so many samples.
BAND_WIDTHS = {2: (24, 24), 3: (4, 24, 24)}
NOISE_SAMPLES = {2: 120 * 120, 3: 16 * 72 * 72}
# Its moments come from squares of this side.
SQUARE = 12
# A square holds only noise if its variance is at most this multiple of what its differences show.
WHITE = 1.5
# The loudest squares, one in so many, may hold a cosmic ray.
LOUDEST = 100
# A moment counts as far as it exceeds so many standard errors.
MOMENT_ERRORS = 3
# This share of the squares is taken for the quietest ground.
QUIET = 0.25
# Correlated noise shows in sums over blocks of this side.
BLOCK = 3
# Those are taken in the squares that are at most so many times as uneven as the quiet ones.
FLAT = 2.0
# Under a Gaussian spectrum, the power at the size of a cell exceeds that in the blocks by about
# this power of their own rise above single samples.
FURTHER_RISE = 0.33
# The limit of that further factor.
MOST_FURTHER = 5.0
# The whole rise is at most this power of the spectrum's fall from first to second differences.
STEEPEST_RISE = 8
# Noise is correlated over at most so many samples of a plane.
MOST_SPREAD = 1e4
# Noise alone gives a cell in about this share of images, whatever their size.
FALSE_ALARMS = 1e-3
# A seed, which is off its cell's centre and size, may fall short by this many standard deviations.
SEED_ALLOWANCE = 1.0
# Responses below this share of the image's range could be rounding.
RESOLUTION = 1e-5

# --- The detector and its seeds

# On a disc of radius R and unit height, the response peaks at boxes of WIDTH R, with value PEAK.
WIDTH = 1.32715
PEAK = 0.27469
# On a ball, it peaks at a sigma of BALL_WIDTH R, with value BALL_PEAK. The wider Gaussian's mean is
# then BALL_FILL.
BALL_WIDTH = 0.49036
BALL_PEAK = 0.31126
BALL_FILL = 0.444
# In an image, white noise of variance 1 gives a response whose standard deviation is
# NOISE_GAIN / radius, and one pixel of height 1 gives PIXEL_GAIN / radius².
NOISE_GAIN = 0.8
PIXEL_GAIN = 1.0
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

# Cells are bright if the bright seeds outweigh the dark ones by this factor.
SEED_LEAD = 3.0
# Otherwise both polarities are fitted, and the cells of one must outweigh the others by this.
CELL_LEAD = 2.0
# A border mirrors any gap into a blob, so each one that cuts a cell leaves it this share of a vote.
CUT_VOTE = 0.1
# So many dark blobs may be shadows of dust, if they are fainter than the noise of one sample.
SHADOWS = 3
# The default threshold, as a share of the typical seed's response.
OF_TYPICAL = 1 / 6
# The heaviest seeds count no more than the next: FEW and one in FEW_IN, but at most one in MOST_IN.
FEW = 8
FEW_IN = 50
MOST_IN = 6
# The background's texture is probed on a grid of this side.
PROBES = 24
# Texture stays below so many lower quartiles of its response's size: four standard deviations of a
# Gaussian.
TEXTURE = 4 / 0.3186

# --- Fits

# A fit may leave the range of radii by these factors.
SLACK = 0.5, 1.3
# One that reaches this share of the upper limit was held back by it, and is no cell.
AT_LIMIT = 0.99
# No fit is smaller than this, in samples.
LEAST_FIT = 0.8
# What has less than this share of the least radius is debris.
DEBRIS = {2: 0.7, 3: 0.85}
# In a volume, so is what has under SMALL_END of the least radius and DWARFED of the typical one.
SMALL_END = 1.2
DWARFED = 0.6
# What a border has cut is spared. In a volume, less than this share of its rays end inside.
WHOLE = 0.9
# These three count sigmas of a volume's smoothing. Rays find the edge of a point here.
POINT_EDGE = 1.25
# The least radius that they can tell from a point's.
RESOLVED = 1.45
# The least half axis.
THINNEST_AXIS = 0.5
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
SEARCHES = 5
VOLUME_SEARCHES = 7
# In radii: a step this short ends the search.
FOUND = 0.04
VOLUME_FOUND = 0.03
# And one this short ends the polishing.
SETTLED = 0.005
VOLUME_SETTLED = 0.01
# The window pulls a centroid towards its middle, which a longer step makes up for.
OVERSHOOT = 1.2
# A ray with this share of the average edge strength moves the outline half as far.
FAINT = 0.05
# A step leaves an ellipse at least this share of its area.
LEAST_AREA = 0.01
# A fit moves at most one radius from its seed, or in a volume so many, and changes its radius by at
# most these factors.
VOLUME_DRIFT = 1.5
GROWTH = 2.0
VOLUME_GROWTH = 2.5
# The greatest axis ratio of an outline and of the detector, whose four directions give out at 2.41.
OUTLINE_RATIO = 4.0
DETECTOR_RATIO = 2.25
# The most that an ellipsoid's mean squared half axis may be, in squared radii: a needle of 1 to 4.
LONGEST = 2.38
# A volume thinner than so many radii counts as that thick, so that some rays stay in it.
THINNEST = 1.0
# In one too thin for the least cell, a fit would flatten. It keeps this share of the least radius.
THIN_SLACK = 0.8
# Each round of a circle takes two steps in position, then so many golden sections. The last leaves
# 0.1% of the radius.
SECTIONS = 5, 14
# In radii: the spacing of a circle's differences, and its longest step.
DIFFERENCE = 0.15
STRIDE = 0.4

# --- Tests of a rim

# Its weaker half drops by at least this share of the response, or in a volume of the stronger half.
# A sharp disc has 1 and a Gaussian spot about 1/2; ridges and the corners of larger things less.
CLOSURE = {2: 0.3, 3: 0.45}
# So many adjacent rays make a side.
SIDE = 5
VOLUME_SIDE = 6
# A side is open if it drops by less than this share of the stronger half, as along the inside of
# something larger. A cell in a cluster has a crevice on every side.
OPEN = 0.2
# Up to so many rays may rise into a brighter neighbour, and then count as level.
TOUCHING_RAYS = 4
# That needs this multiple of the least radius of a fit, or bright cells' shoulders would pass.
TOUCHING_RADIUS = 2.4
# Beyond the rim the slope eases to this share or less. On a hill of uneven light it does not.
EASING = 0.9
# A ridge of light drops both ways along its crest by less than the first share of the stronger
# half. So may a cell in a row, but a ridge's flanks go on falling, by more than the second.
LEVEL_CREST = 0.3
RIDGE_TAIL = 0.33
# A border mirrors a slope into a ridge, whose response is about this multiple of that slope.
RIDGE = 1.5
# So many of an ellipsoid's rays must end inside the volume.
FEWEST_RAYS = 4
# A wall is closed if its lowest point has CLOSED of its mean, and its misfit is below ROUND. What
# it encloses may then be dark.
CLOSED = 0.75
ROUND = 0.002

# --- Selection

# An edge that strays this share of the radius from the outline halves the outline's merit.
STRAY = 0.1
# Two outlines clash if their centres are closer than this share of the distance at which they
# would touch along the line between them, or if one holds the other's centre.
CLOSEST = 0.75
VOLUME_CLOSEST = 0.7
# Merits this close count as equal, and the earlier candidate wins, so rounding does not decide.
MERIT_TIE = 1e-5
# A fixed number of rounds bounds how far an ellipse's influence reaches. After an odd number no two
# survivors clash.
ROUNDS = 3
# An outline with a neck has at least this axis ratio.
NECK_RATIO = 1.3
# Its rim's weaker half has this share of the stronger, which lumpy single cells lack.
NECK_EVENNESS = 0.6
# Both its notches have this depth, in minor half axes.
NOTCH = 0.05
# Half widths are measured at so many places, this share of the major half axis apart.
STATIONS = 8
STATION_PITCH = 0.17
# Each is read in so many steps, from this share of the minor half axis on, and this far apart.
CROSSINGS = 7
FIRST_CROSSING = 0.5
CROSSING_PITCH = 0.125
# The two sides of a neck are cells only if they have this multiple of the least radius.
LOBE = 1.4
# A soft edge ends outside its steepest part: by this share of the radius for each unit of softness
# that the smoothing does not explain.
SOFTENING = 0.3
# The limit of that share.
SOFTEST = 0.12
# The softness that a sharp, long cell shows.
SHARP = 0.02

# --- Clouds of chromosomes

# A seed with this multiple of the threshold may be a cloud, unless a cell explains it.
CLOUD_CONTRAST = 2.0
# Such a cell lies within so many radii, its own or the seed's.
CLOUD_REACH = 1.2
# It has this share of the seed's radius, or else is clean.
CLOUD_PIECE = 0.5
# The least quality of a clean candidate.
CLEAN = 0.3
# To explain a seed by that, it needs this share of the least radius.
IN_RANGE = 0.85
# Other seeds are fitted again under a smoothing of so many radii, and need this evenness.
CLOUD_SMOOTHING = 0.25
CLOUD_EVENNESS = 0.5
# A cloud takes in the pieces within so many of its radii.
CLOUD_FRINGE = 1.5

# --- Labels

# These four count a cell's outline as 1. Its label holds everything within this distance.
HELD = 0.5
# Its own level is measured within this one.
CORE = 0.8
# Its background lies between these two, and its label ends at the second.
SHELL = 1.15
LABEL_REACH = 1.6
# Each such unit raises the edge's level by this times the square of the core's mean deviation,
# both in contrasts. So the outline stays near the ellipsoid where noise or texture hides the edge.
STIFFNESS = 6.0
# Edges are found after smoothing by this share of the median radius.
EDGE_SMOOTHING = {2: 0.04, 3: 0.08}
# The default share of the way from the background to the core.
EDGE_LEVEL = {2: 0.37, 3: 0.49}
