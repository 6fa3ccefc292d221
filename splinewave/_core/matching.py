"""Match a call's arguments to its image: units are converted, and axes are paired by name.

A result that has the shape of a labelled image gets its labels.
"""

import functools
import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, ParamSpec, TypeVar

import numpy as np

from splinewave._core import attached, checks
from splinewave._core.attached import Unpacked
from splinewave._typing import Array

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_BARE = {np.ndarray, np.ma.MaskedArray, int, float, bool, str, type(None), *np.sctypeDict.values()}

# Axes, modes and spacings come in sequences no longer than this.
_FEW = 8


class Role(NamedTuple):
    """How an argument relates to the image."""

    # The image's axes that it has: "all", "grey" (not the channels), "images" (those of the stack),
    # "planes" (those, and then the channels) or "none".
    axes: str
    # "pure" for pixels and radians; a "length" or "area" in the unit of any spacing; a "direction"
    # in any unit; a "value" of the image, a "difference" of two or its "variance"; or see below.
    unit: str = "pure"
    trailing: int = 0  # further axes, of a vector or matrix
    each: bool = False  # whether a list or tuple holds several such arguments


_GEOMETRY = "pure", "length", "area", "direction"

WIDTHS, EACH_WIDTH = Role("all", "length"), Role("all", "length", each=True)
DIRECTIONS, SPACING = Role("all", "direction", 1), Role("none", "guide")
LENGTH, GREY_WIDTHS = Role("none", "length"), Role("grey", "length")
MAP, GREY_MAP = Role("all"), Role("grey")
VECTORS, MATRICES = Role("all", trailing=1), Role("all", "area", 2)
VALUE, DIFFERENCE = Role("none", "value"), Role("none", "difference")
PER_PLANE, PER_IMAGE = Role("planes", "difference"), Role("images", "difference")
VARIANCE = Role("all", "variance")
# The level of noise: one for each plane, or a map.
NOISE = Role("planes or all", "difference")
# Another image. It is converted to the first one's unit if it can be, and a guide keeps its own.
PARTNER, GUIDE = Role("all", "partner"), Role("all", "guide")


def matched(
    image: str, *, result: Role | tuple[Role, ...] = (), **roles: Role
) -> Callable[[Callable[_Arguments, _Result]], Callable[_Arguments, _Result]]:
    """Hand a function plain arrays for its `image`, if any, and for arguments with `roles`.

    A `result` of the image's shape gets its labels back: all for `VALUE`, and only the coordinates
    for `MAP`. A named tuple has a role for each field.
    """

    def decorate(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
        @functools.wraps(function)
        def match(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> Any:
            given = (*arguments, *options.values())
            if _BARE.issuperset(map(type, given)) or all(map(_is_bare, given)):
                return function(*arguments, **options)
            call = inspect.signature(function).bind(*arguments, **options)
            template: Any = call.arguments.get(image)
            if is_labelled := attached.is_labelled(template):
                _number_axes(call.arguments, template.dims, image)
            _match(call.arguments, image, {image: PARTNER} | roles)
            found = function(*call.args, **call.kwargs)
            if not is_labelled or not result or call.arguments.get("out") is not None:
                return found
            is_derivative = np.any(call.arguments.get("order", 0))
            return _labelled(found, MAP if is_derivative else result, template)

        return match

    return decorate


def _number_axes(arguments: dict[str, Any], dimensions: tuple[Any, ...], image: str) -> None:
    """Replace the names of dimensions by their positions."""

    def number(name: str, axis: Any) -> Any:
        if not isinstance(axis, str) and np.iterable(axis):
            return tuple(number(name, each) for each in axis)
        if isinstance(axis, str) and axis not in dimensions:
            raise ValueError(f"{name} names {axis!r}, and {image} has the dimensions {dimensions}")
        return dimensions.index(axis) if isinstance(axis, str) else axis

    for name in arguments.keys() & {"axes", "axis", "channel_axis"}:
        arguments[name] = number(name, arguments[name])


def _labelled(result: Any, role: Role | tuple[Role, ...], template: Any) -> Any:
    if not isinstance(role, Role):
        return result._make(_labelled(*pair, template) for pair in zip(result, role, strict=True))
    if result.shape != template.shape:
        return result
    return attached.labelled_like(template, result, keeps_attributes=role == VALUE)


def _is_bare(value: Any) -> bool:
    if type(value) in (tuple, list) and len(value) <= _FEW:
        return _BARE.issuperset(map(type, value))
    return type(value) in _BARE or type(value) is range


def _match(arguments: dict[str, Any], image: str, roles: dict[str, Role]) -> None:
    for name, role in roles.items():
        if role.each and isinstance(several := arguments.get(name), list | tuple):
            entries = {f"{name}[{n}]": entry for n, entry in enumerate(several)}
            rest = {key: value for key, value in roles.items() if key != name}
            arguments |= entries
            _match(arguments, image, rest | dict.fromkeys(entries, role._replace(each=False)))
            arguments[name] = [arguments.pop(key) for key in entries]
            return
    given = {}
    for name, value in arguments.items():
        if name in roles and value is not None and not attached.is_lazy(value):
            given[name] = attached.unpack(name, value)
        elif name in roles and attached.is_labelled(value):
            given[name] = attached.unpack_lazily(value)
    frame = _frame(given, image, roles)
    for name, each in given.items():
        if type(arguments[name]) not in _BARE:
            each = each._replace(values=_converted(name, roles[name].unit, given, image))
            arguments[name] = _aligned(name, each, roles[name], frame, arguments)


def _converted(name: str, kind: str, given: dict[str, Unpacked], image: str) -> Array:
    each = given[name]
    step = given["spacing"].unit if "spacing" in given else None
    if kind in ("length", "area") and each.unit is not None and step is not None:
        return attached.in_unit(name, each, step if kind == "length" else step**2, "spacing")
    if kind in ("pure", "length", "area"):
        return checks.without_unit(name, each)
    if each.unit is None or kind in ("guide", "direction"):
        return each.values
    owner = "guide" if kind == "difference" and "guide" in given else image
    unit = given[owner].unit if owner in given else None
    if kind == "partner":
        # Most comparisons ignore a gain, and so work between unrelated units.
        with suppress(ValueError):
            return each.values if unit is None else attached.in_unit(name, each, unit, owner)
        return each.values
    if kind == "variance":
        return attached.in_unit(name, each, None if unit is None else unit**2, f"squared {owner}")
    values = attached.in_unit(name, each, unit, owner)
    if kind == "value":
        return values
    # Units such as degrees Celsius have an origin of their own, which a difference lacks.
    origin = attached.in_unit(name, each._replace(values=np.zeros(())), unit, owner)
    return np.asanyarray(values - origin) if origin else values


class _Frame(NamedTuple):
    """The axes that the arguments follow."""

    owner: str
    names: tuple[Any, ...]
    labels: tuple[Any, ...]
    is_image: bool


def _frame(given: dict[str, Unpacked], image: str, roles: dict[str, Role]) -> _Frame:
    """The axes of the larger image. If it has no names, maps follow the one that has most."""
    pictures = [name for name in given if roles[name] == PARTNER]
    maps = [name for name in given if roles[name].unit in _GEOMETRY]
    owner = max(pictures, key=lambda name: given[name].values.ndim, default=image)
    if owner in given and (given[owner].names or given[owner].labels):
        return _Frame(owner, given[owner].names, given[owner].labels, True)
    if not maps:
        return _Frame(image, (), (), False)
    owner = max(maps, key=lambda name: len(given[name].names) - roles[name].trailing)
    count = max(len(given[owner].names) - roles[owner].trailing, 0)
    return _Frame(owner, given[owner].names[:count], given[owner].labels[:count], False)


def _aligned(
    name: str, each: Unpacked, role: Role, frame: _Frame, arguments: dict[str, Any]
) -> Array:
    """The values with the frame's axes, of length 1 where they lack one, and in its order."""
    if name == frame.owner or role.axes == "none" or not (frame.is_image or role.unit in _GEOMETRY):
        return each.values
    values, ndim = each.values, max(len(frame.names), len(frame.labels))
    kinds = _kinds_of_axes(ndim, arguments) if frame.is_image else {role.axes: range(ndim)}
    axes = role.axes
    if role == NOISE:
        planes = {frame.names[axis] for axis in kinds["planes"]} if frame.names else set()
        follows = (
            not planes.issuperset(each.names)
            if each.names and frame.names
            else values.ndim > len(kinds["planes"])
        )
        axes = "planes" if not follows else "all" if each.names or values.ndim == ndim else "grey"
    wanted, own = list(kinds[axes]), list(range(values.ndim - role.trailing))
    if (
        role == GUIDE
        and each.names
        and frame.names
        and arguments.get("guide_channel_axis") is not None
    ):
        own.remove(checks.axis("guide_channel_axis", arguments["guide_channel_axis"], values.ndim))
        wanted, arguments["guide_channel_axis"] = list(kinds["grey"]), -1
    # Each of the argument's axes, and the frame's axis that it runs along.
    pairs = dict(zip(own[::-1], wanted[::-1], strict=False))
    if each.names and frame.names:
        places = {frame.names[axis]: axis for axis in wanted}
        if role.trailing and len(
            shared := [a for a, dim in enumerate(each.names) if dim in places]
        ) == len(own):
            own = shared
        if all(each.names[axis] in places for axis in own):
            pairs = {axis: places[each.names[axis]] for axis in own}
        elif not (
            frame.is_image
            and len(own) == len(wanted)
            and all(places.get(each.names[axis], along) == along for axis, along in pairs.items())
        ):
            raise ValueError(
                f"{name} has the dimensions {each.names}, and {frame.owner} offers it "
                f"{tuple(places)}; rename them, or pass its .values to pair the axes by position"
            )
    for axis, along in pairs.items():
        if each.labels and frame.labels and (role != PARTNER or along in kinds["image"]):
            strict = bool(each.names and frame.names) and role != PARTNER
            order = _order(name, each.labels[axis], frame.labels[along], frame.owner, strict)
            values = values if order is None else np.take(values, order, axis)
    if not (each.names and frame.names):
        return values
    first = sorted(pairs, key=lambda axis: wanted.index(pairs[axis]))
    values = values.transpose([*first, *(axis for axis in range(values.ndim) if axis not in pairs)])
    return np.expand_dims(
        values, [n for n, along in enumerate(wanted) if along not in pairs.values()]
    )


def _kinds_of_axes(ndim: int, arguments: dict[str, Any]) -> dict[str, Sequence[int]]:
    """The axes that each `Role` has, and those of one "image"."""
    channel_axis, axes = arguments.get("channel_axis"), arguments.get("axes")
    channel = [] if channel_axis is None else [checks.axis("channel_axis", channel_axis, ndim)]
    grey = [axis for axis in range(ndim) if axis not in channel]
    image = grey[-2:] if axes is None else checks.axes(axes, ndim, range(1, ndim + 1))
    stack = [axis for axis in grey if axis not in image]
    return {
        "all": range(ndim),
        "grey": grey,
        "image": image,
        "images": stack,
        "planes": stack + channel,
    }


def _order(name: str, labels: Any, wanted: Any, owner: str, strict: bool) -> Array | None:
    """The indices that put `labels` in the `wanted` order, if they are those in another order."""
    if (
        labels is None
        or wanted is None
        or len(labels) != len(wanted)
        or len(labels) == 1
        or labels.equals(wanted)
    ):
        return None
    if labels.is_unique and (order := labels.get_indexer(wanted)).min() >= 0:
        return np.asarray(order)
    if labels.dtype.kind in "iuf" and wanted.dtype.kind in "iuf":
        # Coordinates often pass through float32. A hundredth of a step is still the same place.
        slack = 0.01 * np.abs(np.diff(np.asarray(wanted, float))).min()
        for order in (np.arange(len(labels)), np.arange(len(labels))[::-1]):
            if np.allclose(labels[order], wanted, rtol=0, atol=slack):
                return order
    if strict:
        raise ValueError(
            f"{name} and {owner} have different coordinates along {wanted.name!r}; interpolate "
            "one to the other's, or pass its .values to pair the samples by position"
        )
    return None
