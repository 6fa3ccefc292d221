"""Georeferencing. It travels as GeoTIFF's tags, and rasterio says what they and side files mean."""

from __future__ import annotations

import io
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

import numpy as np

from splinewave.io import _values
from splinewave.io._errors import Refusal, without_warnings
from splinewave.io._metadata import Metadata
from splinewave.io.atomic import attached_files, world_files
from splinewave.io.units import LENGTHS, length_in

if TYPE_CHECKING:
    from rasterio.io import DatasetReader
    from rasterio.transform import Affine
    from tifffile import TiffPage

Tags = dict[str, list[Any]]  # by their numbers, as JSON holds them

NO_DATA_TAG = 42113
_ITEMS_TAG = 42112  # GDAL's metadata, as XML
# The tags of the transform and the coordinate system, with their types.
_PLACE_TAGS = {33550: "d", 33922: "d", 34264: "d", 34735: "H", 34736: "d", 34737: "s"}
_TAGS = _PLACE_TAGS | {50844: "d", _ITEMS_TAG: "s"}
_GREY = 1
# In an .aux.xml file: a list of categories, or a thematic attribute table with a column of text.
_CLASS_NAMES = (
    ".//CategoryNames/Category",
    ".//GDALRasterAttributeTable[@tableType='thematic']/FieldDefn[Type='2']",
)


def read_tiff(page: TiffPage) -> Metadata:
    """The place of a page, and the scale and no-data value of its samples."""
    path = Path(page.parent.filehandle.path)
    tags = _tags_of(page)
    no_data = _no_data(str(page.tags.valueof(NO_DATA_TAG, "")))
    beside = _describing(path)
    if not (tags or beside):
        return {_values.CODING_KEY: _values.Coding(no_data=no_data)} if no_data else {}
    with _opened(path, "GTiff") if beside else _in_memory(tags, page.samplesperpixel) as dataset:
        metadata = _place(dataset, tags, path)
        scale, offset = np.array(dataset.scales), np.array(dataset.offsets)
        if dataset.nodata is not None and dataset.nodata not in map(float, no_data):
            no_data = (dataset.nodata,)
        metadata["value_unit"] = dataset.units[0] if len(set(dataset.units)) == 1 else None
        metadata["categorical"] = _is_thematic(dataset, path)
    if len(set(zip(scale, offset, strict=True))) == 1:
        scale, offset = scale[0], offset[0]
    metadata[_values.CODING_KEY] = _values.Coding(scale, offset, no_data)
    metadata["bands"] = page.samplesperpixel >= 3 and page.photometric == _GREY
    return metadata


def read_picture(path: Path, driver: str) -> Metadata:
    """What side files say about a PNG or JPEG file."""
    if not _describing(path):
        return {}
    with _opened(path, driver) as dataset:
        marks = {"categorical": True} if _is_thematic(dataset, path) else {}
        return _place(dataset, {}, path) | marks


def tags_for(metadata: Metadata) -> list[tuple[object, ...]]:
    """As tifffile's `extratags`, with the transform brought to the metadata's pixel size."""
    tags = metadata.get("geotiff", {})
    if tags and "pixel_size" in metadata:
        tags = _rescaled(tags, metadata["pixel_size"], metadata.get("unit"))
    if "no_data" in metadata:
        tags = tags | {str(NO_DATA_TAG): [repr(metadata["no_data"])]}
    return _extra_tags(tags)


def place_only(metadata: Metadata) -> Metadata:
    """The tags for another quantity on the same grid. GDAL's items name bands and their units."""
    tags = {code: values for code, values in metadata["geotiff"].items() if int(code) != _ITEMS_TAG}
    return {"geotiff": tags or None}


def scale_of(tags: Tags) -> Metadata:
    """The ``pixel_size`` and ``unit`` that these tags state, if any."""
    with _in_memory(tags) as dataset:
        return _scale(dataset)


def _describing(path: Path) -> list[Path]:
    """The side files that say where an image lies or what its values mean."""
    return [*_notes(path), *world_files(path)]


def _notes(path: Path) -> dict[Path, ElementTree.Element]:
    """The contents of its .aux.xml file."""
    notes: dict[Path, ElementTree.Element] = {}
    for each in attached_files(path):
        if each.name.lower()[len(path.name) :] == ".aux.xml":
            try:
                notes[each] = ElementTree.parse(each).getroot()
            except ElementTree.ParseError:  # GDAL would pass over it
                raise Refusal(f"{each.name}, which says what its values mean, is corrupt") from None
    return notes


def _is_thematic(dataset: DatasetReader, path: Path) -> bool:
    """By its type, or because its values have names, which rasterio does not report."""
    return dataset.tags(1).get("LAYER_TYPE") == "thematic" or any(
        notes.find(query) is not None for notes in _notes(path).values() for query in _CLASS_NAMES
    )


@contextmanager
def _opened(path: Path, driver: str) -> Iterator[DatasetReader]:
    import rasterio

    with without_warnings(), rasterio.open(path.absolute(), driver=driver) as dataset:
        yield dataset


@contextmanager
def _in_memory(tags: Tags, bands: int = 1) -> Iterator[DatasetReader]:
    """A dataset of one pixel that has these tags."""
    import rasterio
    import tifffile

    content = io.BytesIO()
    tifffile.imwrite(
        content,
        np.zeros((1, 1, bands), np.uint8),
        photometric="minisblack",
        planarconfig="contig" if bands > 1 else None,
        extratags=_extra_tags(tags),
    )
    with without_warnings(), rasterio.MemoryFile(content.getvalue()) as file, file.open() as found:
        yield found


def _place(dataset: DatasetReader, tags: Tags, path: Path) -> Metadata:
    """`tags` are the file's own, and `dataset` may also have read its side files."""
    if (worlds := world_files(path)) and dataset.transform.is_identity and not dataset.gcps[0]:
        raise Refusal(f"its world file {worlds[0].name} must hold six numbers, one on each line")
    with _in_memory(tags) as own:
        if _position(own) != _position(dataset):
            tags = _moved(tags, dataset, dataset.transform)
    if str(_ITEMS_TAG) in tags:
        tags = tags | {str(_ITEMS_TAG): [_lasting_items(tags[str(_ITEMS_TAG)][0])]}
    return _scale(dataset) | {"geotiff": tags or None}


def _position(dataset: DatasetReader) -> tuple[object, ...]:
    return dataset.crs, dataset.transform, len(dataset.gcps[0])


def _scale(dataset: DatasetReader) -> Metadata:
    if dataset.transform.is_identity:
        return {}
    columns, rows, _ = dataset.transform.column_vectors
    steps = np.array([math.hypot(*rows), math.hypot(*columns)])
    name, size = dataset.crs.units_factor if dataset.crs else ("unknown", 1.0)
    if name == "unknown":
        return {"pixel_size": tuple(steps.tolist())}
    if dataset.crs.is_geographic:
        unit = "deg"
        steps = steps * round(math.degrees(size), 12)
    else:
        unit = next((symbol for symbol, (_, metres) in LENGTHS.items() if metres == size), "m")
        steps = steps * (size / LENGTHS[unit][1])
    return {"pixel_size": tuple(steps.tolist()), "unit": unit}


def _rescaled(tags: Tags, pixel_size: tuple[float, float], unit: str | None) -> Tags:
    """The corner stays where it is. A grid in degrees has no use for a size in metres."""
    with _in_memory(tags) as dataset:
        own = _scale(dataset)
        factor = length_in(1, unit, own["unit"]) if unit and "unit" in own else 1
        if not own or not factor:
            return tags
        rows, columns = factor * np.divide(pixel_size, own["pixel_size"])
        if np.allclose([rows, columns], 1, 1e-9, 0):
            return tags
        matrix = np.reshape(dataset.transform[:6], (2, 3)) * [columns, rows, 1]
        return _moved(tags, dataset, type(dataset.transform)(*matrix.flat))


def _moved(tags: Tags, dataset: DatasetReader, transform: Affine) -> Tags:
    """`tags` with the place of `dataset`, under this transform."""
    import rasterio
    import tifffile

    points, points_crs = dataset.gcps
    place = {"crs": dataset.crs, "transform": None if transform.is_identity else transform}
    if points and transform.is_identity:
        place = {"crs": points_crs, "gcps": points}
    with rasterio.MemoryFile() as file:
        with file.open(driver="GTiff", width=1, height=1, count=1, dtype="uint8", **place) as new:
            new.update_tags(AREA_OR_POINT=dataset.tags().get("AREA_OR_POINT", "Area"))
        with tifffile.TiffFile(io.BytesIO(file.read())) as tiff:
            placed = _tags_of(tiff.pages.first)
    kept = {code: values for code, values in tags.items() if int(code) not in _PLACE_TAGS}
    return kept | {code: values for code, values in placed.items() if int(code) in _PLACE_TAGS}


def _tags_of(page: TiffPage) -> Tags:
    return {
        str(code): np.ravel(page.tags.valueof(code)).tolist() for code in _TAGS if code in page.tags
    }


def _extra_tags(tags: Tags) -> list[tuple[object, ...]]:
    kinds = _TAGS | {NO_DATA_TAG: "s"}
    return [
        (int(code), "s", 0, values[0].encode(), True)
        if kinds[int(code)] == "s"
        else (int(code), kinds[int(code)], len(values), values, True)
        for code, values in tags.items()
    ]


def _lasting_items(text: str) -> str:
    """GDAL's items, without the scale that reading applies or the statistics of the old values."""
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError:
        return "<GDALMetadata />"
    for item in list(root):
        is_applied = item.get("role") in ("scale", "offset")
        if is_applied or item.get("name", "").startswith("STATISTICS_"):
            root.remove(item)
    return ElementTree.tostring(root).decode()


def _no_data(text: str) -> tuple[float, ...]:
    """Unlike rasterio, this keeps every digit of a 64-bit integer."""
    if not (text := text.strip().replace(",", ".")):
        return ()
    for parse in (int, float):
        with suppress(ValueError):
            return (parse(text),)
    raise Refusal(f"its no-data value {text!r} is not a number")
