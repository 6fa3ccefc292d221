import re

import numpy as np
import pytest
from matplotlib.image import imread

from splinewave.cli import demo, main


def test_demo_writes_a_picture_and_keeps_earlier_ones(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "splinewave-demo.png").write_text("mine")
    assert main(["demo"]) == 0
    path, output = tmp_path.resolve() / "splinewave-demo-2.png", capsys.readouterr().out
    assert str(path) in output
    assert len(re.findall(r"\d+ ms", output)) == 5
    assert "Box-spline swirl" in output
    assert (tmp_path / "splinewave-demo.png").read_text() == "mine"
    # The flag, in the top left of each panel, is sharp only in the first.
    panels = np.split(imread(path)[..., 1], 4, axis=1)
    sharpness = [np.abs(np.diff(panel[60:250, 20:100])).max() for panel in panels]
    assert sharpness[0] > 2 * max(sharpness[1:])
    # Below, needles keep more of the fibres' contrast than a round kernel does.
    _, blurred, followed, _ = (panel[650:1000, 60:380].std() for panel in panels)
    assert followed > 1.5 * blurred


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("old.png", "--overwrite"),
        ("new.jpg", "must end in .png"),
        ("old.png/a.png", "cannot write"),
    ],
)
def test_bad_output_gets_one_line(tmp_path, capsys, name, message):
    (tmp_path / "old.png").write_text("mine")
    assert main(["demo", "--output", str(tmp_path / name)]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_an_interrupted_demo_loses_nothing(tmp_path, monkeypatch):
    def interrupted(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(demo, "_filtered_panels", interrupted)
    (tmp_path / "old.png").write_text("mine")
    assert main(["demo", "--output", str(tmp_path / "old.png"), "--overwrite"]) == 130
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
