"""Installs the wheel, then the git URL, outside the checkout, and uses each as a stranger would."""

import json
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

from noisygate.eda import tools

ROOT = Path(__file__).resolve().parent.parent
FAULTY = ["pg-21", "--faults", "timing", "--eps-xor", "0.05"]


def run(
    *command: str | Path, status: int = 0, **options: object
) -> subprocess.CompletedProcess[str]:
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    if done.returncode != status:
        sys.exit(f"{command} ended with {done.returncode}:\n{done.stdout}{done.stderr}")
    return done


def expect(holds: bool, claim: str) -> None:
    if not holds:
        sys.exit(f"failed: {claim}")
    print(f"  {claim}", flush=True)


def check(requirement: str, folder: Path) -> None:
    home, work, cache = folder / "venv", folder / "an empty folder", folder / "cache"
    work.mkdir(parents=True)
    venv.create(home, symlinks=True)
    python = home / "bin" / "python"
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-compile", requirement)
    package = next(home.glob("lib/*/site-packages/noisygate"))
    expect((package / "py.typed").is_file(), "the package is marked as typed")
    installed = set(package.rglob("*"))

    program = home / "bin" / "noisygate"
    alone = {"PATH": str(home / "bin"), "HOME": str(folder), "NOISYGATE_CACHE": str(cache)}
    alone["PYTHONPYCACHEPREFIX"] = str(folder / "bytecode")
    bare = {"cwd": work, "env": alone}
    run(program, "verilog", *FAULTY, "-o", "decoder.v", **bare)
    expect(
        "module noisygate_decoder" in (work / "decoder.v").read_text(),
        "verilog works with pip alone",
    )
    fer = [program, "fer", *FAULTY, "--p", "0.1", "--json"]
    twins = [subprocess.Popen(fer, stdout=subprocess.PIPE, **bare) for _ in range(2)]
    errors = [json.loads(twin.communicate()[0])[0]["frame_errors"] for twin in twins]
    expect(errors[0] == errors[1] >= 100, "two runs of fer fill an empty cache at once, and agree")
    refusal = run(program, "verify", *FAULTY, status=2, **bare).stderr
    expect("doctor --install" in refusal, "without a simulator, verify says how to get one")

    path = os.pathsep.join([str(home / "bin"), tools.search_path()])
    equipped = {"cwd": work, "env": alone | {"PATH": path}}
    verdict = json.loads(run(program, "verify", *FAULTY, "--json", **equipped).stdout)
    expect(verdict["passed"], "verify passes")
    for engine in ("rtl", "netlist"):
        command = [
            "compare",
            *FAULTY,
            "--p",
            "0.1",
            "--frames",
            "200",
            "--engine",
            engine,
            "--json",
        ]
        expect(
            json.loads(run(program, *command, **equipped).stdout)[0]["agree"],
            f"compare agrees on {engine}",
        )
    expect(set(package.rglob("*")) == installed, "nothing was written into the installed package")


def main() -> None:
    with tempfile.TemporaryDirectory(prefix="noisygate-dist-") as name:
        folder = Path(name)
        run(sys.executable, "-m", "build", "--outdir", folder / "dist", ROOT)
        wheel = next((folder / "dist").glob("*.whl"))
        for kind, requirement in {"wheel": str(wheel), "git": f"git+{ROOT.as_uri()}"}.items():
            print(f"From the {kind}:", flush=True)
            check(requirement, folder / kind)


if __name__ == "__main__":
    main()
