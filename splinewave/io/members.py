"""All the files that one image is read from."""

import os
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

from splinewave.io._errors import ImageFileError, reading
from splinewave.io._read import reader_for
from splinewave.io._tiff_checks import ome_files
from splinewave.io.side_files import side_files


def members(path: Path) -> list[Path]:
    """Besides itself: its side files, the rest of an OME-TIFF set, or the entries of a store."""
    found = side_files(path)
    with suppress(ImageFileError, OSError), reading(path):  # reading it will say what is wrong
        if os.path.isdir(path):
            found += path.iterdir()
        elif reader_for(path).extension == ".tif":
            import tifffile

            with tifffile.TiffFile(path) as tiff:
                names = ome_files(ElementTree.fromstring(tiff.ome_metadata or "<OME/>"))
            found += [path.resolve().parent / name for name in names if name]
    return found
