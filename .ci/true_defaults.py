"""Make the reference show each parameter's own default, once, in the signature.

Griffe gives every name of an entry such as ``mode, cval`` the default and type of the first, takes
the first of several choices for the default, and leaves a constant's name in place of its value.
"""

import inspect
import pkgutil
import re
from typing import Any

import griffe


class TrueDefaults(griffe.Extension):
    def on_function(self, *, func: griffe.Function, **_: Any) -> None:
        if func.docstring and "\nParameters\n" in func.docstring.value:
            _show_values(func)
            _trim_entries(func.docstring)

    def on_class(self, *, cls: griffe.Class, **_: Any) -> None:
        if cls.docstring and "\nParameters\n" in cls.docstring.value:
            _trim_entries(cls.docstring)


def _show_values(function: griffe.Function) -> None:
    for parameter in function.parameters:
        if isinstance(parameter.default, griffe.ExprName):
            signature = inspect.signature(pkgutil.resolve_name(function.path))
            parameter.default = repr(signature.parameters[parameter.name].default)


def _trim_entries(docstring: griffe.Docstring) -> None:
    """Names that share a description become one entry, with the type as it was written."""
    text = docstring.value.partition("\nParameters\n")[2]
    heads = re.findall(r"^(\*{0,2}\w+(?:, \w+)*)(?: : (.*))?$", text, re.MULTILINE)
    for section in docstring.parsed:
        if section.kind is griffe.DocstringSectionKind.parameters:
            described = {entry.name: entry.description for entry in section.value}
            section.value = [
                griffe.DocstringParameter(names, description=described.pop(first), annotation=kind)
                for names, kind in heads
                if (first := names.split(",")[0]) in described
            ]
