"""Of the structure tensor."""

from splinewave._core.checks import Steps

# The defaults of `sigma` and `gradient_sigma`.
WINDOW_SIGMA = Steps(2)
GRADIENT_SIGMA = Steps(1)
# The Gaussians end at this many standard deviations, as in `scipy.ndimage`.
TRUNCATE = 4
# A window of more samples than this keeps its tails, since it is applied at constant cost.
WIDE_SIGMA = 4
# Below a width of 1, the derivative is made exact on this many odd powers. Along a coarser axis,
# detail comes nearer to the limit of sampling, so it takes more.
EXACT_POWERS = 3
COARSE_EXACT_POWERS = 6
# Smaller taps count as 0. Their products would be subnormal, which is slow.
LEAST_TAP = 1e-20
