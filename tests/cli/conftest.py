import io
import shlex
import sys
from typing import NamedTuple

import numpy as np
import pytest

from splinewave.cli import main


class Said(NamedTuple):
    out: str
    errors: list[str]


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run a command in `tmp_path`, check its status, and return what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(command, *more, status=0):
        returned = main([*shlex.split(command), *more])
        out, err = capsys.readouterr()
        assert returned == status, err
        assert "\r" not in err
        assert "\x1b" not in err
        return Said(out, [line for line in err.splitlines() if not line.startswith("Compiling")])

    return run


@pytest.fixture
def refused(cli, tmp_path):
    """Run a command that must fail and change no file, and return its one line."""

    def contents():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    def run(command, *more, status=1):
        before = contents()
        (line,) = cli(command, *more, status=status).errors
        assert contents() == before
        return line

    return run


@pytest.fixture
def on_terminal(monkeypatch):
    """Run a command with stderr as a terminal, and return what was drawn there."""

    class Terminal(io.StringIO):
        def isatty(self):
            return True

    def run(command):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stderr", terminal := Terminal())
            assert main(shlex.split(command)) == 0, terminal.getvalue()
        return terminal.getvalue()

    return run


@pytest.fixture
def noise():
    """Make seeded images from 0 to 255, each different from the last."""
    generator = np.random.default_rng(0)
    return lambda *shape, dtype=np.float32: generator.uniform(0, 255, shape).astype(dtype)


@pytest.fixture
def discs():
    """Make a noisy uint8 image of 64 by 80 with a bright disc at each centre."""
    generator = np.random.default_rng(0)

    def make(*centers):
        rows, columns = np.indices((64, 80))
        image = generator.normal(30, 2, rows.shape)
        for number, (row, column) in enumerate(centers):
            image += (180 - 30 * number) * (np.hypot(rows - row, (columns - column) / 1.2) < 6)
        return image.astype(np.uint8)

    return make
