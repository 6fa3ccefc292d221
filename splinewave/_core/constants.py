"""Tuned constants that belong to a method, which its kernels and its twin both use."""

# Balancing flux beside gaps: the power of each round's correction. The first suits the broadest
# pattern, which a whole step would overshoot, and the later ones suit finer patterns.
FLUX_RELAXATIONS = 0.5, 0.625, 0.875
# A missing sample is filled where at least this share of its kernel lies on data: over one axis,
# and over several.
LEAST_FILL_SHARES = 1e-7, 1e-12
