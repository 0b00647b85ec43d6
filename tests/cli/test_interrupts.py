import os
import signal
import subprocess
import sys

import psutil
import pytest

# Each stands in for a command, prints the id of a process, and would then never end.
STUCK = {
    "native code": """
        print(subprocess.Popen(["sleep", "600"]).pid, flush=True)
        hashlib.pbkdf2_hmac("sha256", b"", b"", 2**31 - 1)
    """,
    "a thread and a grandchild that ignore it": """
        with ThreadPoolExecutor(2) as pool:
            pool.submit(threading.Event().wait)
            pool.submit(subprocess.run, ["sh", "-c", "trap '' TERM; sleep 600 & echo $!; wait"])
    """,
}
PROGRAM = """
import hashlib, subprocess, sys, threading
from concurrent.futures import ThreadPoolExecutor
from noisygate.cli import doctor, main
def run(args):
    if True:{}
doctor.run = run
sys.exit(main.main())
"""


@pytest.mark.parametrize(
    ("stuck", "number"), list(zip(STUCK, [signal.SIGINT, signal.SIGTERM], strict=True))
)
def test_an_interrupt_ends_a_stuck_command_and_its_children(stuck, number):
    with subprocess.Popen(
        [sys.executable, "-c", PROGRAM.format(STUCK[stuck]), "doctor"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A shell's background job inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            child = psutil.Process(int(process.stdout.readline()))
            process.send_signal(number)
            # The pipes close only when the child, which shares them, has ended too.
            _, err = process.communicate(timeout=30)
        finally:
            process.kill()
    assert (process.returncode, err) == (130, "interrupted\n")
    assert not child.is_running() or child.status() != psutil.STATUS_SLEEPING


@pytest.mark.parametrize("command", ["upsets --trials 10", "timing --library unit --max-frames 99"])
def test_a_reader_that_leaves_costs_no_file(command, tmp_path):
    unread, written = os.pipe()
    os.close(unread)
    line = [sys.executable, "-u", "-m", "noisygate", *command.split(), "pg-7", "--p", "0.05"]
    line += ["--plot", tmp_path / "plot.svg"]
    ended = subprocess.run(line, stdout=written, stderr=subprocess.PIPE, text=True, check=False)
    os.close(written)
    assert ended.returncode == 141 and "Error" not in ended.stderr
    assert "<svg" in (tmp_path / "plot.svg").read_text()
