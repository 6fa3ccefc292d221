"""The help is quick and true."""

import argparse
import re
from pathlib import Path

import numpy as np
import pytest

import splinewave as sw
from splinewave.cli import build_parser
from splinewave.io import write_image

MANUAL = Path(__file__).parents[2] / "docs" / "command-line.md"
(COMMANDS,) = (
    a.choices for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction)
)


@pytest.mark.parametrize("command", COMMANDS)
def test_examples_run(cli, discs, command):
    picture = discs((20, 20), (40, 50))
    for name in ("photo.png", "left.png", "right.png", "nuclei.tif", "large.zarr"):
        write_image(name, picture)
    write_image("stack.tif", np.stack([picture] * 3), axes="ZYX")
    write_image("widths.tif", picture / np.float32(50))
    examples = re.findall(r"^  splinewave (.*)", cli(f"{command} --help").out, re.MULTILINE)
    assert examples
    for example in examples:
        written = re.findall(r"^Wrote (.*)", cli(example).out, re.MULTILINE)
        assert written
        assert all(Path(name).exists() for name in written)


def test_the_help_explains_every_flag():
    assert [a.dest for p in COMMANDS.values() for a in p._actions if not a.help] == []


def test_the_manual_names_only_flags_that_exist():
    flags = {f for p in COMMANDS.values() for a in p._actions for f in a.option_strings}
    named = set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", MANUAL.read_text(encoding="utf-8")))
    assert named <= flags


def test_version(cli):
    assert cli("--version").out == f"splinewave {sw.__version__}\n"


def test_help_loads_nothing_heavy(run_python):
    code = """
        import sys
        from splinewave.cli import main
        assert main(["cells", "--help"]) == 0
        assert not {"numba", "matplotlib", "dask", "zarr", "tifffile", "PIL"} & set(sys.modules)
    """
    run_python(code=code)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "COMMAND"),
        ("smooth a.png -o b.png", "required: --sigma"),
        ("smooth a.png -o b.png --sigma 1 --over", "unrecognized arguments: --over"),
        ("smooth a.png -o '' --sigma 1", "must not be empty"),
        ("smooth a.png -o b.png --sigma 1 --max-pixels 0", "--max-pixels"),
        ("smooth a.png -o b.png --sigma 1x5", "--sigma 1x5 is neither a number nor a file"),
        ("smooth a.png -o b.png --sigma 1,1,1,1", "two or three lengths"),
        ("smooth a.png -o b.png --sigma 1,2 --angle 1", "each axis does not use --angle"),
        ("smooth a.png -o b.png --sigma 1 --volume --planes", "not allowed with"),
        ("smooth a.png -o b.png --sigma 1 --format tif", "--format tif contradicts -o b.png"),
        ("denoise a.png -o b.png --method bilateral --levels 2", "bilateral does not use --levels"),
        ("smooth a.png -o b.png --sigma 1 --volume --angle 1", "--volume does not use --angle"),
        ("smooth a.png -o b.png --sigma 1 --volume --sigma-across 2", "--direction"),
        ("smooth a.png -o b.png --sigma 1 --volume --kernel box_spline", "which is 2-D"),
        ("smooth a.png -o b.png --sigma 1 --volume --passes 1", "--passes selects the box spline"),
        ("smooth a.png -o b.png --sigma 1 --planes --direction 1,0,0", "--planes does not use"),
        *(
            (f"denoise a.png -o b.png --spacing={text}", "--spacing")
            for text in ("1", "1,0", "1,-1", "1,nan", "1,1,1,1", "1um,1", "1,1parsec")
        ),
        ("wavelets a.png -o b.png --filters qshift_a", "--transform gabor does not use --filters"),
        ("wavelets a.png -o b.png --plane 3", "must look like Z=2"),
        ("cells a.png --min-radius 2 --max-radius 4", "give -o"),
    ],
)
def test_a_wrong_command_gets_one_line(refused, command, message):
    assert message in refused(command, status=2)
