"""Constants of the denoisers, which their twins share.

Unless a comment says otherwise, they were fitted to scikit-image's photographs and to synthetic
fibres and cloth, with noise of 5 to 50 grey levels. Those for volumes were fitted to micro-CT,
nuclei, echo-planar MRI and synthetic volumes. Triples are for one to three dimensions.
"""

import math
from typing import NamedTuple

# --- Making the noise white

# A hot pixel stands out by so many standard deviations, besides its neighbours' spread.
HOT = 2.5
# A background this wide holds about a thousandth of the noise.
BACKGROUNDS = 256.0, 8.0, 3.0
# A map is smoothed this much, since its own roughness would become detail.
MAP_SIGMA = 2.0
# It counts as at least this share of its greatest value.
MAP_FLOOR = 1e-5
# No frequency counts as less than this share of the strongest, in grey and in colour. Colour
# cameras smooth flat areas, where the spectrum is measured, more than they smooth detail.
GREY_FLOOR, COLOUR_FLOOR = 0.15, 0.5
# The channels' covariance comes from about so many differences, taken this far apart.
COLOUR_PAIRS, COLOUR_LAG = 8192, 3
# No rotated channel is taken to be quieter than this, relative to the original ones.
QUIETEST_COLOUR = 0.01
# Counts that are equal this far to each side, and have over so many photons, are free of noise.
PLATEAU, PLATEAU_PHOTONS = 3, 2
# In the finest step: the widths that stand in for a missing channel, and that fill holes.
COMPLETING_SIGMA, FILL_SIGMA = 1.0, 2.0

# --- What a denoiser must leave

# The widths at which sources are sought, and the distance of their surroundings in widths.
# A width of 0 finds undersampled points, and has the surroundings of a width of 1.
SOURCE_WIDTHS, SURROUNDINGS = (0.0, 1.0, 2.0, 4.0), 3.0
# The least ratio of such a point's height above the ground to that of its brightest neighbour.
SHARPNESS = 2.0
# Neighbours count up to this distance in samples, so that a fast tone's next crest is among them.
POINT_REACH = 4
# A source comes back from so many standard deviations on, and wholly from one more.
SIGNIFICANT = 4.25
# So many times the standard deviation of its surroundings counts as noise, if that is more.
CLUTTER = 1.1
# A wider spot that takes light from a source also takes the halo that was smeared around it, so
# it counts only so much.
TAKEN = 0.5
# Darkness counts as so many photons in a sample, since a few that meet by chance are no source.
STRAY_PHOTONS = 0.05
# The photon count below which a sample may hold light that was smeared from a source.
DIM = 1.0
# Photons added to a neighbourhood's mean before dividing by it.
FAINTEST = 1e-5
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

# --- Wavelets

# Enough levels to leave at most 1/512 of the noise's power in the lowpass.
LEVELS = 9, 5, 3
# The edge of a window with a few tens of coefficients, to estimate a variance from.
WINDOWS = 31, 7, 5
# Of the bivariate rule, as Sendur and Selesnick give it.
THRESHOLD = math.sqrt(3)
# Most of a signal's coefficients are pure noise, so ahead of a Wiener stage it takes this one.
SIGNAL_THRESHOLD = 2.5
# The first estimate keeps some noise, so a Wiener stage counts the noise so many times: in
# wavelets, and in the cosines of an image and of a volume.
CAUTION, COSINE_CAUTION, SLAB_CAUTION = 1.3, 1.6, 2.4
# The side of the cosines' blocks. A row of them starts at every row, `STAGGER` columns further on.
SIDE, STAGGER = 8, 3


# --- Groups of similar blocks


class GroupRound(NamedTuple):
    shift: int  # of the grid of blocks, so that its traces do not build up
    rim: int  # blocks are compared with this many samples around them, in an image
    returned: float  # the pilot gets back this share of what it removed, which holds lost detail
    caution: float  # how many times the noise counts
    mean_noise: float  # the variance that is assumed in a group's mean block
    trust: float  # how far that block moves from the pilot's to its own estimate


GROUP_ROUNDS = (
    GroupRound(0, 2, 0.16, 0.7, 0.02, 1.0),
    GroupRound(2, 1, 0.08, 1.0, 0.05, 0.7),
    GroupRound(1, 3, 0.0, 0.7, 0.05, 0.25),
)
# The step between the blocks that start a group, and the rounds. On correlated noise the second
# round gives most of the gain, with a twelfth of the groups.
THOROUGH = 4, GROUP_ROUNDS
QUICK = 8, GROUP_ROUNDS[1:2]
# The blocks in a group.
GROUP = 32
# By the number of dimensions: a block's edge, and the lengths of a search.
GROUP_EDGES = {2: 8, 3: 4}
SEARCHES = {2: (32, 32), 3: (8, 8, 16)}
# Blocks that overlap share their noise. So much per sample is added to their distance.
OVERLAP = 0.06


# --- Smoothing along edges


class Steering(NamedTuple):
    """Each width is ``widest / sqrt(1 + rate * max(eigenvalue - floor, 0))``.

    Eigenvalues are in units of that of the input's noise.
    """

    window: float
    widest: float
    floor: float
    rate_along: float
    rate_across: float


# The first round leaves so little noise that the second sees far fainter edges. Its kernels stay
# under 1.54, where all are summed directly: a mixture would take twice as long.
STEERINGS = Steering(1.75, 1.53, 0.95, 0.8, 2.5), Steering(4.0, 4.0, 0.09, 125.0, 250.0)
VOLUME_STEERINGS = Steering(1.05, 1.5, 0.4, 0.6, 1.15), Steering(3.9, 2.6, 0.043, 145.0, 215.0)
# The gradient's width, narrow enough to see stripes with a period of 3 pixels.
STEERING_SIGMA = 0.6
# Under this window the power of unit noise is 1 ± 0.2, so more than the limit is lost detail.
LOSS_WINDOW, LOSS_LIMIT = 2.0, 1.5
# By how much coherence narrows the kernel that fills holes.
NARROWING = 0.8


# --- The bilateral filter


class Bilateral(NamedTuple):
    narrowest: float  # spatial width
    widest: float
    guide_share: float  # of the spatial width
    guide_range: float  # range widths, in units of the noise
    own_range: float


BILATERAL = Bilateral(1.0, 5.0, 0.45, 5.0, 0.65)
VOLUME_BILATERAL = Bilateral(1.1, 2.5, 0.6, 12.0, 0.6)
# The widths of the window and of the gradient that tell how busy the image is.
BUSY_WIDTHS = 2.0, 1.0
