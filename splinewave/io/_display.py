"""From stored samples to the picture that a viewer shows."""

import io

import numpy as np
from numpy.typing import NDArray

from splinewave._typing import Array, DType
from splinewave.io._errors import without_warnings
from splinewave.io._image import Image

ORIENTATION_TAG = 274


def stretched(values: Array, top: int) -> NDArray[np.uint8]:
    """Spread 0..top, for top below 255, over 0..255."""
    levels = np.rint(np.arange(top + 1) * (255 / top)).astype(np.uint8)
    return levels[values.astype(np.uint8, copy=False)]


def is_gray(palette: Array) -> bool:
    """Whether a table of shape (entries, 3) holds no colour."""
    return bool((palette == palette[:, :1]).all())


def cmyk_to_rgb(inks: Array, profile: bytes | None) -> Array:
    """Convert to sRGB through the profile if it is usable, or else as ideal inks."""
    if profile and inks.dtype == np.uint8:
        from PIL import Image as Pillow
        from PIL import ImageCms

        picture = Pillow.frombytes("CMYK", (inks.size // 4, 1), inks.tobytes())
        try:
            rgb = ImageCms.profileToProfile(
                picture,
                ImageCms.ImageCmsProfile(io.BytesIO(profile)),
                ImageCms.createProfile("sRGB"),
                outputMode="RGB",
            )
        except (ImageCms.PyCMSError, OSError):
            pass
        else:
            return np.array(rgb).reshape(*inks.shape[:-1], 3)
    full = _full_scale(inks.dtype)
    light = np.subtract(full, inks, dtype=np.promote_types(inks.dtype, np.float32))
    return _in_range(light[..., :3] * light[..., 3:] / full, inks.dtype)


def ycbcr_to_rgb(values: Array, luma: tuple[float, ...], reference: tuple[float, ...]) -> Array:
    """Section 21 of TIFF 6.0: `reference` holds the black and white codes of each component."""
    full = _full_scale(values.dtype)
    black, white = np.array(reference, np.float32).reshape(3, 2).T
    spans = np.array([full, full // 2, full // 2], np.float32)
    y, cb, cr = np.moveaxis((values - black) * (spans / (white - black)), -1, 0)
    red, blue = y + cr * (2 - 2 * luma[0]), y + cb * (2 - 2 * luma[2])
    green = (y - luma[0] * red - luma[2] * blue) / luma[1]
    return _in_range(np.stack([red, green, blue], -1), values.dtype)


def unpremultiplied(color: Array, alpha: Array) -> Array:
    """Divide colour by opacity. What is wholly transparent stays as it is."""
    opacity = alpha / np.float32(_full_scale(alpha.dtype))
    with np.errstate(all="ignore"):
        return _in_range(color / np.where(opacity > 0, opacity, 1), color.dtype)


def exif_orientation(exif: bytes | None) -> int:
    """The orientation in an EXIF block. Like a viewer, pass over a block that is broken."""
    if not exif:
        return 1
    from PIL.Image import Exif

    try:
        with without_warnings():
            tags = Exif()
            tags.load(exif)
            return tags.get(ORIENTATION_TAG, 1)
    except Exception:
        return 1


def upright(image: Image, orientation: int) -> Image:
    """Undo an EXIF or TIFF orientation, from 1 to 8."""
    if orientation not in range(2, 9):
        return image
    data = image.data
    metadata = dict(image.metadata)
    y = image.axes.index("Y")
    if orientation >= 5:
        data = data.swapaxes(y, y + 1)
        metadata |= {key: metadata[key][::-1] for key in ("pixel_size", "dpi") if key in metadata}
    rows = slice(None, None, -1 if orientation in (3, 4, 7, 8) else 1)
    columns = slice(None, None, -1 if orientation in (2, 3, 6, 7) else 1)
    data = data[(*[slice(None)] * y, rows, columns)]
    return Image(data, image.axes, image.has_alpha, metadata)


def _full_scale(dtype: DType) -> int:
    return 1 if dtype.kind == "f" else np.iinfo(dtype).max


def _in_range(values: Array, dtype: DType) -> Array:
    if dtype.kind != "f":
        values = np.rint(values).clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
    return values.astype(dtype, copy=False)
