"""Of the Gaussian filters, and of what is built on them."""

# Balancing flux beside gaps: the power of each round's correction. The first suits the broadest
# pattern, which a whole step would overshoot, and the later ones suit finer patterns.
FLUX_RELAXATIONS = 0.5, 0.625, 0.875
# A missing sample is filled where at least this share of its kernel lies on data: over one axis,
# and over several.
LEAST_FILL_SHARES = 1e-7, 1e-12
# The kinds that `pixel_features` knows, in the order of its result.
FEATURES = "smoothed", "gradient_magnitude", "laplacian", "hessian", "tensor"
# The first width above 0 that `adaptive_filter` tries, in the finest step. A narrower Gaussian
# gains under 10% in the ratio of signal to noise. Each further width has twice the variance.
FIRST_ADAPTIVE_SIGMA = 2**-1.5
# In a gap, it trusts a kernel once its square has this share of the weight that it has on data,
# which puts those within about 2.5 sigma.
LEAST_NEARNESS = 0.05
# An oblique kernel is widened towards this variance, or it would slip between the samples.
LEAST_OBLIQUE = 0.25**2
# No variance is below this share of their sum, which keeps rounding from deciding a weight.
LEAST_SHARE = 1e-9
