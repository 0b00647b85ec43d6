"""What the host says when the line, or what is behind it, lets it down."""

import contextlib
import zlib

import pytest

from noisygate.errors import CheckFailed, InputError
from noisygate.fpga.emulator import protocol
from noisygate.fpga.emulator.link import Link


@pytest.mark.parametrize(
    ("to_host", "message"),
    [
        (lambda data: b"", "no answer in 5 tries"),
        (lambda data: b"x" * len(data), "not an emulator"),
        (lambda data: data.replace(b"\0", b"\1"), "damaged or cut short"),
    ],
    ids=["silent", "other device", "always damaged"],
)
def test_a_hopeless_line_ends_in_a_clear_error(bench, to_host, message):
    bench.board.to_host = to_host
    answer = bench.run("--p 0.1 --timeout 0.3")
    assert answer.status == 2
    assert message in answer.err


def test_a_board_from_another_release_is_refused(bench, monkeypatch):
    monkeypatch.setattr(protocol, "greeting", lambda: int.from_bytes(b"noisygt\x63", "little"))
    assert "another release" in bench.run("--p 0.1").err


def test_settings_that_never_arrive_whole_are_never_run(bench):
    bench.board.to_board = lambda data: bytes(byte if byte & 0x80 else byte ^ 1 for byte in data)
    assert "damaged 5 times" in bench.run("--p 0.1").err


@pytest.fixture
def link(bench):
    """In the midst of a run."""
    (run,) = bench.runs("--p 0.1 --max-frames 1e12")
    with contextlib.closing(Link(bench.board.port, run.design, timeout=20)) as opened:
        opened.start(run.registers)
        while not opened.status()["frames"]:
            pass
        yield opened


def test_a_board_that_was_reset_is_noticed(bench, link):
    bench.board.to_board = lambda data: bytes([protocol.LOAD]) + data
    with pytest.raises(InputError, match="lost its settings"):
        link.status()


def test_an_unplugged_board_is_noticed(bench, link):
    bench.board.unplug()
    with pytest.raises(InputError, match="connection was lost"):
        link.status()


def test_a_second_host_is_kept_off_the_port(bench, link):
    assert "another program is using it" in bench.run("--p 0.1").err


def test_counters_that_contradict_the_histograms_are_not_recorded(bench, link):
    size, heard = protocol.answer_bytes(protocol.DUMP, 7), bytearray()

    def with_an_upset_bin(data):
        heard.extend(data)
        if len(heard) < size:
            return b""
        heard[-5] ^= 1
        return heard[:-4] + zlib.crc32(heard[:-4]).to_bytes(4, "little")

    bench.board.to_host = with_an_upset_bin
    with pytest.raises(CheckFailed, match="histograms add up to"):
        link.counts()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("--p 0.1", "No such file or directory"),
        ("--p 1e-9", "--p 1e-09 would become 0"),
        ("--p 0.1 --faults flip --eps-maj 1e-9", "--eps-maj 1e-09 would become 0"),
        ("--p 0.1 --eps-xor 0.1", "no effect without a fault model"),
        ("--p 0.1 --decoder min-sum", "no gates"),
        ("--p 0.1 --timeout 0", "--timeout"),
        ("--p 0.1 --max-iterations 1024", "1,023"),
    ],
)
def test_bad_input_is_refused_and_leaves_no_file(cli, tmp_path, given, message):
    files = ["--port", tmp_path / "absent", "-o", tmp_path / "results.csv"]
    answer = cli("emulator", "run", "pg-7", *files, *given.split())
    assert answer.status == 2
    assert message in answer.err
    assert not list(tmp_path.iterdir())


def test_a_plain_file_is_not_written_to_as_a_port(cli, tmp_path):
    (notes := tmp_path / "notes").write_text("mine")
    answer = cli("emulator", "run", "pg-7", "--p", 0.1, "--port", notes, "-o", tmp_path / "r.csv")
    assert "not a serial port" in answer.err
    assert notes.read_text() == "mine"
