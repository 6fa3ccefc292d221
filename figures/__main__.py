"""Redraw figures and tables, and print our values beside the published ones."""

import argparse
import inspect
import textwrap
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg

from figures import CHAPTERS, GROUPS, ITEMS, gallery


def caption(name: str) -> str:
    """An item's docstring, whose first line is its title."""
    return inspect.getdoc(ITEMS[name]) or name


def write(name: str, folder: Path, dpi: int | None) -> None:
    """Make one item, save it in `folder`, and print its path and notes."""
    content, notes = ITEMS[name]()
    label = name.replace("-", " ").capitalize() if name.startswith("table") else f"Figure {name}"
    text = f"{label}. {' '.join(caption(name).split())}"
    stem = label.lower().replace(" ", "-")
    if isinstance(content, str):
        path = folder / f"{stem}.md"
        path.write_text(f"{text}\n\n{content}\n", encoding="utf-8")
        notes = [*content.splitlines(), *notes]
    elif name in GROUPS["gallery"]:
        path = folder / name
        gallery.save(content, path, dpi or 100)
    else:
        path = folder / f"{stem}.png"
        content.supxlabel(textwrap.fill(text, round(12 * content.get_figwidth())), fontsize=10)
        content.set_dpi(dpi or 130)
        FigureCanvasAgg(content).print_png(path)
    print(path, *notes, sep="\n    ", flush=True)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line."""
    parser = argparse.ArgumentParser(prog="python -m figures", description=__doc__)
    parser.add_argument(
        "names",
        nargs="*",
        metavar="name",
        help="such as 8.3, table-8.2, chapter-8 or gallery; default: all but the gallery",
    )
    parser.add_argument("--list", action="store_true", help="show names and titles, and stop")
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("build/figures"),
        metavar="DIR",
        help="folder to write to (default: %(default)s)",
    )
    parser.add_argument(
        "--dpi", type=int, help="pixels per inch, from 20 to 600 (default: 130; the gallery: 100)"
    )
    options = parser.parse_args(arguments)

    if options.dpi is not None and not 20 <= options.dpi <= 600:
        parser.error(f"--dpi must be from 20 to 600, not {options.dpi}")
    for name in options.names:
        if name not in ITEMS and name not in GROUPS:
            parser.error(f"unknown name {name!r}; choose from {', '.join([*GROUPS, *ITEMS])}")
    chosen = [item for name in options.names or CHAPTERS for item in GROUPS.get(name, [name])]
    installed = find_spec("skimage") and find_spec("nibabel")
    if not (options.list or GROUPS["gallery"].keys().isdisjoint(chosen) or installed):
        parser.error("the gallery needs these packages' images: pip install scikit-image nibabel")
    try:
        for name in dict.fromkeys(chosen):
            if options.list:
                print(f"{name:<17} {caption(name).splitlines()[0]}")
            else:
                options.output.mkdir(parents=True, exist_ok=True)
                write(name, options.output, options.dpi)
    except OSError as error:
        parser.error(f"cannot write to {options.output}: {error}")


if __name__ == "__main__":
    main()
