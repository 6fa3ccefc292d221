"""Whatever goes wrong costs one line, and no file."""

import errno
import os
import signal
import sys
from pathlib import Path

import numpy as np
import pytest

from splinewave.cli import filtering, main, runner, table
from splinewave.io import write_image

SMOOTH = "smooth --sigma 1"
CELLS = "cells --min-radius 3 --max-radius 9"
EVERY = {
    f"{SMOOTH} -o out.png": "out.png",
    "bilateral --sigma-spatial 1 --sigma-range 9 -o out.png": "out.png",
    "denoise -o out.png": "out.png",
    "wavelets -o out.png": "out.png",
    "stereo --max-disparity 4 -o out.pfm b.png": "out-preview.png",
    f"{CELLS} -o out.csv": "out-overlay.png",
}


@pytest.fixture(autouse=True)
def pictures(cli, noise):
    for name in ("a.png", "b.png", "other/a.png"):
        write_image(name, noise(20, 24, dtype=np.uint8))
    Path("cut.png").write_bytes(Path("a.png").read_bytes()[:200])
    Path("text.png").write_text("not a picture")


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize("command", EVERY)
def test_unreadable_inputs(refused, command):
    causes = {"gone.png": "No such file", "cut.png": "truncated", "text.png": "not a PNG"}
    os.mkdir("empty")
    for name, cause in (causes | {"empty": "folder"}).items():
        line = refused(command, name)
        assert line.count(name) == 1
        assert cause in line
    assert "pass --max-pixels 480" in refused(f"{command} a.png --max-pixels 4e2")


@pytest.mark.parametrize(("command", "output"), EVERY.items())
def test_one_existing_output_stops_them_all_before_the_work(refused, monkeypatch, command, output):
    for work in (
        "filtering._apply",
        "cells._detect",
        "console.Console.each_plane",
        "wavelets._index",
    ):
        monkeypatch.setattr(f"splinewave.cli.{work}", raising(AssertionError))
    Path(output).write_text("mine")
    assert (
        refused(command, "a.png") == f"splinewave: {output} exists; pass --overwrite to replace it"
    )


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("smooth a.png --sigma -1 -o c.png", "a.png: --sigma must be at least 0, got -1"),
        (f"{SMOOTH} a.png --sigma-across nan -o c.png", "a.png: --sigma-across must be finite"),
        (f"{SMOOTH} a.png --axes ZYX -o c.png", "--axes ZYX"),
        (f"{SMOOTH} a.png -o c.gif", "cannot write c.gif"),
        (f"{SMOOTH} a.png -o b.png/c.png", "cannot write b.png/c.png"),
        (f"{SMOOTH} a.png -o c.png --chunks 8", "--chunks is only for Zarr"),
        (f"{SMOOTH} max_pixels=3.png -o c.png", "cannot read max_pixels=3.png"),
        (f"{SMOOTH} 'a\nb\x1b.png' -o c.png", r"a\nb\x1b.png"),
        ("smooth a.png b.png --sigma cut.png -o out", "cannot read cut.png"),
        (
            "stereo a.png b.png --max-disparity -3 -o c.pfm",
            "--min-disparity 0 to --max-disparity -3",
        ),
        ("stereo a.png b.png --max-disparity 3 --window 5 -o c.pfm", "does not use --window 5"),
        ("stereo a.png b.png --max-disparity 3 -o c.png", "cannot write c.png"),
        ("wavelets a.png --levels 30 -o c.png", "a.png: --levels must be from 1 to"),
        (f"{CELLS} a.png -o c.txt", "must end in .csv"),
        (f"{CELLS} a.png -o c.csv --channel 1", "a.png: --channel must be from 0 to 0, got 1"),
    ],
)
def test_bad_values_are_named_as_flags(refused, command, message):
    assert message in refused(command)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"{SMOOTH} b.png a.png other/a.png -o out", "a.png and other/a.png would both be written"),
        (f"{SMOOTH} a.png b.png -o c.png", "names one file"),
        (f"{SMOOTH} a.png -o b.png/", "must be a folder"),
        (f"{SMOOTH} a.png -o .", "would replace the input a.png"),
        ("smooth a.png --sigma b.png -o other/../b.png", "would replace the input b.png"),
        ("wavelets a.png -o a.png", "would replace the input a.png"),
        ("wavelets a.png a-wavelets.png -o .", "would replace the input a-wavelets.png"),
        (f"{CELLS} a.png b.png -o . --table b.csv", "would both be written to b.csv"),
        (f"{CELLS} a.png -o c.csv --labels a.png", "would replace the input a.png"),
        (
            "stereo a.png b.png --max-disparity 3 -o c.tif --preview b.png",
            "replace the input b.png",
        ),
        ("stereo a.png b.png --max-disparity 3 -o c.tif --valid c.tif", "would both be written"),
    ],
)
def test_clashes_are_refused_even_with_overwrite(refused, command, message):
    assert message in refused(command, "--overwrite", status=2)


def test_missing_samples_are_refused_with_a_remedy(refused):
    write_image("gaps.tif", np.full((20, 24), np.nan, np.float32))
    line = refused("stereo gaps.tif a.png --max-disparity 3 --method dp -o c.pfm")
    assert "gaps.tif and a.png: the left view has NaN" in line
    assert "--fill" in line


def test_a_link_does_not_hide_another_input(refused):
    Path("out").mkdir()
    Path("out/a.png").symlink_to("../b.png")
    line = refused(f"{SMOOTH} a.png b.png -o out --overwrite", status=2)
    assert "out/a.png would replace the input b.png" in line


def test_a_batch_carries_on_and_lists_its_failures(cli):
    errors = cli(f"{SMOOTH} cut.png a.png gone.png b.png -o out", status=1).errors
    assert len(errors) == 3
    assert errors[-1] == "splinewave: 2 of 4 inputs failed: cut.png, gone.png"
    assert sorted(os.listdir("out")) == ["a.png", "b.png"]


@pytest.mark.parametrize(
    ("error", "message"),
    [(MemoryError(), "not enough memory"), (IndexError("one\ntwo"), "IndexError: one two")],
)
def test_other_errors_name_the_input(refused, monkeypatch, error, message):
    monkeypatch.setattr(filtering, "_apply", raising(error))
    assert f"a.png: {message}" in refused(f"{SMOOTH} a.png -o c.png")


def test_a_full_disk_leaves_none_of_several_outputs(refused, monkeypatch):
    def write(path, image, **settings):
        if path.name == "valid.png":
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(path))
        return write_image(path, image, **settings)

    monkeypatch.setattr(runner, "write_image", write)
    line = refused("stereo a.png b.png --max-disparity 3 -o c.tif --valid valid.png")
    assert "valid.png: No space left" in line


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_batch_and_leaves_no_partial_file(cli, monkeypatch, number):
    def interrupted(_):
        yield b"half"
        assert any(name.endswith(".part") for name in os.listdir())
        signal.raise_signal(number)

    monkeypatch.setattr(table, "one_file", interrupted)
    before = set(os.listdir())
    # A job that was started in the background ignores Ctrl-C.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert cli(f"{CELLS} a.png b.png -o . --no-overlay", status=128 + number).errors == []
    finally:
        signal.signal(signal.SIGINT, previous)
    assert set(os.listdir()) == before
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@pytest.mark.parametrize("command", [f"{SMOOTH} -o out", f"{CELLS} --quiet --table -"])
def test_a_closed_pipe_is_quiet_and_stops_nothing(monkeypatch, capsys, command):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert main([*command.split(), "a.png", "b.png"]) == 0
    assert "splinewave" not in capsys.readouterr().err
    assert "--table" in command or sorted(os.listdir("out")) == ["a.png", "b.png"]
