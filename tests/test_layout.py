"""The package's layout: what may import what, and what an `__init__.py` may hold."""

import ast
import graphlib
import importlib.util
import re
from pathlib import Path

import pytest

import splinewave as sw

PACKAGE = Path(sw.__file__).parent
SOURCES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path.read_text("utf-8")
    for path in PACKAGE.rglob("*.py")
}

_BASE = {"jit", "_core", "_typing"}
_BELOW_VISION = {"smoothing", "wavelets", *_BASE}
# What each part of the package may import besides itself. "" is the flat API.
MAY_IMPORT = {
    "_typing": set(),
    "jit": {"_typing"},
    "_core": {"jit", "_typing"},
    "_pickles": {"vision", "wavelets"},
    "smoothing": _BASE,
    "wavelets": _BASE,
    "vision": _BELOW_VISION,
    "": {"_pickles", "io", "plot", "vision", *_BELOW_VISION},
    "reference": {"_core", "_typing"},
    "io": {"_core", "_typing"},
    "plot": {"vision", *_BELOW_VISION},
    "compat": {"vision", *_BELOW_VISION},
    "cli": {"", "compat", "io", "plot", "vision", *_BELOW_VISION},
    "__main__": {"cli"},
}
# Handwritten IR has one home, and so have Numba's options and private names.
MAY_USE = {
    "llvmlite": "splinewave.jit.simd",
    "numba": ("splinewave.jit.simd", "splinewave.jit.core"),
}
# These carry no computation: tables of taps, and the types that hold taps and coefficients.
EXCEPTIONS = {
    f"splinewave.reference.{module} imports splinewave.wavelets.{name}"
    for module, name in [
        ("dual_tree", "banks.filter_bank.FilterBank"),
        ("dual_tree", "banks.trees.DualTreeFilters"),
        ("dual_tree", "banks.trees.as_filters"),
        ("dual_tree", "banks.trees.as_first_stage"),
        ("warp", "pyramid.Pyramid"),
        ("warp", "pyramid.transform_of"),
    ]
}


def imported(source, package):
    """Every dotted name that a module imports, anywhere in it."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
            yield from (it.value for it in node.args[:1] if isinstance(it, ast.Constant))


def misdirected(source, package, part):
    for name in imported(source, package):
        top, second, *_ = *name.split("."), ""
        if name.startswith("splinewave._core.constants."):  # plain numbers, for every layer
            continue
        if top == "splinewave":
            if (second if second in MAY_IMPORT else "") not in {part, *MAY_IMPORT[part]}:
                yield name
        elif top in ("numba", "llvmlite") and not package.startswith(MAY_USE[top]):
            yield name


def test_imports_point_one_way():
    wrong = []
    for module, source in SOURCES.items():
        part = module.split(".")[1].removesuffix("__init__")
        names = misdirected(source, module.rpartition(".")[0], part)
        wrong += [f"{module} imports {name}" for name in names]
    assert set(wrong) - EXCEPTIONS == set()


@pytest.mark.parametrize(
    ("part", "source"),
    [
        ("jit", "from splinewave import _checks"),
        ("smoothing", "def f():\n    from splinewave.vision.noise import estimate_noise"),
        ("smoothing", "importlib.import_module('splinewave.vision')"),
        ("wavelets", "from ..smoothing import scales"),
        ("vision", "import splinewave.io"),
        ("reference", "from splinewave import elliptical_filter"),
        ("reference", "import numba"),
        ("jit", "from numba.extending import intrinsic"),
        ("jit", "from llvmlite import ir"),
    ],
)
def test_a_misdirected_import_is_found(part, source):
    assert list(misdirected(source, f"splinewave.{part}", part))


def own_imports(module):
    """The package's names that a module imports when it runs, each with the module that has it."""
    source = re.sub(r"^if TYPE_CHECKING:\n(    .*\n)+", "", SOURCES[module], flags=re.MULTILINE)
    for name in imported(source, module.rpartition(".")[0]):
        parent = name.rpartition(".")[0]
        candidates = name, f"{name}.__init__", parent, f"{parent}.__init__"
        if owner := next((each for each in candidates if each in SOURCES), None):
            yield name, owner


def test_no_import_runs_in_a_circle():
    graph = {module: {owner for _, owner in own_imports(module)} - {module} for module in SOURCES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(SOURCES)


def test_what_is_private_stays_in_its_package():
    wrong = []
    for module in SOURCES:
        for name, _ in own_imports(module):
            # `_core` and the like are private to the whole package.
            for private in re.finditer(r"\._(?!_)", name):
                if not module.startswith(name[: private.start() + 1]):
                    wrong.append(f"{module} imports {name}")
    assert wrong == []


def test_an_init_only_exports():
    def only_exports(node):
        if isinstance(node, ast.If):
            return all(map(only_exports, node.body))
        # The root loads a few slow names on first use.
        is_export = re.match(r"__\w+__ |def __(getattr|dir)__", ast.unparse(node))
        return is_export or isinstance(node, ast.Expr | ast.Import | ast.ImportFrom)

    inits = {module: source for module, source in SOURCES.items() if module.endswith("__init__")}
    assert [m for m, s in inits.items() if not all(map(only_exports, ast.parse(s).body))] == []
