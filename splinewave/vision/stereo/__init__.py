"""Dense disparity of a rectified stereo pair, the depth it implies, and its score.

The default method keeps the thesis' design, dynamic programming in a narrow band from coarse to
fine, and closes its four open ends. Each view is matched against the other.

- Scaling: Each view becomes int16 in units of its own mean gradient, so gain and offset drop out.
  Values far from those of the textured areas are clipped.
- Pyramid: Rows and columns are halved until a full search is cheap: once for up to 64 disparities,
  twice for up to 512.
- Adaptive band: Each block of 16 by 16 pixels tries the set of disparities found around it at the
  coarser level, with 2 to spare on either side and short gaps closed. At a depth edge that is two
  separate runs. There are at most 64.
- Vertical offset: Matched patches of each level give a robust quadratic fit, along which the right
  view is resampled before the next. Nothing is matched twice, and offsets under 0.15 pixels are
  left alone.
- Cost: A 5 by 5 census that ignores differences within the noise, and the difference of gradients,
  truncated together. Where texture is no stronger than the noise it counts half, which doubles the
  prices below.
- Rows: Dynamic programming in both directions. A step of one has a fixed price; a jump is cheaper
  across a colour edge, and at the coarse levels, so that small objects survive there.
- Columns: The same, on costs that include the rows' result, so each pixel draws on a whole area.
  Strips of 128 rows, with 16 more on either side, bound the memory.
- Occlusions: A pixel is valid if the other view agrees within 0.75. Others take the lower of their
  row's nearest valid values, which is the background if `left` is the left camera.
- The frame: A surface that leaves the other view continues along its slope.
- Edges: A median of 25 samples weighted by likeness in colour, in which unconfirmed ones count a
  quarter, then a 3 by 3 median. Pixels that move by more than 1 are no longer valid.
- Fractions: A parabola through three scores, which leans towards whole pixels. Last, valid pixels
  are corrected by the phase of a 7-tap Gabor wavelet, pooled over 5 by 5.
- Confidence: A logistic function of the winners' lead over the runners-up, times texture, among
  those 25 samples; and of how far the medians moved the pixel.

Section 11.2 of the thesis suggests aggregating costs with a bilateral filter. Done within each
block, it raised the errors on Middlebury 2014 by a tenth or more and lowered none, since it assumes
that surfaces face the camera. It is not used.

The thesis matches wavelet amplitudes at the coarse levels, and proposes the wavelet phase for
fractions. Measured in this matcher, amplitudes lose to plain intensity: the census is already blind
to brightness, and a modulus discards the sign of the detail. The phase is better than the parabola
alone. The default therefore uses intensity and phase.
"""

from splinewave.vision.stereo.matching import StereoMatch, bad_pixel_percentage, stereo_match

__all__ = ["StereoMatch", "bad_pixel_percentage", "stereo_match"]
