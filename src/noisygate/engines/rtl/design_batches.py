"""Runs a design in the harness: its own sources, or with injectors if its sites can fail."""

import itertools
from collections.abc import Iterator
from contextlib import closing

import numpy as np

from noisygate.arrays import Bits, Floats, Indices
from noisygate.channel import ChannelSpec
from noisygate.codes.code import Code
from noisygate.designs.injection import DRAW, FAULT_RESET
from noisygate.designs.injectors import FAULT_CLOCK, added_inputs, draw_rates, injected_verilog
from noisygate.designs.spec import DesignSpec
from noisygate.eda.bundle import Bundle
from noisygate.eda.simulators import Start
from noisygate.engines.counts import Counts
from noisygate.engines.frames import sent_words
from noisygate.engines.rtl.batch_runner import BatchSimulator
from noisygate.engines.rtl.harness import Wiring
from noisygate.engines.rtl.launch import CheckStop, clock_seconds
from noisygate.engines.rtl.outcomes import Outcomes
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.hardware.ports import Pin

# Random bits that are handed to the simulator at once.
_DRAWS_AT_ONCE = 2**20
# Verilog of this many characters gets twice the time for a clock.
_LARGE_TEXT = 200_000


def channel_words(
    code: Code, channel: ChannelSpec, rng: np.random.Generator, frames: int
) -> tuple[Bits, Bits]:
    """The words sent and received, a row for each frame."""
    if channel.codewords == "random":
        sent = code.encoder.encode(rng.random((frames, code.k)) < 0.5)
    else:
        words = itertools.islice(sent_words(code, channel.codewords, rng), frames)
        sent = np.array(list(words), bool).reshape(frames, code.n)
    noise = rng.random(sent.shape) < channel.p
    return sent, sent ^ noise ^ channel.pattern_bits(code.n)


def run_design(
    design: DesignSpec,
    faults: FaultSpec,
    simulator: str,
    words: Bits,
    draws: Iterator[Bits],
    check_stop: CheckStop = lambda: None,
) -> tuple[Outcomes, float]:
    """From power-up. Also returns the seconds of simulation.

    `draws` yields arrays with a row for each clock: any coins, then the sites' draws.
    """
    with closing(_open(design, faults, simulator, words.shape[1])) as own:
        return own.run(words, draws, check_stop), own.seconds


def run_own_text(
    design: DesignSpec, simulator: str, words: Bits, start: Start = Start.DEFAULT
) -> tuple[Outcomes, Indices]:
    """Without faults, from power-up to the first lost frame. Also returns each frame's clocks."""
    draws = random_rows(design, NO_FAULTS, np.random.default_rng(0))
    opened = _open(design, NO_FAULTS, simulator, words.shape[1], start, stops_when_lost=True)
    with closing(opened) as own:
        return own.run(words, draws, lambda: None), own.clocks


def _open(
    design: DesignSpec,
    faults: FaultSpec,
    simulator: str,
    n: int,
    start: Start = Start.DEFAULT,
    stops_when_lost: bool = False,
) -> BatchSimulator:
    bundle, parameters, added = design.sources.bundle, dict(design.sources.parameters), {}
    if faults.is_random or faults.stuck:
        bundle, parameters = Bundle.of_text(injected_verilog(design, faults)), {}
        added = added_inputs(design, faults)
    inputs, outputs = {**design.input_widths, **added}, dict[str, int]()
    for port, low, width, _ in design.pins.values():
        if port not in inputs:
            outputs[port] = max(outputs.get(port, 0), low + width)
    wiring = Wiring(
        design.sources.top,
        n,
        inputs,
        outputs,
        clocks=[
            port for port in inputs if port == design.clock or port in added.keys() & {FAULT_CLOCK}
        ],
        pins={**design.pins, **{port: Pin(port) for port in added.keys() & {FAULT_RESET}}},
        ties=design.ties,
        draw_ports=[*design.coins, *added.keys() & {DRAW}],
        timeout=design.timeout,
        latency=design.latency,
        is_reversed=design.is_reversed,
        parameters=parameters,
        stops_when_lost=stops_when_lost,
    )
    # A new process each time, since a register without reset would carry over between batches.
    return BatchSimulator(simulator, bundle, wiring, 4 * clock_seconds(bundle), start)


def random_rows(design: DesignSpec, faults: FaultSpec, rng: np.random.Generator) -> Iterator[Bits]:
    """The `draws` of `run_design`."""
    parts: list[Floats] = [np.full(design.input_widths[p], at) for p, at in design.coins.items()]
    if faults.is_random or faults.stuck:
        parts.append(draw_rates(design, faults))
    rates = np.concatenate([np.zeros(0), *parts])
    while True:
        yield rng.random((1 + _DRAWS_AT_ONCE // (len(rates) + 64), len(rates))) < rates


def design_counts(
    design: DesignSpec,
    code: Code,
    faults: FaultSpec,
    channel: ChannelSpec,
    rng: np.random.Generator,
    *,
    warm_up: int,
    frames: int,
    simulator: str,
    counted: Bits | None,
    check_stop: CheckStop,
) -> Counts:
    sent, received = channel_words(code, channel, rng, warm_up + frames)
    draws = random_rows(design, faults, rng)
    found, seconds = run_design(design, faults, simulator, received, draws, check_stop)
    return found.after(warm_up).design_counts(sent[warm_up:], counted, seconds)
