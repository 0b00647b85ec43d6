import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

import noisygate
from noisygate.cli.main import main
from noisygate.decoders.base import REGISTER
from noisygate.decoders.catalogue import decoder_names, find_decoder

ROOT = Path(__file__).parent.parent

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """Reference values and published matrices, which are not part of the project."""
    folder = ROOT.parent / "shared"
    if not (folder / "reference").is_dir():
        pytest.skip("no reference material beside the checkout")
    return folder


@pytest.fixture(autouse=True)
def _forget_plug_in_decoders():
    """One that a test defines would add options to every later test's commands."""
    before = {name: find_decoder(name) for name in decoder_names(soft=True)}
    yield
    REGISTER.clear()
    REGISTER.update(before)


@dataclass
class Answer:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capfd):
    """Runs the command line in this process."""

    def run(*arguments):
        capfd.readouterr()
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as finished:
            status = finished.code
        return Answer(status, *capfd.readouterr())

    return run


@pytest.fixture
def shell(tmp_path):
    """Runs a script in an empty folder with this environment active, and returns its output."""

    def run(script):
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        done = subprocess.run(
            ["bash", "-euo", "pipefail", "-c", script],
            cwd=tmp_path,
            env=os.environ | {"PATH": path},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.returncode == 0, f"{script}\n{done.stdout}{done.stderr}"
        return done.stdout

    return run


@pytest.fixture(scope="session")
def ragged():
    """Variables of degree 0 to 7, checks of degree 0 up, and a repeated check."""
    rng = np.random.default_rng(3)
    h = np.zeros((12, 17), int)
    for variable in range(17):
        h[rng.choice(9, variable % 8, replace=False), variable] = 1
    h[10, 3], h[11] = 1, h[0]
    return noisygate.load_code(h)


@pytest.fixture
def design_file(tmp_path):
    """Saves a module `top` with these ports and this body, and a design file with these lines."""

    def save(ports, body, *lines):
        (tmp_path / "top.v").write_text(f"module top({ports});\n{body}\nendmodule\n")
        path = tmp_path / "top.toml"
        path.write_text("\n".join(['files = ["top.v"]', 'top = "top"', *lines]))
        return path

    return save
