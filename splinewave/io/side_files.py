"""Files beside an image that GDAL, and so every GIS program, reads as a part of it."""

import os
from pathlib import Path

# Each format's extensions, and those of its world file.
_WORLD_FILES = {
    (".tif", ".tiff"): (".tfw", ".tifw", ".tiffw", ".wld"),
    (".png",): (".pgw", ".pngw", ".wld"),
    (".jpg", ".jpeg"): (".jgw", ".jpgw", ".jpegw", ".wld"),
}
# Added to the whole name: notes, a mask and overviews.
_ENDINGS = ".aux.xml", ".msk", ".ovr", ".msk.ovr", ".ovr.aux.xml"


def attached_files(image: Path) -> list[Path]:
    """Those whose names start with the image's whole name."""
    return _existing(str(image), _ENDINGS)


def world_files(image: Path) -> list[Path]:
    """Those that place every image of one stem."""
    for extensions, endings in _WORLD_FILES.items():
        if image.suffix.lower() in extensions:
            return _existing(str(image.with_suffix("")), endings)
    return []


def side_files(image: Path) -> list[Path]:
    return attached_files(image) + world_files(image)


def outdated_by(image: Path) -> list[Path]:
    """Those that would be wrong for a new file of this name, and that no other image needs."""
    if not os.path.exists(image):
        return attached_files(image)
    stem = str(image.with_suffix(""))
    namesakes = [path for extensions in _WORLD_FILES for path in _existing(stem, extensions)]
    shared = {
        world for other in namesakes if not other.samefile(image) for world in world_files(other)
    }
    return [path for path in side_files(image) if path not in shared]


def _existing(start: str, endings: tuple[str, ...]) -> list[Path]:
    names = (start + spelling for ending in endings for spelling in (ending, ending.upper()))
    return [Path(name) for name in names if os.path.isfile(name)]
