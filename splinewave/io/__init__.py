"""Read and write image files at full depth, with named axes. Decoders load on first use."""

from splinewave.io._errors import MAX_PIXELS, ImageFileError
from splinewave.io._files import check_writable, read_image, write_image
from splinewave.io._image import Image
from splinewave.io.beams import widen_beam
from splinewave.io.formats import EXTENSIONS

__all__ = [
    "EXTENSIONS",
    "MAX_PIXELS",
    "Image",
    "ImageFileError",
    "check_writable",
    "read_image",
    "widen_beam",
    "write_image",
]
