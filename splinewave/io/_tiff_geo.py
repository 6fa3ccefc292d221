"""The tags of GeoTIFF and GDAL, which are carried and not interpreted, but for what values mean."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from splinewave.io import _coding
from splinewave.io._errors import Refusal

NO_DATA_TAG = 42113
_SCALE_TAG, _MATRIX_TAG, _ITEMS_TAG = 33550, 34264, 42112
# Each tag that places the image, and its type.
_TAGS = {
    _SCALE_TAG: "d",
    33922: "d",
    _MATRIX_TAG: "d",
    34735: "H",
    34736: "d",
    34737: "s",
    50844: "d",
}
_GEOGRAPHIC, _METRE, _GREY = 2, 9001, 1


def read(page: Any) -> dict[str, Any]:
    tags = {
        str(code): np.ravel(page.tags.valueof(code)).tolist() for code in _TAGS if code in page.tags
    }
    scale, offset = np.ones(page.samplesperpixel), np.zeros(page.samplesperpixel)
    if _ITEMS_TAG in page.tags:
        with suppress(ElementTree.ParseError):
            root = ElementTree.fromstring(page.tags.valueof(_ITEMS_TAG))
            for item in list(root):
                if numbers := {"scale": [scale], "offset": [offset]}.get(item.get("role", "")):
                    numbers[0][int(item.get("sample", 0))] = float(item.text or "")
                if numbers or item.get("name", "").startswith("STATISTICS_"):
                    root.remove(item)
            tags[str(_ITEMS_TAG)] = [ElementTree.tostring(root).decode()]
    metadata: dict[str, Any] = {"geotiff": tags} if tags else {}
    no_data = _no_data(str(page.tags.valueof(NO_DATA_TAG, "")))
    if (beside := _sidecar(page)) is not None:
        for number, band in enumerate(beside.findall("PAMRasterBand")[: len(scale)]):
            number = int(band.get("band", number + 1)) - 1
            scale[number] = float(band.findtext("Scale") or scale[number])
            offset[number] = float(band.findtext("Offset") or offset[number])
            no_data = _no_data(band.findtext("NoDataValue", "")) or no_data
        if any(beside.find(f"*/{name}") is not None for name in ("Scale", "Offset")):
            metadata["omitted"] = ["a scale in its .aux.xml file, which would then apply twice"]
        if beside.find("GeoTransform") is not None or beside.find("SRS") is not None:
            metadata["unkept"] = ["georeferencing, which is in its .aux.xml file"]
    if tags and page.samplesperpixel >= 3 and page.photometric == _GREY:
        metadata["bands"] = True
    if no_data or (scale != 1).any() or offset.any():
        alike = len(set(zip(scale, offset, strict=True))) == 1
        metadata[_coding.KEY] = _coding.Coding(
            scale[0] if alike else scale, offset[0] if alike else offset, no_data
        )
    with suppress(LookupError, TypeError, ValueError):
        keys = page.geotiff_tags
        if matrix := tags.get(str(_MATRIX_TAG)):
            metadata["pixel_size"] = np.hypot(matrix[1::-1], matrix[5:3:-1])
        else:
            metadata["pixel_size"] = tags[str(_SCALE_TAG)][1::-1]
        if keys["GTModelTypeGeoKey"] == _GEOGRAPHIC:
            metadata["unit"] = "deg"
        elif keys["ProjLinearUnitsGeoKey"] == _METRE:
            metadata["unit"] = "m"
    return metadata


def _sidecar(page: Any) -> ElementTree.Element | None:
    """Where GDAL notes what it could not put in the file."""
    path = Path(f"{page.parent.filehandle.path}.aux.xml")
    try:
        return ElementTree.parse(path).getroot() if os.path.isfile(path) else None
    except ElementTree.ParseError:
        raise Refusal(f"{path.name}, which says what its values mean, is corrupt") from None


def _no_data(text: str) -> tuple[float, ...]:
    if not (text := text.strip().replace(",", ".")):
        return ()
    for parse in (int, float):
        with suppress(ValueError):
            return (parse(text),)
    raise Refusal(f"its no-data value {text!r} is not a number")


def tags_for(metadata: dict[str, Any]) -> list[tuple[Any, ...]]:
    """As tifffile's `extratags`."""
    kinds = _TAGS | {_ITEMS_TAG: "s", NO_DATA_TAG: "s"}
    given = metadata.get("geotiff", {}) | (
        {NO_DATA_TAG: [repr(metadata["no_data"])]} if "no_data" in metadata else {}
    )
    return [
        (int(code), "s", 0, values[0].encode(), True)
        if kinds[int(code)] == "s"
        else (int(code), kinds[int(code)], len(values), values, True)
        for code, values in given.items()
    ]
