"""The exported Verilog under cocotb: whole commands on one worker, once the design is built."""

from collections.abc import Iterator

from meter import Meter

_POINT = "tanner-155 --faults flip --eps-xor 0.01 --p 0.01 --workers 1"
_CASES = [
    ("fer --engine rtl", "--max-frames", "verilator", 200_000),
    ("compare", "--frames", "verilator", 200_000),
    ("fer --engine rtl", "--max-frames", "icarus", 5_000),
]


def measure(bench: Meter) -> Iterator[list[str]]:
    for command, limit, simulator, frames in _CASES:
        line = f"{command} {_POINT} --simulator {simulator} {limit}".split()
        bench.command(*line, "3000")
        seconds, _ = bench.command(*line, str(frames))
        yield [
            f"`{command}` on {simulator.title()}: tanner-155, XOR flips at 0.01, p = 0.01",
            f"{bench.rate(frames / seconds)} frames/s",
        ]
