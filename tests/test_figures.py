"""The figures command runs, writes what it says, and prints the values in the manual."""

import re
from decimal import Decimal
from pathlib import Path

import pytest
from matplotlib.image import imread
from matplotlib.layout_engine import ConstrainedLayoutEngine

from figures import CHAPTERS, GROUPS
from figures.__main__ import main

DOCS = Path(__file__).parent.parent / "docs"
NUMBER = r"-?\d+(?:\.\d+)?(?:e-\d+)?"
CHAPTER_8 = [*(f"8.{number}" for number in range(1, 12)), "table-8.2"]
# Other tests run these, or the same code on another scene.
ELSEWHERE = {"7.8", "7.9", "7.11", "7.12", "10.5", "table-8.2", "table-filters"}
NAMES = [name for chapter in CHAPTERS.values() for name in chapter if name not in ELSEWHERE]
# Known values that docs/published.md does not list.
PRINTED = {
    "2.2": ["from the jumps: 0.0001"],
    "3.1": ["Haar: the tail at distance 10 is 1.00", "cubic: the tail at distance 10 is 1.00"],
    "6.3": ["shift -0.650"],
    "7.5": ["level 1, Gabor-like amplitude: changes by 0%"],
    "8.8": ["right up to the bound"],
    "8.9": ["1 pass: 0.9947", "2 passes: 0.9990", "1 pass: 0.983"],
    "8.10": ["sum 1.000000000000"],
    "9.3": ["degree 6: within 0.032"],
    "9.4": ["degree 4: largest error 0.050", "polynomial: largest error 8.817"],
    "9.6": ["from 0.56 to 1.00"],
    "10.1": ["four directions: the profiles differ by 0.024"],
    "10.2": ["the sum is 0.0000"],
    "10.3": ["peak 1.00 at radius 12.0"],
    "tutorial-5": ["30 taps: peak 2.00, and 1.000000 at"],
    "tutorial-9": ["3.9e-04"],
    "tutorial-10": ["analysis: 4.7e-05", "synthesis: 3.3e-05"],
    "tutorial-17": ["aliasing ratio -25.10 dB"],
}
# Whatever the image, each of this many PSNRs beats those before it.
RISING = {"9.1": 4, "9.2": 4, "9.7": 3, "9.8": 5, "9.9": 5, "tutorial-23": 4}


def claims():
    """(name, text) for each "Ours" cell, measured value and printed table of docs/published.md."""
    page = (DOCS / "published.md").read_text(encoding="utf-8").replace("\N{MINUS SIGN}", "-")
    found = re.findall(r"`python -m figures (\S+)` prints:\n\n((?:\|.*\n)+)", page)
    for header, rows in re.findall(r"^(\|.*\| Ours \|.*Name \|)\n.*\n((?:\|.*\n)+)", page, re.M):
        for row in rows.splitlines():
            cells = dict(zip(*(map(str.strip, s.split("|")) for s in (header, row)), strict=True))
            found.append((cells["Name"].strip("`"), cells["Ours"]))
    return found + [("table-constants", text) for text in re.findall(r"\(measured: (.*)\)", page)]


CLAIMS = claims()


def is_printed(claim, printed):
    """Whether the claim's numbers appear in order, give or take one in a last decimal place."""
    numbers = map(Decimal, re.findall(NUMBER, re.sub(r"\(published.*?\)", "", printed)))
    for wanted in map(Decimal, re.findall(NUMBER, claim)):
        _, digits, place = wanted.as_tuple()
        slack = Decimal(1).scaleb(place) if place and len(digits) > 1 else 0
        if not any(n.as_tuple()[2] == place and abs(n - wanted) <= slack for n in numbers):
            return False
    return True


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_item(name, tmp_path, capsys, monkeypatch):
    if name != "8.3":  # Placing the panels takes longer than drawing them, so only one does it.
        monkeypatch.setattr(ConstrainedLayoutEngine, "execute", lambda self, figure: None)
    main([name, "--output", str(tmp_path / "new"), "--dpi", "30"])
    (path,) = (tmp_path / "new").iterdir()
    first, _, printed = capsys.readouterr().out.partition("\n")
    assert first == str(path)
    if name.startswith("table"):
        assert path.name == f"{name}.md"
        assert printed.splitlines()[2].strip() in path.read_text(encoding="utf-8")
    else:
        assert path.name == f"figure-{name}.png"
        assert (imread(path)[..., :3] < 0.9).mean() > 0.02
    for text in PRINTED.get(name, []):
        assert text in printed
    if name in RISING:
        scores = [float(score) for score in re.findall(r": ([\d.]+) dB", printed)]
        assert len(scores) == RISING[name]
        assert scores == sorted(scores)
        assert scores[-1] > scores[-2] + 0.2
    claimed = [text for item, text in CLAIMS if item == name]
    if claimed and "stands in for Barbara" in printed:
        pytest.skip("the published values need the Barbara image")
    for claim in claimed:
        assert is_printed(claim, printed), f"docs/published.md has {claim}, but:\n{printed}"


def test_every_claim_is_checked():
    assert len(CLAIMS) >= 40
    assert {name for name, _ in CLAIMS} <= set(NAMES)
    assert all(re.search(NUMBER, text) for _, text in CLAIMS)
    assert is_printed("1.25, 7", "ours 1.26 (published 3), 7 weights")
    for wrong in ("1.28", "7, 1.26", "3", "8"):
        assert not is_printed(wrong, "ours 1.26 (published 3), 7 weights")


@pytest.mark.slow
@pytest.mark.parametrize("name", GROUPS["gallery"])
def test_gallery_picture(name, tmp_path):
    main([name, "--output", str(tmp_path), "--dpi", "30"])
    assert imread(tmp_path / name).std() > 0


def test_gallery_is_small_and_all_shown():
    sizes = {path.name: path.stat().st_size for path in (DOCS / "gallery").iterdir()}
    shown = re.findall(r"\]\(gallery/(.*?)\)", (DOCS / "gallery.md").read_text(encoding="utf-8"))
    assert sorted(sizes) == sorted(shown) == sorted(GROUPS["gallery"])
    assert sum(sizes.values()) < 1_800_000
    assert sizes["swirl.jpg"] < 200_000


@pytest.mark.slow
def test_only_the_gallery_needs_scikit_image(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("figures.__main__.find_spec", lambda name: None)
    main(["table-9.2", "--output", str(tmp_path)])
    with pytest.raises(SystemExit, match="2"):
        main(["gallery", "--output", str(tmp_path)])
    assert "pip install scikit-image" in capsys.readouterr().err


def test_resolution_is_bounded(tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["8.1", "--dpi", "0", "--output", str(tmp_path)])
    assert "--dpi must be from 20 to 600" in capsys.readouterr().err


@pytest.mark.slow
def test_table(tmp_path):
    main(["table-8.2", "--output", str(tmp_path)])
    text = (tmp_path / "table-8.2.md").read_text(encoding="utf-8")
    assert len(re.findall(r"^\| `\w+_filter` \|(?: \d+\.\d \|){5}$", text, re.MULTILINE)) == 2


def test_list_names_each_item_once_and_writes_nothing(tmp_path, capsys):
    main(["--list", "chapter-8", "8.3", "--output", str(tmp_path / "new")])
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == CHAPTER_8
    assert not list(tmp_path.iterdir())


def test_unknown_name_is_refused_before_any_work(tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["8.1", "8.12", "--output", str(tmp_path)])
    assert "unknown name '8.12'; choose from chapter-2, " in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_output_must_be_a_folder(tmp_path, capsys):
    (tmp_path / "file").touch()
    with pytest.raises(SystemExit, match="2"):
        main(["8.1", "--output", str(tmp_path / "file")])
    assert "cannot write to" in capsys.readouterr().err
