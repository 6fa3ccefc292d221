"""Redraw figures and tables, and print our values beside the published ones."""

import argparse
import inspect
import textwrap
from collections.abc import Sequence
from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg

from figures import CHAPTERS, ITEMS


def caption(name: str) -> str:
    """An item's docstring, whose first line is its title."""
    return inspect.getdoc(ITEMS[name]) or name


def write(name: str, folder: Path) -> None:
    """Make one item, save it in `folder`, and print its path and notes."""
    content, notes = ITEMS[name]()
    label = name.replace("-", " ").capitalize() if name.startswith("table") else f"Figure {name}"
    text = f"{label}. {' '.join(caption(name).split())}"
    stem = label.lower().replace(" ", "-")
    if isinstance(content, str):
        path = folder / f"{stem}.md"
        path.write_text(f"{text}\n\n{content}\n", encoding="utf-8")
        notes = [*content.splitlines(), *notes]
    else:
        path = folder / f"{stem}.png"
        content.supxlabel(textwrap.fill(text, round(12 * content.get_figwidth())), fontsize=10)
        FigureCanvasAgg(content).print_figure(path, dpi=130)
    print(path, *notes, sep="\n    ", flush=True)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line."""
    parser = argparse.ArgumentParser(prog="python -m figures", description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="name", help="such as 8.3, table-8.2 or chapter-8; default: all"
    )
    parser.add_argument("--list", action="store_true", help="show names and titles, and stop")
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("build/figures"),
        metavar="DIR",
        help="folder to write to (default: %(default)s)",
    )
    options = parser.parse_args(arguments)

    for name in options.names:
        if name not in ITEMS and name not in CHAPTERS:
            parser.error(f"unknown name {name!r}; choose from {', '.join([*CHAPTERS, *ITEMS])}")
    chosen = [item for name in options.names or CHAPTERS for item in CHAPTERS.get(name, [name])]
    try:
        for name in dict.fromkeys(chosen):
            if options.list:
                print(f"{name:<13} {caption(name).splitlines()[0]}")
            else:
                options.output.mkdir(parents=True, exist_ok=True)
                write(name, options.output)
    except OSError as error:
        parser.error(f"cannot write to {options.output}: {error}")


if __name__ == "__main__":
    main()
