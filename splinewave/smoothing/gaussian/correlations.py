"""Separable filters with any taps, for features that build on the Gaussian's kernel."""

import functools
from collections.abc import Sequence

from splinewave._typing import Array
from splinewave.jit.core.views import Form
from splinewave.smoothing.gaussian import taps
from splinewave.smoothing.gaussian._job import Forms, Task
from splinewave.smoothing.gaussian._stages import Along, Stages
from splinewave.smoothing.gaussian.bands import Band
from splinewave.smoothing.gaussian.source import UNCHANGED, Source

# Along an axis: a Gaussian, or variants of an odd number of taps that are even or odd.
Filter = taps.Profile | tuple[tuple[float, ...], ...]


def correlate(
    values: Array,
    filters: Sequence[Filter],
    extents: Sequence[taps.Extent],
    out: Array,
    terms: Sequence[tuple[int, ...]] = (),
) -> Array:
    """Filter the last axes into a float `out`, and return that.

    With `terms`, it has a leading plane for each, which takes those variants of the filters.
    """
    forms = Forms(Form.of(values), Form.of(out))
    _stages(forms, tuple(filters), tuple(extents), tuple(terms)).run(Source(values), out, UNCHANGED)
    return out


@functools.lru_cache(64)
def _stages(
    forms: Forms,
    filters: tuple[Filter, ...],
    extents: tuple[taps.Extent, ...],
    terms: tuple[tuple[int, ...], ...],
) -> Stages:
    stacked = len(forms.source.shape) - len(filters)
    alongs = [Along()] * stacked
    for each, extent in zip(filters, extents, strict=True):
        bands = (
            taps.bands_of(each, extent)
            if isinstance(each, taps.Profile)
            else (Band.of_taps(*each),)
        )
        alongs.append(Along(bands, extent.mode))
    variants = [(0, (0,) * stacked + term) for term in terms or [(0,) * len(filters)]]
    return Stages(forms, alongs, variants, forms.target.dtype, Task())
