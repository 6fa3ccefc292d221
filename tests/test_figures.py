"""The figures command runs, writes what it says, and prints the known values."""

import re

import pytest
from matplotlib.image import imread

from figures.__main__ import main

NAMES = [*(f"8.{number}" for number in range(1, 12)), "table-8.2"]
PRINTED = {
    "8.4": ["0.9997 (published 0.997)", "0.9964 (published 0.988)"],
    "8.6": ["5.828 in variance", "2.414 in sigma"],
    "8.8": ["up to variance ratio 4.6", "right up to the bound"],
    "8.9": ["1 pass: 0.9947", "2 passes: 0.9990", "1 pass: 0.983"],
    "8.10": ["7 weights", "sum 1.000000000000"],
    "8.11": ["0.500 exact"],
}


@pytest.mark.parametrize("name", NAMES[:-1])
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


def test_list_names_each_item_once_and_writes_nothing(tmp_path, capsys):
    main(["--list", "chapter-8", "8.3", "--output", str(tmp_path / "new")])
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == NAMES
    assert not list(tmp_path.iterdir())


def test_unknown_name_is_refused_before_any_work(tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["8.1", "8.12", "--output", str(tmp_path)])
    assert "unknown name '8.12'; choose from chapter-8, " in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_output_must_be_a_folder(tmp_path, capsys):
    (tmp_path / "file").touch()
    with pytest.raises(SystemExit, match="2"):
        main(["8.1", "--output", str(tmp_path / "file")])
    assert "cannot write to" in capsys.readouterr().err
