"""Runs a Yosys script, on the system's Yosys or on the WebAssembly build."""

import os
import re
import subprocess
import tempfile
from pathlib import Path

from noisygate.eda import tools
from noisygate.errors import InputError


def run(script: str, folder: Path, timeout: float = 3600) -> str:
    """Run the script in `folder`, and return its log.

    Name files relative to the folder: the WebAssembly build does not see all of the disk.
    """
    program = tools.require("yosys").path
    with tempfile.TemporaryDirectory(dir=folder, prefix="yosys-") as scratch:
        here = Path(scratch).name
        Path(scratch, "script.ys").write_text(script, encoding="utf-8")
        # The WebAssembly build loses its standard output after running ABC, but not its log file.
        command = [str(program), "-q", "-l", f"{here}/log", "-s", f"{here}/script.ys"]
        try:
            finished = subprocess.run(
                command,
                cwd=folder,
                env=os.environ | {"PATH": tools.search_path()},
                stdin=subprocess.DEVNULL,
                capture_output=True,
                encoding="utf-8",
                errors="replace",
                timeout=timeout,
                check=False,
            )
        except subprocess.TimeoutExpired:
            raise InputError(
                f"Yosys did not finish in {timeout:g} seconds. Try a smaller code."
            ) from None
        log_file = Path(scratch, "log")
        log = log_file.read_text(encoding="utf-8", errors="replace") if log_file.exists() else ""
    if finished.returncode == 0:
        return log
    said = f"{finished.stdout}\n{finished.stderr}"
    # slang's reader prints the syntax tree of what it has no gates for, and then its place.
    if place := re.search(r"^Source line (\S+?:\d+)", said, re.MULTILINE):
        what = "arithmetic on real numbers" if '"type": "real"' in said else "this construct"
        raise InputError(f"Yosys: {place[1]}: {what} cannot become gates")
    if error := re.search(r"^(.*?)(?:ERROR|\berror): (.*)$", f"{log}\n{said}", re.MULTILINE):
        raise InputError(f"Yosys: {error[1]}{error[2].strip()}")
    raise InputError(
        f"Yosys stopped with status {finished.returncode}, perhaps for lack of memory. "
        "Try a smaller code."
    )
