"""The bilateral filter: a spatial Gaussian that averages only pixels of similar value.

A Gaussian is the convolution of two that are √2 narrower, and sampling that integral about one
sigma apart changes it by under 1%. The filter uses this twice. In space, pixels are spread over a
grid with one Gaussian and read back with the other. In value, the same sum makes the range kernel a
sum of products. Its error is relative and its weights are positive, so a lone pixel is as accurate
as any other. Cosine series need about as many terms, but their absolute error can cancel a lone
pixel's whole weight.

- Terms: One in each vector lane, a block at a time.
- Blocks that few pixels touch: Pixels are sorted by block and visited singly, which bounds the cost
  of 16-bit data.
- Colour: Gaussians around landmark colours, which a pivoted Cholesky factorisation picks until the
  rest are explained (Nyström's approximation). Its errors have either sign, so pixels with very few
  like neighbours are summed directly.
- Volumes: The same grid with a third axis.
- Other windows: Terms on a lattice of the guide's values, each through the Gaussian filter.
- Holes with few like neighbours: Summed singly, relative to their largest weight, out to 9 sigma at
  most.
- A map of widths: Cubic interpolation in log(sigma) among constant widths, each filtered only where
  it is needed. The narrowest pixels are summed directly.

A call goes from `filters`, which checks it, to `_engine`, which takes one image at a time. For
each, `_selection` states the rule that picks a path of `_direct` or `_grids`, which launches a
kernel of `jit/bilateral`.
"""

from splinewave.smoothing.bilateral._image import reach_in_sigmas
from splinewave.smoothing.bilateral.filters import bilateral_filter, raised_cosine_degree

__all__ = ["bilateral_filter", "raised_cosine_degree", "reach_in_sigmas"]
