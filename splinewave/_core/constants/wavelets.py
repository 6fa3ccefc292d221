"""Of the wavelet transforms, their filters and the measures of those."""

import math

# A scaling function whose mean lies this close to -1/2 is moved to +1/2. That settles the tie of
# even symmetric filters, however their printed taps were rounded.
CENTRING_MARGIN = 1e-4

# The odd/even design's weight on the distance between analysis and synthesis. Without it, one side
# may droop while the other peaks, which costs no stopband energy but amplifies noise.
ODD_EVEN_LIKENESS = 0.03
# From how many windowed sincs that design searches.
ODD_EVEN_STARTS = 4

# The quality indices integrate up to this frequency, in radians per sample.
HIGHEST_FREQUENCY = 64 * math.pi
# Aliased energy is a difference of two sums. Below this share it is only their rounding.
LEAST_ALIASING_RATIO = 1e-14

# The Gabor-like transform pads to lengths with only these factors, for which `scipy.fft` is fast.
FFT_PRIMES = 2, 3, 5, 7, 11

# The default depth of a packet tree, by the number of axes. It leaves 32 bands of equal width in a
# signal, or 8 along each axis of an image.
PACKET_LEVELS = {1: 5, 2: 3}
# Added to each share of the energy in the "log_energy" cost, so that a zero costs a finite amount.
LOG_ENERGY_FLOOR = 1e-20

# The parameter of Keys' cubic in a warp. A subband is as strong far from its centre frequency as
# near it, and gains 2 dB from the wider passband of -3/4.
HIGHPASS_CUBIC_SLOPE = -0.75
# The lowpass is smooth, and -1/2 keeps its ramps straight.
LOWPASS_CUBIC_SLOPE = -0.5
