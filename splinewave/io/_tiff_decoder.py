"""What tifffile's decoder is given of a strip or tile, whether a page is read whole or in part."""

import copy
import functools
from collections.abc import Callable
from typing import Any

from splinewave.io import _jpeg
from splinewave.io._errors import Refusal

_NONE, _JPEG, _DEFLATE = 1, 7, (8, 32946)


def prepare_decoder(page: Any) -> None:
    if page.compression == _JPEG and page.jpegheader is None:
        page.decode = _after(functools.partial(_checked_jpeg, page), page.decode)
    elif page.compression in _DEFLATE and not page.is_tiled and page.fillorder == 1:
        # Some programs compress more rows than a strip has, and tifffile leaves no room for them.
        import imagecodecs

        plain = copy.copy(page)
        plain.compression = _NONE
        for cached in ("decode", "hash"):  # pages with one hash share a decoder
            vars(plain).pop(cached, None)
        strip_bytes = page.rowsperstrip * page.imagewidth * page.shaped[-1] * page.dtype.itemsize
        inflate = functools.partial(imagecodecs.deflate_decode, out=2 * strip_bytes + 2**16)
        page.decode = _after(inflate, plain.decode)


def _after(first: Callable[[bytes], Any], decode: Callable[..., Any]) -> Callable[..., Any]:
    return lambda content, *rest, **options: decode(content and first(content), *rest, **options)


def _checked_jpeg(page: Any, content: bytes) -> bytes:
    """A JPEG segment states its own size, and would decode even if cut short."""
    frame = _jpeg.parse(content)
    rows, columns = (page.tilelength, page.tilewidth) if page.is_tiled else page.shaped[2:4]
    if frame.height * frame.width > 4 * (rows + 16) * (columns + 16):
        raise Refusal(f"it is corrupt: a JPEG segment claims {frame.height} x {frame.width} pixels")
    return content
