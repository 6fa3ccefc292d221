"""The figures command runs, writes what it says, and prints the known values."""

import re
from pathlib import Path

import pytest
from matplotlib.image import imread

from figures.__main__ import main

NAMES = [*(f"8.{number}" for number in range(1, 12)), "table-8.2"]
WAVELETS = [
    *("2.1", "2.2", "2.3", "3.1", "3.2", "4.1"),
    *("5.1", "5.2", "5.3", "5.4", "5.6", "6.1", "6.2", "6.3"),
    *("7.1", "7.4", "7.5", "7.6", "7.10"),
    *("selesnick-1", "selesnick-2"),
    *(f"tutorial-{n}" for n in (1, 2, 3, 5, 8, 9, 10, 12, *range(14, 23), 25)),
]
PRINTED = {
    "2.2": ["from the jumps: 0.0001"],
    "3.1": ["Haar: the tail at distance 10 is 1.00", "cubic: the tail at distance 10 is 1.00"],
    "3.2": ["decay -2.0", "decay -3.0", "decay -5.0"],
    "5.1": ["2.6% from", "1.6% from", "1.00954", "1.00055"],
    "5.3": ["negative frequency: 0.000000000000"],
    "6.3": ["inner product 1.42", "inner product 2.80", "shift -0.650"],
    "7.5": ["level 1, Gabor-like amplitude: changes by 0%"],
    "8.4": ["0.9997 (published 0.997)", "0.9964 (published 0.988)"],
    "8.6": ["5.828 in variance", "2.414 in sigma"],
    "8.8": ["up to variance ratio 4.6", "right up to the bound"],
    "8.9": ["1 pass: 0.9947", "2 passes: 0.9990", "1 pass: 0.983"],
    "8.10": ["7 weights", "sum 1.000000000000"],
    "8.11": ["0.500 exact"],
    "selesnick-1": ["3.266e-04"],
    "selesnick-2": ["6.415e-05"],
    "tutorial-2": ["dual tree: the energies differ by a factor of 1.01"],
    "tutorial-5": ["30 taps: peak 2.00, and 1.000000 at", "0.500000 at -pi/2"],
    "tutorial-9": ["3.9e-04"],
    "tutorial-10": ["analysis: 4.7e-05", "synthesis: 3.3e-05"],
    "tutorial-17": ["aliasing ratio -25.10 dB"],
}


@pytest.mark.parametrize("name", [*WAVELETS, *NAMES[:-1]])
def test_figure(name, tmp_path, capsys):
    main([name, "--output", str(tmp_path / "new")])
    (path,) = (tmp_path / "new").iterdir()
    assert path.name == f"figure-{name}.png"
    assert (imread(path)[..., :3] < 0.9).mean() > 0.02
    printed = capsys.readouterr().out
    for text in [str(path), *PRINTED.get(name, [])]:
        assert text in printed


def test_table(tmp_path):
    main(["table-8.2", "--output", str(tmp_path)])
    text = (tmp_path / "table-8.2.md").read_text(encoding="utf-8")
    assert len(re.findall(r"^\| `\w+_filter` \|(?: \d+\.\d \|){5}$", text, re.MULTILINE)) == 2


def test_quality_table_is_the_one_in_the_manual(tmp_path):
    main(["table-6.1", "--output", str(tmp_path)])
    text = (tmp_path / "table-6.1.md").read_text(encoding="utf-8")
    assert "do not reproduce" in text
    rows = text.splitlines()[-7:]
    assert rows[-1].endswith("| 0.99923 | 0.9992 | 0.0205 | 0.397 | 0.6586 |")
    manual = Path(__file__).parent.parent / "docs" / "splines.md"
    assert "\n".join(rows) in manual.read_text(encoding="utf-8")


def test_list_names_each_item_once_and_writes_nothing(tmp_path, capsys):
    main(["--list", "chapter-8", "8.3", "--output", str(tmp_path / "new")])
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == NAMES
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
