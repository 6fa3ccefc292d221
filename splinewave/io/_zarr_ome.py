"""The metadata of OME-Zarr, in both directions."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from splinewave._typing import DType
from splinewave.io._errors import Refusal
from splinewave.io._metadata import Metadata
from splinewave.io.units import LENGTHS, in_seconds, length_in

Attributes = dict[str, Any]  # of an array or a group, as JSON holds them

ORDER = "TCZYX"
# What the standard's metadata decide, whatever else a store says.
KEYS = "pixel_size", "z_spacing", "frame_interval", "frame_step", "translation", "omero"
_TYPES = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}
_MALFORMED = (AttributeError, LookupError, TypeError, ValueError)
_COLOURS = "FF0000", "00FF00", "0000FF"


def check_version(described: Attributes) -> None:
    """A later version may keep the axes and their scale where they would be overlooked."""
    version = str(described.get("version", "0.5"))
    if not re.match(r"0\.[1-5]\b", version):
        raise Refusal(f"it is OME-Zarr version {version}, and only 0.1 to 0.5 are supported")


def check_multiscale(multiscale: Attributes) -> None:
    check_version(multiscale)
    for owner in (multiscale["datasets"][0], multiscale):
        for step in owner.get("coordinateTransformations", ()):
            kind = step.get("type")
            if kind != "identity" and not (kind in ("scale", "translation") and kind in step):
                raise Refusal(f"its coordinate transformation {step} is not supported")


def letters(multiscale: Attributes, by_name: str) -> str:
    """An axis' type decides. Spatial axes that are named Z, Y and X keep those letters."""
    kinds = [
        axis.get("type") if isinstance(axis, dict) else None for axis in multiscale.get("axes", ())
    ]
    if len(kinds) != len(by_name):
        return by_name
    named = [letter for letter, kind in zip(by_name, kinds, strict=True) if kind == "space"]
    standard = "QQZYX"[-len(named) :] if named else ""
    spatial = iter(named if sorted(named) == sorted(standard) else standard)
    return "".join(
        next(spatial, "Q")
        if kind == "space"
        else {"time": "T", "channel": "C", None: letter}.get(kind, re.sub("[ZYX]", "Q", letter))
        for letter, kind in zip(by_name, kinds, strict=True)
    )


def read(ome: Attributes, axes: str) -> Metadata:
    """For an image with these `axes`, in the order of the store."""
    metadata: Metadata = {"flavor": "ome", "omero": ome.get("omero")}
    with suppress(*_MALFORMED):
        metadata["channel_names"] = [channel["label"] for channel in ome["omero"]["channels"]]
    with suppress(*_MALFORMED):
        multiscale = ome["multiscales"][0]
        units = dict(zip(axes, (axis.get("unit") for axis in multiscale["axes"]), strict=True))
        scale, shift = np.ones(len(axes)), np.zeros(len(axes))
        for owner in (multiscale["datasets"][0], multiscale):
            for step in owner.get("coordinateTransformations", ()):
                scale = scale * step.get("scale", 1)
                shift = shift * step.get("scale", 1) + step.get("translation", 0)
        unit = metadata["unit"] = units.get("X") or units.get("Z")

        def converted(axis: str, value: float) -> float | None:
            return (
                in_seconds(value, units[axis])
                if axis == "T"
                else length_in(value, units[axis], unit)
            )

        # A scale is compulsory, known or not. A lone 1 among others is known.
        known = [a for a, size in zip(axes, scale, strict=True) if units[a] or size != 1]
        known += ["Y", "X"] if {"Y", "X"} & set(known) else []
        steps = {a: converted(a, size) for a, size in zip(axes, scale, strict=True) if a in known}
        metadata |= {"pixel_size": (steps.get("Y"), steps.get("X")), "z_spacing": steps.get("Z")}
        metadata["frame_interval"] = steps.get("T")
        if "T" in known and not units["T"]:
            metadata["frame_step"] = scale[axes.index("T")]
        places = {
            a: converted(a, at) or at for a, at in zip(axes, shift.tolist(), strict=True) if at
        }
        metadata["translation"] = places or None
    return metadata


def described(axes: str, metadata: Metadata, levels: int, *, averaged: bool) -> Attributes:
    """Version 0.5, for `levels` that each halve Y and X."""
    steps = dict(zip("YX", metadata.get("pixel_size", (None, None)), strict=True))
    steps |= {"Z": metadata.get("z_spacing"), "T": metadata.get("frame_interval")}
    length = LENGTHS.get(metadata.get("unit", ""), (None,))[0]
    named = []
    for name in axes:
        unit = steps.get(name) and ("second" if name == "T" else length)
        named.append(
            {"name": name.lower(), "type": _TYPES[name]} | ({"unit": unit} if unit else {})
        )
    steps["T"] = steps["T"] or metadata.get("frame_step")
    first = np.array([steps.get(name) or 1.0 for name in axes])
    corner = np.array([metadata.get("translation", {}).get(name, 0.0) for name in axes])
    datasets = []
    for level in range(levels):
        scale = first * [2**level if name in "YX" else 1 for name in axes]
        shift = corner + (scale - first) / 2 * averaged
        moves = [{"type": "scale", "scale": scale.tolist()}]
        moves += [{"type": "translation", "translation": shift.tolist()}] * bool(shift.any())
        datasets.append({"path": str(level), "coordinateTransformations": moves})
    ome = {"version": "0.5", "multiscales": [{"axes": named, "datasets": datasets}]}
    return ome | ({"image-label": {}} if "categorical" in metadata else {})


def rendering(metadata: Metadata, samples: int, dtype: DType) -> Attributes:
    """The ``omero`` entry, if there are names, colours or settings to keep."""
    names: Sequence[str] = metadata.get("channel_names", ())
    top = float(np.iinfo(dtype).max) if dtype.kind in "iu" else 1.0
    window = {"min": 0.0, "max": top, "start": 0.0, "end": top}
    omero = dict(metadata.get("omero", {}))
    colours = (
        (*_COLOURS * (samples >= 3), *["FFFFFF"] * samples)[:samples]
        if samples > 1
        else ["FFFFFF"] * len(names)
    )
    channels = omero.get("channels") or [{"color": colour} for colour in colours]
    if len(names) == len(channels):
        channels = [each | {"label": name} for each, name in zip(channels, names, strict=True)]
    omero["channels"] = [{"color": "FFFFFF", "window": window} | each for each in channels]
    return {"omero": omero} if channels else {}
