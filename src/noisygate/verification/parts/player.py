"""The cocotb test that plays scripts to a part and records its ports. It judges nothing."""

import itertools
import signal
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import cocotb
from cocotb.triggers import Timer

from noisygate.engines.rtl.plan import read_items, write_item

SCRIPTS_FILE, TRACES_FILE = "scripts.pickle", "traces.pickle"
# CPU seconds. A loop without delay never gives control back, so the kernel has to end it.
_LONGEST_CLOCK = 60

# Every port's level just before a rising edge; None if a bit of it is neither 0 nor 1.
Sample = Mapping[str, int | None]


class Action(NamedTuple):
    """Inputs to change, for one clock or, with `until`, until that output is high."""

    inputs: Mapping[str, int]
    until: str | None = None


class Script(NamedTuple):
    """`noise` gives ports a new level in every clock, round and round. After `patience` clocks in
    one step the script is given up.
    """

    name: str
    steps: Sequence[Action]
    noise: Mapping[str, Sequence[int]] = {}
    patience: int = 1


class Playback(NamedTuple):
    samples: list[Sample]
    seconds: float
    is_whole: bool


@cocotb.test()
async def play(dut: Any) -> None:
    items = read_items(Path(SCRIPTS_FILE))
    widths, outputs = next(items)
    with Path(TRACES_FILE).open("wb", buffering=0) as file:
        found = {name: len(dut[name]) if hasattr(dut, name) else None for name in widths}
        write_item(file, found)
        if found != widths:
            return
        player = _Player({name: dut[name] for name in widths}, outputs)
        for script in items:
            started = time.perf_counter()
            samples: list[Sample] = []
            is_whole = await player.play(script, samples)
            write_item(file, Playback(samples, time.perf_counter() - started, is_whole))


class _Player:
    def __init__(self, pins: Mapping[str, Any], outputs: Sequence[str]) -> None:
        self._pins, self._outputs, self._levels = pins, outputs, dict[str, int]()
        self._pause = Timer(5, "ns")
        self._drive({name: 0 for name in pins if name not in outputs})

    def _drive(self, levels: Mapping[str, int]) -> None:
        for name, level in levels.items():
            if name in self._pins and self._levels.get(name) != level:
                self._pins[name].value = self._levels[name] = level

    def _read(self, name: str) -> int | None:
        digits = str(self._pins[name].value)
        return None if digits.strip("01") else int(digits, 2)

    async def play(self, script: Script, samples: list[Sample]) -> bool:
        """Whether the script came to its end."""
        noise = {name: itertools.cycle(levels) for name, levels in script.noise.items()}
        for step in script.steps:
            for _ in range(script.patience):
                signal.setitimer(signal.ITIMER_VIRTUAL, _LONGEST_CLOCK)
                self._drive({"clk": 0, **{name: next(noise[name]) for name in noise}})
                self._drive(step.inputs)
                await self._pause
                sample = self._levels | {name: self._read(name) for name in self._outputs}
                samples.append(sample)
                self._drive({"clk": 1})
                await self._pause
                if not step.until or sample[step.until]:
                    break
            else:
                return False
        return True
