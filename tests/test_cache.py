import os
import subprocess
import sys
import time

import pytest

from noisygate import cache, progress

DAMAGE = {
    "emptied": lambda file: file.write_bytes(b""),
    "cut": lambda file: file.write_bytes(file.read_bytes()[:-2]),
    "one bit": lambda file: file.write_bytes(
        (data := file.read_bytes())[:-3] + bytes([data[-3] ^ 1]) + data[-2:]
    ),
    "removed": lambda file: file.unlink(),
}


@pytest.fixture
def builds(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "root", lambda: tmp_path)
    return []


def program(builds):
    def build(folder):
        builds.append(folder)
        (folder / "bin").mkdir()
        (folder / "bin/run").write_text("the whole program")
        (folder / "bin/run").chmod(0o755)

    return cache.entry("programs", "key", build)


@pytest.mark.parametrize("name", ["bin/run", ".complete"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_entry_is_built_again_once(builds, name, damage):
    DAMAGE[damage](program(builds) / name)
    for _ in range(2):
        assert (program(builds) / "bin/run").read_text() == "the whole program"
    assert len(builds) == 2


def test_a_program_that_lost_its_mode_is_built_again(builds):
    (program(builds) / "bin/run").chmod(0o644)
    assert os.access(program(builds) / "bin/run", os.X_OK)


def test_numba_s_files_are_checked_and_kept_apart_for_each_cpu(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from noisygate import jit\n"
        "def triple(x): return 3 * x\n"
        "def hits():\n"
        "    function = jit.compiled(triple)\n"
        "    assert function(5) == 15\n"
        "    return len(function.stats.cache_hits)\n"
        "print(hits(), hits())\n"
        "(file,) = jit._folder().rglob('*.nbc')\n"
        "whole = file.read_bytes()\n"
        "for bad in (b'', whole[:-9], whole[:900] + bytes(50) + whole[950:]):\n"
        "    file.write_bytes(bad)\n"
        "    print(hits(), hits())\n"
        "ours = jit._folder()\n"
        "jit._folder.cache_clear()\n"
        "jit.numba.config.CPU_FEATURES = ''\n"
        "print(jit._folder() != ours)\n"
    )
    environment = os.environ | {"NOISYGATE_CACHE": str(tmp_path / "cache")}
    done = subprocess.run([sys.executable, script], env=environment, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("0 1\n" * 4 + "True\n", "")


def test_runs_that_compile_at_once_keep_their_signatures_apart_and_see_an_edit(tmp_path):
    script = tmp_path / "script.py"
    environment = os.environ | {"NOISYGATE_CACHE": str(tmp_path / "cache")}

    def outputs(factor, *arguments):
        script.write_text(
            "import sys\n"
            "from noisygate import jit\n"
            f"FACTOR = {factor}\n"
            "@jit.compiled\n"
            "def times(x): return FACTOR * x\n"
            "print(*map(times, eval(sys.argv[1])), len(times.stats.cache_hits))\n"
        )
        os.utime(script, (0, 0))
        commands = [[sys.executable, script, argument] for argument in arguments]
        runs = [subprocess.Popen(c, env=environment, stdout=subprocess.PIPE) for c in commands]
        return [run.communicate()[0].decode().strip() for run in runs]

    assert outputs(3, "[5]", "[0.5]") == ["15 0", "1.5 0"]
    assert outputs(3, "[5, 0.5]") == ["15 1.5 2"]
    assert outputs(4, "[5]") == ["20 0"]


def test_a_long_build_shows_that_it_is_alive(builds, capsys, monkeypatch):
    monkeypatch.setitem(progress._QUIET_SECONDS, False, 0)
    monkeypatch.setattr(progress, "_status", progress._Status())
    seen = []

    def build(folder):
        deadline = time.monotonic() + 30
        while not any(seen) and time.monotonic() < deadline:
            time.sleep(0.05)
            seen.append(capsys.readouterr().err)

    with progress.long_steps_shown():
        cache.entry("programs", "key", build)
    assert "preparing programs" in "".join(seen)
