import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.fixture
def run_python():
    """Run Python in a fresh process that must succeed, and return what it printed."""

    def run(*arguments, code=None, cwd=ROOT, **environment):
        command = [sys.executable, *arguments, *(["-c", textwrap.dedent(code)] if code else [])]
        variables = {name: value for name, value in (os.environ | environment).items() if value}
        done = subprocess.run(
            command, cwd=cwd, env=variables, capture_output=True, text=True, timeout=400
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run
