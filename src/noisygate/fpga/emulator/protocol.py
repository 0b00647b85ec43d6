"""What passes over the UART. The design and the host both take their layouts from here.

A command is one byte with its top bit set. LOAD stops the run, and is followed by the registers,
7 bits to a byte; GO starts from them. STATUS and DUMP are answered, and counting pauses while
they are, so that an answer is one moment's. Asking again never does harm.
"""

import zlib
from collections.abc import Mapping
from dataclasses import asdict

from noisygate.engines.counts import HISTOGRAMS
from noisygate.fpga.emulator.spec import Registers
from noisygate.hardware.generators.constants import SEED_BITS, THRESHOLD_BITS

# Raise this with any change to the bytes, or to what a design counts for given registers.
VERSION = 1
MAGIC = b"noisygt"
BAUD = 115_200
PAYLOAD_BITS = 7
WARM_UP_BITS = 32

# Any two differ in four bits, so that noise on the line seldom turns one into another.
LOAD, GO, STATUS, DUMP = 0x87, 0x99, 0xAA, 0xB4

WORD_BYTES = 8
CHECK_BYTES = 4
COUNTERS = (
    *("frames", "frame_errors", "bit_errors", "miscorrections", "iterations"),
    *("bit_errors_squared", "repeat_errors", "clocks"),
)
# The words that answer STATUS, each lowest byte first. DUMP adds the histograms, one after the
# other. The CRC-32 of all that comes last.
STATUS_WORDS = (
    *("greeting", "matrix", "decoder", "faults", "generator", "clock_hz"),
    *("registers_check", "started", "finished", *COUNTERS),
)


def greeting(version: int = VERSION) -> int:
    return int.from_bytes(MAGIC + bytes([version]), "little")


def register_widths(n: int) -> dict[str, int]:
    """In the order that they are sent."""
    thresholds = dict.fromkeys(
        ("noise_threshold", "xor_threshold", "maj_threshold"), THRESHOLD_BITS
    )
    limits = {"warm_up": WARM_UP_BITS, "max_frames": 64, "max_errors": 64}
    return {"seed": SEED_BITS, **thresholds, "codewords": 2, "error_pattern": n, **limits}


def payload_bytes(n: int) -> int:
    return -(-sum(register_widths(n).values()) // PAYLOAD_BITS)


def payload(registers: Registers, n: int) -> bytes:
    """The bytes that follow LOAD. Their CRC-32 comes back as `registers_check`."""
    given, bits, place = asdict(registers), 0, 0
    for name, width in register_widths(n).items():
        assert 0 <= given[name] < 2**width, name
        bits |= given[name] << place
        place += width
    return bytes(bits >> PAYLOAD_BITS * at & 2**PAYLOAD_BITS - 1 for at in range(payload_bytes(n)))


def answer_bytes(command: int, max_iterations: int) -> int:
    bins = len(HISTOGRAMS) * (max_iterations + 1) * (command == DUMP)
    return WORD_BYTES * (len(STATUS_WORDS) + bins) + CHECK_BYTES


def parse(answer: bytes) -> tuple[Mapping[str, int], list[int]] | None:
    """The status words by name and the histograms' bins, or None if the answer is damaged."""
    body, check = answer[:-CHECK_BYTES], answer[-CHECK_BYTES:]
    if not body.startswith(MAGIC) or zlib.crc32(body) != int.from_bytes(check, "little"):
        return None
    starts = range(0, len(body), WORD_BYTES)
    words = [int.from_bytes(body[at : at + WORD_BYTES], "little") for at in starts]
    return dict(zip(STATUS_WORDS, words, strict=False)), words[len(STATUS_WORDS) :]
