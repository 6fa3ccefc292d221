"""The public API: its recorded names, its docstrings and its twins.

After adding a name, record it with ``python tests/test_api.py``, which refuses any other change.
"""

import argparse
import ast
import dataclasses
import importlib
import importlib.util
import inspect
import re
from pathlib import Path

import numpy as np
import pytest

import splinewave as sw
from splinewave import cli, reference
from splinewave.vision.cells import _selection

RECORD = Path(__file__).with_name("api.txt")
MODULES = ("", ".io", ".plot", ".compat.dtcwt", ".compat.dtcwt.coeffs", ".compat.dtcwt.numpy")
MODULES += (".compat.ndimage",)


def exported(module):
    return {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}


def members(kind):
    """A class's public methods and properties, with those it inherits from this package."""
    found = {}
    for base in reversed(kind.__mro__):
        if base.__module__.startswith("splinewave"):
            found |= {name: getattr(kind, name) for name in vars(base) if name[0] != "_"}
    foreign = [base for base in kind.__mro__ if base.__module__.startswith("scipy")]
    overrides = {name for base in foreign for name in vars(base)}
    return {name: value for name, value in found.items() if name not in {*fields(kind), *overrides}}


def fields(kind):
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind) if field.name[0] != "_"]
    return list(getattr(kind, "_fields", ()))


def parameters(function):
    return [p for p in inspect.signature(function).parameters.values() if p.name != "self"]


def has_constructor(kind):
    return kind not in (sw.Pyramid, sw.Packets) and not issubclass(kind, Exception)


def sections(value):
    _, *parts = re.split(r"\n\n(\w[\w ]*)\n-{3,}\n", inspect.getdoc(value) or "")
    return dict(zip(parts[::2], parts[1::2], strict=True))


def entries(value, section):
    """The names that a section describes."""
    heads = re.findall(r"^\S[^:\n]*", sections(value).get(section, ""), re.MULTILINE)
    return {name for head in heads for name in re.findall(r"\w+", head)}


def public_objects():
    """Functions, classes and constants, each under the first of its names."""
    found = {}
    for module in MODULES:
        for name, value in exported(importlib.import_module(f"splinewave{module}")).items():
            if not any(value is other for other in found.values()):
                found[name] = value
    return found


OBJECTS = public_objects()
FUNCTIONS = {name: value for name, value in OBJECTS.items() if inspect.isfunction(value)}
CLASSES = {name: value for name, value in OBJECTS.items() if inspect.isclass(value)}
METHODS = {
    f"{owner}.{name}": value
    for owner, kind in CLASSES.items()
    for name, value in members(kind).items()
    if callable(value)
}


# The record. A line is a name and a description, which for anything callable is its signature.


def signature(function):
    bare = [p.replace(annotation=p.empty) for p in parameters(function)]
    return str(inspect.Signature(bare)).replace("<factory>", "...")


def library_api():
    api = {}
    for module in MODULES:
        for name, value in exported(importlib.import_module(f"splinewave{module}")).items():
            if name not in OBJECTS:
                api[name] = "alias"
            elif inspect.isclass(value):
                api[name] = signature(value) if has_constructor(value) else "class"
                attributes = {*fields(value), *entries(value, "Attributes"), *members(value)}
                api |= {f"{name}.{attribute}": "attribute" for attribute in attributes}
            else:
                api[name] = signature(value) if callable(value) else "constant"
    api |= {name: signature(method) for name, method in METHODS.items()}
    cell_fields = _selection.of_stack([np.empty(0, _selection.CELL)]).dtype.names
    return api | {f"splinewave.detect_cells[{name}]": "field" for name in cell_fields}


def command_api(parser, prefix="cli"):
    api, position = {}, 0
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, command in action.choices.items():
                api |= {f"{prefix}.{name}": "command", **command_api(command, f"{prefix}.{name}")}
            continue
        if isinstance(action, argparse._HelpAction):
            continue
        position += not action.option_strings
        need = "required" if action.required else f"default={action.default}"
        for flag in action.option_strings or [str(position)]:
            api[f"{prefix}[{flag}]"] = f"{need} nargs={1 if action.nargs is None else action.nargs}"
        # Of several flags for one option, the last is the long one.
        flag = (action.option_strings or [position])[-1]
        api |= {f"{prefix}[{flag}={choice}]": "choice" for choice in action.choices or ()}
    return api


def current_api():
    return library_api() | command_api(cli.build_parser())


def recorded_api():
    return dict(line.split(" ", 1) for line in RECORD.read_text().splitlines())


def parsed(text):
    """A signature as {name: (position or None, whether it is taken by name, default or None)}."""
    given = ast.parse(f"def f{text}: ...").body[0].args
    ordered = given.posonlyargs + given.args
    defaults = [None] * (len(ordered) - len(given.defaults)) + given.defaults + given.kw_defaults
    result = {
        argument.arg: (
            index if index < len(ordered) else None,
            index >= len(given.posonlyargs),
            default and ast.unparse(default),
        )
        for index, (argument, default) in enumerate(
            zip(ordered + given.kwonlyargs, defaults, strict=True)
        )
    }
    rest = {"*": given.vararg, "**": given.kwarg}
    return result | {stars: (None, False, "") for stars, argument in rest.items() if argument}


def signature_breaks(old, new):
    for name, (position, named, default) in old.items():
        if name not in new:
            yield f"lost the parameter {name}"
        elif position not in (None, new[name][0]) or named > new[name][1]:
            yield f"moved {name}"
        elif default not in (None, new[name][2]):
            yield f"changed the default of {name}"
    yield from (f"now needs {name}" for name in new if name not in old and new[name][2] is None)


def breaks(old, new):
    """Each way in which a program written for `old` could fail under `new`."""
    for name, was in old.items():
        if name not in new:
            yield f"{name} is gone"
        elif was[0] == new[name][0] == "(":
            yield from (f"{name} {it}" for it in signature_breaks(parsed(was), parsed(new[name])))
        elif new[name] != was and not _only_became_optional(was, new[name]):
            yield f"{name} changed from {was} to {new[name]}"
    for name in new.keys() - old.keys():
        if new[name].startswith("required") and name.partition("[")[0] in old:
            yield f"{name} is now needed"


def _only_became_optional(was, now):
    return was.startswith("required") and was.split()[-1] == now.split()[-1]


def test_nothing_recorded_is_broken():
    assert list(breaks(recorded_api(), current_api())) == []


def test_additions_are_recorded():
    added = sorted(name for name, _ in current_api().items() - recorded_api().items())
    assert not added, "run `python tests/test_api.py` to record these"


OLD = {"f": "(a, b=1, *, c='x', **rest)", "T.size": "attribute", "cli.go": "command"}
OLD |= {"cli.go[--fast]": "default=False nargs=0"}


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"f": None}, "f is gone"),
        ({"T.size": None}, "T.size is gone"),
        ({"T.size": "()"}, "T.size changed"),
        ({"f": "(a, b=1, **rest)"}, "lost the parameter c"),
        ({"f": "(a, b=1, *, c='x')"}, "lost the parameter **"),
        ({"f": "(a, d=0, b=1, *, c='x', **rest)"}, "moved b"),
        ({"f": "(a, *, b=1, c='x', **rest)"}, "moved b"),
        ({"f": "(a, /, b=1, *, c='x', **rest)"}, "moved a"),
        ({"f": "(a, b=2, *, c='x', **rest)"}, "default of b"),
        ({"f": "(a, b, *, c='x', **rest)"}, "default of b"),
        ({"f": "(a, b=1, *, c='x', d, **rest)"}, "now needs d"),
        ({"cli.go[--fast]": None}, "is gone"),
        ({"cli.go[--fast]": "default=True nargs=0"}, "changed"),
        ({"cli.go[--to]": "required nargs=1"}, "is now needed"),
        ({"g": "(a)", "cli.go[--to]": "default=None nargs=1"}, None),
        ({"cli.new": "command", "cli.new[1]": "required nargs=1"}, None),
        ({"f": "(a=0, b=1, c='x', *, d=None, **rest)"}, None),
    ],
)
def test_the_check_tells_breaks_from_additions(change, complaint):
    found = list(breaks(OLD, {name: text for name, text in (OLD | change).items() if text}))
    assert [complaint in text for text in found] == [True] if complaint else not found


# Docstrings


def lacks(function):
    """The sections and parameters that a callable's docstring should have, and has not."""
    given = {p.name for p in parameters(function)}
    wanted = {"Examples"}
    if inspect.signature(function).return_annotation not in (None, "None"):
        wanted.add("Returns")
    return (wanted - sections(function).keys()) | (given ^ entries(function, "Parameters"))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_function_is_documented(name):
    function = FUNCTIONS[name]
    text = " ".join(inspect.getdoc(function).split())
    assert not parameters(function) or not lacks(function)
    if name.count(".") == 1:  # the algorithms, as opposed to files and plots
        assert "References" in sections(function) or "project's own" in text
        by_chunks = re.search(
            r"@by_chunks|calls\.run\(|_engine\(|_labels\(|by_chunks\(|_windows\(",
            inspect.getsource(function),
        )
        assert ("Dask" in text) == bool(by_chunks)


@pytest.mark.parametrize("name", CLASSES)
def test_class_is_documented(name):
    kind = CLASSES[name]
    assert all(map(inspect.getdoc, [kind, *members(kind).values()]))
    if not issubclass(kind, Exception):
        assert {"Attributes", "Examples"} <= sections(kind).keys()
        assert set(fields(kind)) <= entries(kind, "Attributes")
    if has_constructor(kind):
        described = entries(kind, "Parameters") | entries(kind, "Attributes")
        assert {p.name for p in parameters(kind)} <= described
    for method in filter(parameters, filter(callable, members(kind).values())):
        shown = f".{method.__name__}(" in sections(kind)["Examples"]
        assert lacks(method) <= ({"Examples"} if shown else set()), method.__name__


# Twins


@pytest.mark.parametrize("name", [n for n in sw.__all__ if inspect.isfunction(getattr(sw, n))])
def test_twin_has_the_signature(name):
    assert signature(getattr(reference, name)) == signature(getattr(sw, name))


@pytest.mark.parametrize("name", [n for n in reference.__all__ if inspect.isclass(getattr(sw, n))])
def test_twin_class_has_the_signatures(name):
    ours, twin = getattr(sw, name), getattr(reference, name)
    assert signature(twin) == signature(ours)
    for shared in members(ours).keys() & members(twin).keys():
        assert signature(getattr(twin, shared)) == signature(getattr(ours, shared))


if __name__ == "__main__":
    api = current_api()
    if broken := list(breaks(recorded_api(), api)):
        raise SystemExit("\n".join(broken))
    RECORD.write_text("".join(f"{name} {text}\n" for name, text in sorted(api.items())))
