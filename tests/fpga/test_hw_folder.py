"""The examples in hw/."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

from noisygate.eda import tools

HW = Path(__file__).parents[2] / "hw"


def test_the_generated_example_is_what_its_own_header_makes(cli, tmp_path, monkeypatch):
    command = re.search(r"\$ noisygate (.*)", (HW / "example/pg7_decoder.v").read_text())[1]
    monkeypatch.chdir(tmp_path)
    assert cli(*shlex.split(command), "--core").status == 0
    for name in ("pg7_decoder.v", "pg7_decoder.core"):
        made, kept = (
            re.sub("// Converted by.*", "", (folder / name).read_text())
            for folder in (tmp_path, HW / "example")
        )
        is_current = made == kept
        assert is_current, f"hw/example/{name} is out of date. Run: make -C hw example"


def make_user_design(folder):
    command = ["make", "-o", "setup", "user-design", f"TOOLS=PATH='{tools.search_path()}'"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


def test_the_hand_written_design_corrects_upsets_and_synthesizes(tmp_path):
    folder = shutil.copytree(HW, tmp_path / "hw", ignore=shutil.ignore_patterns("build"))
    made = make_user_design(folder)
    assert made.returncode == 0, made.stdout + made.stderr
    assert "Sound gates: 64 of 64 values right." in made.stdout
    assert "SB_RAM40_4K" in made.stdout

    ram = folder / "example/protected_ram.v"
    ram.write_text(ram.read_text().replace("value = decoded[2:0]", "value = decoded[3:1]"))
    assert make_user_design(folder).returncode != 0
