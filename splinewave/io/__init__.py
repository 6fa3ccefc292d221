"""Read and write image files at full depth, with named axes. Decoders load on first use."""

from splinewave.io._errors import ImageFileError
from splinewave.io._image import Image
from splinewave.io._limits import MAX_PIXELS
from splinewave.io._read import read_image
from splinewave.io._write import check_writable, write_image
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
