"""The examples in the README and the manual run, page by page."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import splinewave as sw

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_examples_run_and_links_resolve(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {}
    for example in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        if "import torch" not in example:
            exec(example, names)
    plt.close("all")
    prose = re.sub(r"```.*?```|`.*?`", "", text, flags=re.DOTALL)
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", prose):
        linked = page.parent / (target or page.name)
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), (target, anchor)


def test_the_pytorch_layer_has_the_right_gradient():
    torch = pytest.importorskip("torch")
    text, names = (ROOT / "docs" / "recipes.md").read_text(encoding="utf-8"), {"sw": sw}
    exec(re.search(r"```python\n(import torch.*?)```", text, re.DOTALL)[1], names)
    operator = sw.GaussianOperator((5, 6), np.linspace(0.5, 2, 30).reshape(5, 6))
    batch = torch.linspace(0, 1, 60, dtype=torch.float64).reshape(2, 5, 6).requires_grad_()
    assert torch.autograd.gradcheck(names["Blur"].apply, (batch, operator))


def anchors(page):
    text = page.read_text(encoding="utf-8")
    headings = (re.sub(r"[^\w -]", "", each) for each in re.findall(r"^#+ (.*)", text, re.M))
    return {*(each.lower().replace(" ", "-") for each in headings), *re.findall(r"::: (.*)", text)}


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    names = [page.relative_to(ROOT).as_posix() for page in PAGES[1:]]
    wanted = [name for name in names if "reference/" not in name and name != "docs/index.md"]
    assert [name for name in wanted if f"({name})" not in readme] == []


def test_the_reference_has_every_public_name():
    listed = set().union(*map(anchors, (ROOT / "docs" / "reference").glob("*.md")))
    for module in (sw, sw.io, sw.plot):
        names = {f"{module.__name__}.{name}" for name in module.__all__ if not name.isupper()}
        assert names <= listed


def test_the_manual_stays_short():
    assert sum(len(page.read_text(encoding="utf-8").split()) for page in PAGES[1:]) < 24_000
    assert (ROOT / "docs" / "performance.md").read_text(encoding="utf-8").count("\n") < 250
