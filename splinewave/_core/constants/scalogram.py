"""Constants of `scalogram`, which its twin shares."""

# The default frequencies: the highest, in cycles per sample, and the most octaves below it.
HIGHEST, OCTAVES = 0.4, 10
# They lie this many of a wavelet's standard deviations apart, so a tone between two loses 3%.
FREQUENCY_STEP = 0.5
# A real tone has a mirror image beyond half the sampling rate. The window widens until that is so
# many standard deviations away.
MIRROR_DISTANCE = 4.0
# A fit needs this share of its window on known samples, and they must tell the tone from a constant
# and from its mirror image at least so well, where 1 is perfectly.
LEAST_KNOWN, LEAST_SEPARATION = 1e-3, 0.02
