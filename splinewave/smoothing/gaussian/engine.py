"""From a method's linear filter to the result: masks, complex parts, offsets, scales and `out`."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from splinewave._core import checks
from splinewave._core.constants.gaussian import LEAST_FILL_SHARES
from splinewave._core.scaling import excess
from splinewave._core.stack import Layout, Stack
from splinewave._typing import Array, DType
from splinewave.jit.core.views import is_readable, readable
from splinewave.jit.gaussian.plan import GAPS, HUGE, LOST, NORM, PRODUCTS
from splinewave.smoothing.gaussian import _flux, _selection, _survey
from splinewave.smoothing.gaussian._problem import Problem
from splinewave.smoothing.gaussian._selection import method_for
from splinewave.smoothing.gaussian.kernels import Gaussians
from splinewave.smoothing.gaussian.options import Options
from splinewave.smoothing.gaussian.source import ALL, UNCHANGED, Ending, Source, empty_like

# Sums and derivatives stay within so many binary digits of the data.
_HEADROOM = 40
# Data whose range is under this share of their size are filtered without their offset. For a
# derivative in float32, the second share applies.
_FLAT, _FLAT_FOR_SLOPES = 2.0**-10, 2.0**-3
# Where in the array a few samples are read, which rule out an offset or a scale for most data.
_PROBES = 0.13, 0.38, 0.61, 0.86


class Filter:
    """A planned filter, for data that have the shape and the dtype of the stack's.

    It keeps none of the stack's values. `out_dtype` is that of any `out` that it will be given.
    """

    def __init__(
        self,
        stack: Stack,
        kernels: Gaussians,
        options: Options,
        out_dtype: DType | None = None,
        name: str = "image",
    ) -> None:
        self._dtype = stack.dtype
        self._cval = stack.layout.borders.cval
        self._planes = options.planes
        self._is_complex = stack.dtype.kind == "c"
        self._maps = [each.values for each in kernels.maps.values() if each.values.ndim]
        self._converts = not is_readable(stack.values.real.dtype)
        given = stack.dtype if out_dtype is None else out_dtype
        self._narrows = given.kind in "fc" and not np.can_cast(stack.dtype, given)
        precision = np.finfo(np.promote_types(stack.dtype, checks.result_dtype(given))).dtype
        self._real = _RealFilter(stack, kernels, options, precision, name)
        if self._is_complex and not self._cval:
            self._pairs = _RealFilter(*_with_parts(stack, kernels), options, precision, name)

    def __call__(self, image: Array, out: Array | None = None) -> Array:
        values = image
        mask = None
        if type(image) is not np.ndarray:
            values = np.asarray(image)
            mask = np.ma.getmaskarray(image) if np.ma.is_masked(image) else None
        if self._converts:
            values = readable(values)
        if out is None:
            result = empty_like(values, self._dtype, *self._planes)
        elif not is_readable(out.real.dtype):
            result = empty_like(values, checks.result_dtype(out.dtype))
        else:  # a kernel must not write what it has yet to read
            inputs = values, mask, *self._maps
            overlaps = any(np.may_share_memory(out, each) for each in inputs if each is not None)
            result = np.empty_like(out) if overlaps else out
        if self._is_complex:
            self._filter_parts(values, mask, result)
        else:
            self._real.run(values, mask, self._cval.real, result)
        if out is None:
            is_masked = image is not values and isinstance(image, np.ma.MaskedArray)
            return np.ma.MaskedArray(result, np.isnan(result)) if is_masked else result
        if result is not out:
            with np.errstate(over="ignore"):
                out[...] = result
        if self._narrows and np.isinf(out).any():
            raise ValueError(f"the result exceeds the range of out, which is {out.dtype}")
        return out

    def _filter_parts(self, values: Array, mask: Array | None, out: Array) -> None:
        """A sample is missing if either part is."""
        if not self._cval and not self._real.needs_survey(values, mask):
            both = None if mask is None else np.broadcast_to(mask[..., None], (*mask.shape, 2))
            has_gaps = self._pairs.run(_as_pairs(values), both, 0.0, _as_pairs(out))
            if not (has_gaps and np.isnan(values).any()):
                return
        gaps = np.isnan(values) if mask is None else np.isnan(values) | mask
        for part in (np.real, np.imag):
            self._real.run(part(values), gaps, part(self._cval), part(out))


def filtered(
    image: Array, layout: Layout, kernels: Gaussians, options: Options, name: str = "image"
) -> Array:
    """Plan and run at once, for an image whose layout is known."""
    samples = checks.samples(name, np.asarray(image), min_ndim=1, survey=False)
    return Filter(Stack(**vars(samples), layout=layout), kernels, options, None, name)(image)


def halo_and_pitch(stack: Stack, kernels: Gaussians, options: Options) -> tuple[list[int], int]:
    """For windows that give the results of the whole, along each of the layout's axes."""
    problem = Problem(stack, kernels, options, np.finfo(stack.dtype).dtype)
    reaches = _selection.reaches(problem)
    times = _flux.REACHES if options.flux else 1
    halo = [min(reaches[axis] * times, stack.values.shape[axis]) for axis in stack.layout.axes]
    return halo, min(_selection.pitch(problem), 1 << max(stack.lengths).bit_length())


def smoother(
    stack: Stack, kernels: Gaussians, tolerance: float
) -> Callable[[Array, float, Array], None]:
    """A function of values, `cval` and `out`, for values that are known to be real and ordinary."""
    options = Options([(0,) * len(stack.lengths)], tolerance)
    method = method_for(Problem(stack, kernels, options, stack.dtype))

    def smooth(values: Array, cval: float, out: Array) -> None:
        method.level(Source(values, cval=cval), out, UNCHANGED)

    return smooth


class _RealFilter:
    def __init__(
        self, stack: Stack, kernels: Gaussians, options: Options, dtype: DType, name: str
    ) -> None:
        problem = Problem(stack, kernels, options, dtype)
        self._method = method_for(problem)
        self._is_flux = options.flux
        self._name = name
        self._is_mean = not any(options.terms[0])
        least_share = LEAST_FILL_SHARES[len(stack.layout.axes) > 1]
        self._ending = Ending(
            problem.gain,
            least_share=least_share * problem.share_inside,
            keeps_gaps=not options.fill,
        )
        is_single = self._method.dtype == np.float32
        self._flat = _FLAT_FOR_SLOPES if is_single and not self._is_mean else _FLAT
        self._bits = np.finfo(self._method.dtype).maxexp - _HEADROOM - 1
        self._tiny = 2.0 ** (_HEADROOM / 2 - self._bits)
        self._probes = [int(share * stack.values.size) for share in _PROBES]
        cval = stack.layout.borders.cval
        self._has_outside = "constant" in stack.layout.borders.modes and not math.isnan(cval.real)
        is_ordinary = problem.gain == 1 and not abs(cval / 4) > 2.0 ** (self._bits - 2)
        self._inspects = self._method.inspects and is_ordinary and not (options.flux and cval)
        # Squares may overflow unseen, and a running maximum cannot take back a void result.
        self._squares = options.combination == PRODUCTS
        self._inspects &= options.combination < NORM and not self._squares

    def run(self, values: Array, mask: Array | None, cval: float, out: Array) -> bool:
        """Fill `out`, and tell whether there were gaps.

        Most data go straight to the kernel. Only if it reports samples that it cannot take are they
        surveyed for an offset and a scale, and filtered again.
        """
        source = Source(values, mask, cval, 0.0, 1.0, ALL, math.isnan(cval))
        if self._inspects and not self.needs_survey(values, mask):
            run = self._method.flux if self._is_flux else self._method.level
            report = run(source, out, self._ending).tolist()
            if not (report[HUGE] or report[LOST] or (self._is_flux and report[GAPS])):
                return bool(report[GAPS])
        source, ending = self._surveyed(source)
        if not self._is_flux:
            report = self._method.level(source, out, ending)
        elif source.has_gaps or source.cval:
            report = _flux.spread(self._method, source, out, ending, is_mean=self._is_mean)
        else:
            report = self._method.flux(source._replace(mask=None), out, ending)
        if report[LOST]:
            raise ValueError(
                "the result has missing samples, which an integer out cannot hold; pass a float "
                "out, or fill=True if every gap is within the kernel's reach of data"
            )
        may_overflow = abs(ending.gain) > 1 or out.itemsize < self._method.dtype.itemsize
        if (may_overflow or self._squares) and out.dtype.kind == "f":
            self._check_range(out)
        return source.has_gaps

    def needs_survey(self, values: Array, mask: Array | None) -> bool:
        """Whether a few samples leave it open that the data are nearly flat, or tiny."""
        if mask is not None and any(map(mask.item, self._probes)):
            return True
        previous = values.item(self._probes[-1]) / 4
        are_zero = True
        for probe in self._probes[:-1]:
            value = values.item(probe) / 4  # so that a difference cannot overflow
            if abs(value - previous) > self._flat * abs(value) + self._tiny:
                return False
            previous, are_zero = value, are_zero and not (value or previous)
        return not are_zero

    def _surveyed(self, source: Source) -> tuple[Source, Ending]:
        low, high, has_gaps = _survey.as_whole(source.values, source.mask)
        if low > high:  # nothing is known
            low = high = 0.0
        if math.isinf(low) or math.isinf(high):
            raise ValueError(
                f"{self._name} contains infinity, or values beyond float64; {checks.IGNORE}"
            )
        size = max(-low, high)
        outside = 0.0 if math.isnan(source.cval) else source.cval
        peak = max(size, abs(outside))
        scale = 2.0 ** -excess(peak, self._bits, below=self._bits - _HEADROOM // 2)
        is_flat = high / 2 - low / 2 <= self._flat * size / 2 and not self._is_flux
        offset = low if is_flat and (scale == 1 or not outside) else 0.0
        is_mean = self._is_mean and not self._is_flux
        ending = self._ending._replace(gain=self._ending.gain / scale, bias=offset * is_mean)
        cval = (source.cval - offset) * scale
        # A mean must not leave the range, nor may its rounding overflow.
        if is_mean and (self._method.dips or scale < 1):
            ends = [(end - offset) * scale for end in (low, high)]
            ends += [cval] if self._has_outside else []
            ending = ending._replace(lowest=min(ends), highest=max(ends))
        has_gaps |= source.has_gaps
        return source._replace(cval=cval, offset=offset, scale=scale, has_gaps=has_gaps), ending

    def _check_range(self, out: Array) -> None:
        low, high, _ = _survey.as_whole(out, None)
        if low == -math.inf or high == math.inf or math.isinf(self._ending.gain):
            raise ValueError(
                f"the result exceeds the range of {out.dtype}; scale the {self._name} down, or "
                "widen sigma or spacing"
            )


def _as_pairs(values: Array) -> Array:
    return values[..., None].view(values.real.dtype)


def _with_parts(stack: Stack, kernels: Gaussians) -> tuple[Stack, Gaussians]:
    """Complex data as real ones, with a last axis for their two parts."""
    layout = stack.layout
    ndim = stack.values.ndim
    maps = {}
    for name, each in kernels.maps.items():
        spread = layout.in_given_order(stack.spread(name, each.values))
        maps[name] = each._replace(values=spread[..., None])
    values = np.broadcast_to(stack.values.real[..., None], (*stack.values.shape, 2))
    layout = layout._replace(stacked=(*layout.stacked, ndim))
    return dataclasses.replace(stack, values=values, layout=layout), kernels._replace(maps=maps)
