"""The papers' figures and tables, redrawn from the public API: `python -m figures [name ...]`.

To add a chapter, write a module with an `ITEMS` dictionary like that of `chapter8`, and list it in
`CHAPTERS`.
"""

from figures import chapter8

CHAPTERS = {"chapter-8": chapter8.ITEMS}
ITEMS = {name: make for chapter in CHAPTERS.values() for name, make in chapter.items()}
