"""Of the box-spline filters. Variances are in square pixels."""

# Below this variance along its major axis (a sigma of 1.54), a sampled box spline misses its
# covariance, so the kernel is a true Gaussian, summed directly.
NARROW_VARIANCE = 2.38
# Those Gaussians end at this squared Mahalanobis distance, which no round width hits exactly.
GAUSSIAN_CUTOFF = 14.99
# A kernel this thin touches no parallel row or diagonal.
LEAST_SIGMA = 0.2
# Off those directions a thin kernel would break up. Its least variance grows at this rate with its
# drift from the nearest of them, up to that of the least oblique sigma.
WIDENING_RATE = 4.0
LEAST_OBLIQUE_SIGMA = 0.4
# The minor variance that two passes need, and that each of more needs. Thinner passes would lose
# too much of their variance to sampling.
LEAST_MINOR_FOR_TWO_PASSES = 0.58
MINOR_PER_FURTHER_PASS = 1.1
# The lattice changes once |uv| exceeds this share of min(uu, vv); four directions give out at 1.
# Axis ratios up to 2 stay at or below 0.75, so they need one table and have no seams.
SHEAR_AT = 0.76
# Settles exact ties between lattices, as at 45 degrees, the same way despite rounding.
TIE_BIAS = 1e-7
# A box much shorter than a pixel does not damp the aliasing of the others, which puts the sampled
# variance off by 5%. So each squared scale keeps this share of the sum of the two smallest, though
# no more than the second number.
SHORT_BOX_SHARE = 0.2
SHORT_BOX_SQUARE = 3.0
# Near a change of lattice the least kurtosis flips from one short box to the other, and sharing is
# more Gaussian. From this |uv| / min(uu, vv) on, the least squared scale grows at this rate.
SHARING_FROM = 0.6
SHARING_RATE = 9.0
# `scale_vector` keeps only this share, which holds 1 / (a1 a2 a3 a4) low enough for tables.
LEAST_SCALE_SHARE = 1e-4
# A box of fewer lattice steps acts as one of this length.
LEAST_STEP = 1e-9
# A hole stays missing where valid pixels carry less than this share of an average pixel's
# weight, since dividing by so little would amplify rounding.
LEAST_VALID_PIXELS = 0.01
