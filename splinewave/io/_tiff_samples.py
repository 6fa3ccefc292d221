"""What the samples of a TIFF page mean."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from splinewave._typing import Array
from splinewave.io import _display
from splinewave.io._errors import Refusal

MIN_IS_WHITE, MIN_IS_BLACK, RGB, PALETTE, MASK, CMYK, YCBCR = range(7)
_RAW_SENSOR = (32803, 34892)
_PREMULTIPLIED, _STRAIGHT = 1, 2
_JPEG_COMPRESSIONS = (6, 7, 33007, 34892)
_INK_SET_TAG, _LUMA_TAG, _REFERENCE_TAG = 332, 529, 532


@dataclass(frozen=True, eq=False)
class Interpretation:
    """Turns stored pixels, with their samples last, into displayed ones. It can be pickled."""

    photometric: int
    bits: tuple[int, ...]  # one depth, or one for each sample
    alpha: int | None  # which sample
    premultiplied: bool
    palette: Array | None = None
    profile: bytes | None = None
    ycbcr: tuple[tuple[float, ...], tuple[float, ...]] | None = None

    @property
    def changes_nothing(self) -> bool:
        return self.photometric == MIN_IS_BLACK and self.alpha is None and min(self.bits) >= 8

    def __call__(self, values: Array) -> Array:
        if self.alpha is None:
            return self._color(values)
        last = self.alpha == values.shape[-1] - 1
        plain = self.photometric == MIN_IS_BLACK and min(self.bits) >= 8
        if last and plain and not self.premultiplied:
            return values
        color = self._color(np.delete(values, self.alpha, -1))
        alpha = self._expanded(values[..., self.alpha, None])
        if self.premultiplied:
            color = _display.unpremultiplied(color, alpha)
        if (alpha.dtype, color.dtype) == (np.uint8, np.uint16):  # a 16-bit palette
            alpha = alpha * np.uint16(257)
        return np.concatenate([color, alpha], -1)

    def _color(self, values: Array) -> Array:
        if self.palette is not None:
            return self.palette.take(values[..., 0], axis=0)
        values = self._expanded(values)
        if self.photometric == MIN_IS_WHITE:
            if values.dtype.kind == "u":
                return 2 ** max(8, self.bits[0]) - 1 - values
            return ~values if values.dtype.kind == "i" else -values
        if self.photometric == CMYK:
            rgb = _display.cmyk_to_rgb(values[..., :4], self.profile)
            return np.concatenate([rgb, values[..., 4:]], -1)
        if self.ycbcr is not None:
            rgb = _display.ycbcr_to_rgb(values[..., :3], *self.ycbcr)
            return np.concatenate([rgb, values[..., 3:]], -1)
        return values

    def _expanded(self, values: Array) -> Array:
        # tifffile has already spread samples of unequal depths, such as 5-6-5.
        if len(self.bits) == 1 and self.bits[0] < 8:
            return _display.stretched(values, 2 ** self.bits[0] - 1)
        return values


def interpretation(page: Any, *, has_samples: bool, measured: bool) -> Interpretation:
    """Read the tags of a page. In a `measured` image, a palette is only a way to display it."""
    photometric = int(page.photometric) if 262 in page.tags else MIN_IS_BLACK
    samples = page.samplesperpixel if has_samples else 1
    bits = tuple(np.atleast_1d(page.bitspersample).tolist())
    extras = tuple(page.extrasamples) if has_samples else ()
    if photometric == RGB and samples == 4 and not extras:
        extras = (_STRAIGHT,)
    kinds = [kind for kind in extras if kind in (_PREMULTIPLIED, _STRAIGHT)]
    alpha = samples - len(extras) + extras.index(kinds[0]) if kinds else None
    if alpha is not None and alpha < 1:
        raise Refusal("it is corrupt: it has more extra samples than samples")
    decoded_to_rgb = page.compression in _JPEG_COMPRESSIONS and page.planarconfig == 1
    options: dict[str, Any] = {}
    if (
        photometric in (MIN_IS_BLACK, RGB, MASK, *_RAW_SENSOR)
        or (photometric in (MIN_IS_WHITE, PALETTE) and measured)
        or (photometric == YCBCR and (samples == 1 or (decoded_to_rgb and not extras)))
    ):
        photometric = MIN_IS_BLACK
    elif photometric == PALETTE:
        options["palette"] = palette(page)
    elif photometric == CMYK and samples >= 4 and page.tags.valueof(_INK_SET_TAG, 1) == 1:
        options["profile"] = page.iccprofile
    elif photometric == YCBCR and samples >= 3:
        full, middle = 2 ** bits[0] - 1, 2 ** (bits[0] - 1)
        options["ycbcr"] = (
            _ratios(page, _LUMA_TAG) or (0.299, 0.587, 0.114),
            _ratios(page, _REFERENCE_TAG) or (0, full, middle, full, middle, full),
        )
    elif photometric != MIN_IS_WHITE:
        name = getattr(page.photometric, "name", photometric)
        raise Refusal(f"its colour space ({name}) is not supported; save it as grey or RGB")
    return Interpretation(photometric, bits, alpha, kinds[:1] == [_PREMULTIPLIED], **options)


def palette(page: Any) -> Array:
    """The colour map as (entries, 3), or (entries, 1) if grey; 8-bit if that loses nothing."""
    if page.colormap is None:
        raise Refusal("it is corrupt: its palette is missing")
    table = np.asarray(page.colormap, np.uint16).reshape(3, -1).T
    if table.max() < 256:
        table = table.astype(np.uint8)
    elif not (table % 256).any() or not (table % 257).any():
        table = (table >> 8).astype(np.uint8)
    return table[:, :1] if _display.is_gray(table) else table


def _ratios(page: Any, tag: int) -> tuple[float, ...]:
    terms = page.tags.valueof(tag, ())
    return tuple(top / bottom for top, bottom in zip(terms[::2], terms[1::2], strict=True))
