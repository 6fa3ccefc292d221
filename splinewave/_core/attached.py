"""What other libraries attach to numbers: masks, no-data values, units, and names of axes.

None of those libraries is imported. Their objects are told by the modules of their classes.
"""

import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from splinewave._typing import Array

_MOST_AXES = 64
# The attributes in which netCDF and rasterio name a no-data value.
_NO_DATA = "_FillValue", "missing_value", "nodata"
# And those in which they describe values that filtering changes.
_RANGES = "actual_range", "valid_range", "valid_min", "valid_max"
# The attribute, or entry of the encoding, that names the coordinate of a map projection.
_PROJECTION = "grid_mapping"
_PIXELS, _RADIANS = {"pix", "pixel"}, {"rad", "radian"}


class Unpacked(NamedTuple):
    """An argument's numbers, and what came with them."""

    values: Array  # a masked array if a mask came with them
    unit: Any = None  # of astropy or pint
    names: tuple[Any, ...] = ()  # of all axes, or of none
    labels: tuple[Any, ...] = ()  # a pandas index or None for each axis, or nothing
    stated_unit: str = ""  # in xarray's attributes, where arithmetic may have outdated it


def is_lazy(value: Any) -> bool:
    """Whether `value` is a Dask collection, or wraps one as xarray does."""
    return hasattr(type(value), "__dask_graph__") and value.__dask_graph__() is not None


def unpack(name: str, value: Any, depth: int = _MOST_AXES) -> Unpacked:
    """Take an argument apart. A Dask array is refused rather than loaded."""
    if type(value) in (np.ndarray, float, int):
        return Unpacked(np.asarray(value))
    if is_lazy(value):
        raise TypeError(
            f"{name} is a Dask array or holds one, and this function cannot take it by chunks; "
            "call .compute() on it, or on a part that fits in memory"
        )
    # Looking at the types first keeps long lists of numbers quick.
    if depth and isinstance(value, list | tuple) and not _only_numbers(value):
        return _joined(name, [unpack(name, entry, depth - 1) for entry in value])
    libraries = _libraries(value)
    if is_labelled(value):
        return _from_xarray(name, value)
    if "pandas" in libraries and hasattr(value, "to_numpy"):
        return Unpacked(_from_pandas(value), labels=tuple(getattr(value, "axes", ())))
    if "pint" in libraries and hasattr(value, "magnitude"):
        return unpack(name, value.magnitude)._replace(unit=value.units)
    if "astropy" in libraries:
        return _from_astropy(name, value)
    return Unpacked(
        _array(name, value),
        getattr(value, "units", None) if isinstance(value, np.ndarray) else None,
    )


def is_labelled(value: Any) -> bool:
    """Whether `value` is an array of xarray's."""
    return "xarray" in _libraries(value) and hasattr(value, "dtype")


def unpack_lazily(value: Any) -> Unpacked:
    """Take apart a labelled array that holds a Dask one. Its no-data values become NaN."""
    if (marks := _no_data_marks(value)) is not None:
        value = value.where(~value.isin(marks))
    return _with_labels(value, Unpacked(value.data))


def labelled_like(template: Any, values: Array, *, keeps_attributes: bool) -> Any:
    """`values` with the dimensions, coordinates and name of a labelled array of their shape."""
    if is_lazy(values):
        lazy: Any = values
        values = lazy.map_blocks(np.asarray, meta=np.empty((0,) * lazy.ndim, lazy.dtype))
    result = template.copy(deep=False, data=values)
    result.attrs = {
        key: value
        for key, value in template.attrs.items()
        if key == _PROJECTION or (keeps_attributes and key not in (*_NO_DATA, *_RANGES))
    }
    # The rest would round the result to the input's integers when it is saved.
    result.encoding = {key: value for key, value in template.encoding.items() if key == _PROJECTION}
    return result


def in_unit(name: str, given: Unpacked, unit: Any, owner: str) -> Array:
    """The values of an argument that has a unit, in the `unit` of the argument `owner`."""
    if unit is None:
        return pure(name, given, f", and {owner} has none; give both a unit, or neither")
    try:
        if given.unit == unit:
            return given.values
        data = np.ma.getdata(given.values)
        if "pint" in _libraries(given.unit):
            converted = type(1 * given.unit)(data, given.unit).m_as(unit)
        else:
            converted = given.unit.to(unit, data)
    except (TypeError, ValueError, AttributeError):
        raise ValueError(
            f"{name} is in {given.unit}, which does not convert to {owner}'s {unit}"
        ) from None
    return _masked_like(given.values, converted)


def pure(name: str, given: Unpacked, remedy: str = "", *, angle: bool = False) -> Array:
    """The values as plain numbers, which count pixels or, for an `angle`, radians."""
    if given.unit is None:
        return given.values
    data, allowed = np.ma.getdata(given.values), _PIXELS | _RADIANS if angle else _PIXELS
    try:
        if "pint" in _libraries(given.unit):
            root = type(1 * given.unit)(data, given.unit).to_root_units()
            data, powers = root.magnitude, dict(root.unit_items())
        else:
            root = given.unit.decompose()
            powers = dict(zip(map(str, root.bases), root.powers, strict=True))
            data = data if root.scale == 1 else data * root.scale
        if powers.keys() <= allowed and all(powers[key] == 1 for key in powers.keys() & _RADIANS):
            return _masked_like(given.values, data)
    except (TypeError, ValueError, AttributeError):
        pass
    usual = (
        "give an angle, or radians"
        if angle
        else "give a plain number; divide a length by the size of a pixel, or give that as spacing"
    )
    raise ValueError(f"{name} is in {given.unit}{remedy or f'; {usual}'}")


def _libraries(value: Any) -> set[str]:
    return {kind.__module__.partition(".")[0] for kind in type(value).__mro__}


def _only_numbers(entries: Sequence[Any]) -> bool:
    return all(issubclass(kind, numbers.Number) for kind in set(map(type, entries)))


def _array(name: str, value: Any) -> Array:
    try:
        values = np.asanyarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array of numbers: {error}") from None
    return _masked_like(values, np.ma.getdata(values))


def _masked_like(source: Array, values: Any) -> Array:
    plain = np.asarray(values)
    return np.ma.MaskedArray(plain, np.ma.getmask(source)) if np.ma.isMaskedArray(source) else plain


def _joined(name: str, parts: list[Unpacked]) -> Unpacked:
    """The entries of a list, along a new first axis and in the unit of the first that has one."""
    unit = next((part.unit for part in parts if part.unit is not None), None)
    if unit is not None and any(part.unit is None for part in parts):
        raise ValueError(f"{name} has entries in {unit} and entries without a unit; give all one")
    names = parts[0].names
    for part in parts:
        if part.names != names and set(part.names) == set(names):
            raise ValueError(
                f"{name} has entries over {names} and over {part.names}; transpose them alike"
            )
    arrays = [
        part.values if unit is None else in_unit(name, part, unit, "its first entry")
        for part in parts
    ]
    values = _array(name, [np.ma.getdata(each) for each in arrays])
    if any(map(np.ma.isMaskedArray, arrays)):
        values = np.ma.MaskedArray(values, [np.ma.getmaskarray(each) for each in arrays])
    return Unpacked(values, unit, (None, *names) if names else ())


def _from_xarray(name: str, value: Any) -> Unpacked:
    values, unit, *_ = unpack(name, value.data)
    marks = _no_data_marks(value)
    if marks is not None and (missing := np.isin(np.ma.getdata(values), marks)).any():
        values = np.ma.masked_where(missing, values)
    return _with_labels(value, Unpacked(values, unit))


def _no_data_marks(value: Any) -> Array | None:
    marks = [value.attrs[key] for key in _NO_DATA if value.attrs.get(key) is not None]
    if not marks or value.dtype.kind not in "iuf":
        return None
    return np.hstack(marks).astype(value.dtype if value.dtype.kind == "f" else np.float64)


def _with_labels(value: Any, given: Unpacked) -> Unpacked:
    # xarray makes up "dim_0", "dim_1" and so on for an array without names.
    made_up = all(dim == f"dim_{axis}" for axis, dim in enumerate(value.dims))
    return given._replace(
        names=() if made_up else value.dims,
        labels=tuple(getattr(value, "indexes", {}).get(dim) for dim in value.dims),
        stated_unit=str(value.attrs.get("units", "")),
    )


def _from_pandas(value: Any) -> Array:
    values = np.asarray(value)
    if values.dtype != object:
        return values
    kinds = [
        getattr(kind, "numpy_dtype", kind)
        for kind in (value.dtypes if values.ndim == 2 else [value.dtype])
    ]
    if not kinds or not all(isinstance(kind, np.dtype) and kind.kind in "biufc" for kind in kinds):
        return values
    dtype = np.result_type(*kinds)
    if np.any(np.asarray(value.isna())):
        return np.asarray(value.to_numpy(np.promote_types(dtype, np.float32), na_value=np.nan))
    return values.astype(dtype)


def _from_astropy(name: str, value: Any) -> Unpacked:
    """Quantities, columns, masked arrays of astropy's own, and `NDData` such as `CCDData`."""
    holds_data = any(kind.__name__ == "NDData" for kind in type(value).__mro__)
    values = (
        unpack(name, value.data).values
        if holds_data
        else _array(name, getattr(value, "unmasked", value))
    )
    if values.dtype.kind in "biufc" and (mask := getattr(value, "mask", None)) is not None:
        values = np.ma.MaskedArray(values, np.broadcast_to(mask, values.shape).astype(bool))
    return Unpacked(values, getattr(value, "unit", None))
