"""The papers' figures and tables, redrawn from the public API: `python -m figures [name ...]`.

To add a chapter, write a module with an `ITEMS` dictionary like that of `chapter2`, and list it in
`CHAPTERS`.
"""

from figures import (
    chapter2,
    chapter3,
    chapter4,
    chapter5,
    chapter6,
    chapter7,
    chapter8,
    chapter9,
    chapter10,
    chapter11,
    chaudhury_unser,
    constants,
    gallery,
    selesnick,
    tutorial,
)

CHAPTERS = {
    "chapter-2": chapter2.ITEMS,
    "chapter-3": chapter3.ITEMS,
    "chapter-4": chapter4.ITEMS,
    "chapter-5": chapter5.ITEMS,
    "chapter-6": chapter6.ITEMS,
    "chapter-7": chapter7.ITEMS,
    "chapter-8": chapter8.ITEMS,
    "chapter-9": chapter9.ITEMS,
    "chapter-10": chapter10.ITEMS,
    "chapter-11": chapter11.ITEMS,
    "chaudhury-unser": chaudhury_unser.ITEMS,
    "constants": constants.ITEMS,
    "selesnick": selesnick.ITEMS,
    "tutorial": tutorial.ITEMS,
}
# The gallery needs scikit-image's photographs, so it is drawn only on request.
GROUPS = {**CHAPTERS, "gallery": gallery.ITEMS}
ITEMS = {name: make for group in GROUPS.values() for name, make in group.items()}
