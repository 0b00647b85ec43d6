"""A driver, a fault injector and a scoreboard for a decoder inside the user's own cocotb test.

They are the parts of `verify`'s bench, run on the user's clock.
"""

from collections import Counter, deque
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import cocotb
import numpy as np
from cocotb.handle import HierarchyObject, ValueObjectBase
from cocotb.queue import Queue
from cocotb.triggers import Event, FallingEdge, RisingEdge
from numpy.typing import ArrayLike

from noisygate import values
from noisygate.decoders.gates import Draws
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.frames import random_draws
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.outcome import Outcome
from noisygate.engines.rtl import planning
from noisygate.engines.rtl.checker import Broken, Flight, ProtocolChecker, handshake_in_reset
from noisygate.engines.rtl.drivers import FaultDriver, StreamDriver
from noisygate.engines.rtl.pins import DecoderPins, Unknown, port_complaint
from noisygate.engines.rtl.plan import Beat, Expected, Pace, Problem, Report
from noisygate.engines.words import received_words
from noisygate.errors import CheckFailed, InputError
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.hardware.generators.model import on_chip_draws
from noisygate.hardware.spec import DEFAULT_HARDWARE, HardwareSpec, check_specs


def _attach(
    instance: Any,
    clock: Any,
    decoder: DecoderSpec,
    faults: FaultSpec,
    hardware: HardwareSpec,
    *,
    streams_only: bool = False,
) -> DecoderPins:
    check_specs(decoder, faults, hardware)
    hardware.require_decoder("the cocotb kit")
    if not isinstance(instance, HierarchyObject) or not isinstance(clock, ValueObjectBase):
        raise InputError(
            "give the decoder's instance and then the clock, as in dut.u_ldpc, dut.clk."
        )
    faults.check(decoder)
    contract = planning.contract_of(decoder, faults, hardware)
    widths = contract.required_widths
    if streams_only:
        wanted = (contract.reset_port, "in_", "out_", "s_axis_", "m_axis_")
        widths = {port: width for port, width in widths.items() if port.startswith(wanted)}
    complaint = port_complaint(instance, widths)
    if complaint:
        raise InputError(f"{instance._path} {complaint}")
    return DecoderPins(instance, contract)


def _is_out_of_reset(ports: DecoderPins) -> bool:
    return ports.is_at(ports.contract.reset_port, 1 - ports.contract.reset_level)


class DecoderDriver:
    """Sends words into a decoder's input stream, and takes its results.

    A reset drops the frames that have begun. Those that have not are sent after it.

    Args:
        instance: The decoder, or any module with the same stream and reset ports.
        clock: The clock, at the place where the test drives it.
        decoder: As given to `to_verilog`.
        hardware: Likewise.
        idle: The share of clocks in which no input is offered.
        stall: The share in which no output is taken.
        seed: For those pauses.

    Example:
        driver = DecoderDriver(dut, dut.clk, decoder, stall=0.3)
        await driver.send("0000100")
        outcome = await driver.recv()
    """

    def __init__(
        self,
        instance: Any,
        clock: Any,
        decoder: DecoderSpec,
        hardware: HardwareSpec = DEFAULT_HARDWARE,
        *,
        idle: float = 0.0,
        stall: float = 0.0,
        seed: int = 0,
    ) -> None:
        self._ports = _attach(instance, clock, decoder, NO_FAULTS, hardware, streams_only=True)
        self._ports.rng.seed(values.seed(seed))
        self._decoder = decoder
        self._words: deque[int] = deque()
        self._outcomes: Queue[Outcome] = Queue()
        pace = Pace(values.probability(idle, "idle"), values.probability(stall, "stall"))
        driver = StreamDriver(
            self._ports, pace, lambda: self._words.popleft() if self._words else None
        )
        cocotb.start_soon(self._run(driver, RisingEdge(clock)))

    async def send(self, word: ArrayLike) -> None:
        """Queue a received word: a string of 0 and 1, or a row of bits or LLRs, variable 0 first.

        As for `decode`, a row is taken as LLRs unless it holds only 0 and 1.
        """
        (received,) = received_words(self._decoder, [("send()", word)])
        self._words.append(planning.pack_received(self._decoder, received))

    async def recv(self) -> Outcome:
        """The next result, with its `decoded` word, `iterations` and `converged`."""
        return await self._outcomes.get()

    async def _run(self, driver: StreamDriver, edge: RisingEdge) -> None:
        ports, source, sink = self._ports, self._ports.contract.source, self._ports.contract.sink
        beats: list[Beat] = []
        while True:
            ports.drive_all({source.valid: 0, sink.ready: 0})
            await edge
            # Until its first reset, a decoder without initial values has no handshake.
            while _is_out_of_reset(ports) and ports.dut[source.ready].value.is_resolvable:
                driver.at_edge()
                if ports.read(sink.valid) and ports.read(sink.ready):
                    beats.append(ports.read_beat())
                if len(beats) == sink.beats:
                    outcome = planning.outcome_of(ports.result_of(beats), sink.bits)
                    self._outcomes.put_nowait(outcome)
                    beats = []
                driver.start_clock()
                await edge
            driver.stop()
            beats = []


class FaultInjector:
    """Drives a decoder's fault ports: draws, coins and stuck gates, or its seed and thresholds.

    Make it before the reset, since on-chip draws take their seed then.

    Args:
        instance: The decoder, anywhere in the hierarchy, with those ports left open.
        clock: The clock, at the place where the test drives it.
        decoder: As given to `to_verilog`.
        faults: The model that was exported, with the ε and the stuck gates to inject.
        hardware: As given to `to_verilog`.
        seed: For the draws. On ports, they are those that `decode` takes for this seed.

    Example:
        FaultInjector(dut.u_ldpc, dut.clk, decoder, FaultSpec("flip", eps_xor=0.01), seed=1)
    """

    def __init__(
        self,
        instance: Any,
        clock: Any,
        decoder: DecoderSpec,
        faults: FaultSpec = NO_FAULTS,
        hardware: HardwareSpec = DEFAULT_HARDWARE,
        *,
        seed: int = 0,
    ) -> None:
        ports, seed = _attach(instance, clock, decoder, faults, hardware), values.seed(seed)
        levels = planning.levels_of(decoder, hardware, planning.Scenario(faults, (), seed=seed))
        idle = [*ports.contract.draw_ports, *{"load_previous"} & set(ports.contract.widths)]
        ports.drive_all(levels | dict.fromkeys(idle, 0))
        draws = map(
            planning.draw_levels, random_draws(decoder, faults, np.random.default_rng(seed))
        )
        cocotb.start_soon(self._run(ports, FaultDriver(ports, levels, draws.__next__), clock))

    async def _run(self, ports: DecoderPins, driver: FaultDriver, clock: Any) -> None:
        falling, rising = FallingEdge(clock), RisingEdge(clock)
        # The next draws wait on the ports, since `evaluating` may rise late in a clock. A layered
        # decoder reads its draws only after that clock.
        driver.mid_clock(evaluating=not ports.contract.is_layered)
        while True:
            await rising
            was_evaluating = _is_out_of_reset(ports) and ports.is_at("evaluating", 1)
            await falling
            driver.mid_clock(was_evaluating)


class Scoreboard:
    """Watches a decoder, and fails the test with `CheckFailed` at its first mismatch.

    It drives nothing. It gives the golden model the words and draws that it sees, and checks the
    results, gates, handshake and latency as `verify` does. Make it before the reset.

    Args:
        instance: The decoder, anywhere in the hierarchy.
        clock: The clock, at the place where the test drives it.
        decoder: As given to `to_verilog`.
        faults: The model that was exported, with the stuck gates and any on-chip ε in use.
        hardware: As given to `to_verilog`.

    Attributes:
        outcomes: The results so far, all of which matched.

    Example:
        scoreboard = Scoreboard(dut.u_ldpc, dut.clk, decoder, faults)
        await scoreboard.wait(100)
    """

    def __init__(
        self,
        instance: Any,
        clock: Any,
        decoder: DecoderSpec,
        faults: FaultSpec = NO_FAULTS,
        hardware: HardwareSpec = DEFAULT_HARDWARE,
    ) -> None:
        self._ports = _attach(instance, clock, decoder, faults, hardware)
        self._specs = decoder, faults, hardware
        self._checker: _GoldenChecker | None = None
        self._has_matched, self._was_reset = Event(), False
        self.outcomes: list[Outcome] = []
        cocotb.start_soon(self._run(RisingEdge(clock)))
        if self._ports.contract.is_reset_asynchronous:
            cocotb.start_soon(self._watch_reset())

    async def wait(self, frames: int) -> None:
        """Until so many frames in all have matched."""
        while len(self.outcomes) < frames:
            self._has_matched.clear()
            await self._has_matched.wait()

    async def _watch_reset(self) -> None:
        """It may come and go between two edges of the clock."""
        while True:
            await FallingEdge(self._ports.dut[self._ports.contract.reset_port])
            self._checker = None

    async def _run(self, edge: RisingEdge) -> None:
        ports, contract, seed = self._ports, self._ports.contract, 0
        while True:
            await edge
            if ports.is_at(contract.reset_port, contract.reset_level):
                self._judge(Report(None, handshake_in_reset(ports)))
                self._checker, self._was_reset = None, True
                with suppress(Unknown):
                    seed = ports.read("seed") if contract.has_generator else 0
            elif self._was_reset:
                self._checker = self._checker or _GoldenChecker(ports, *self._specs, seed)
                self._judge(self._checker.watch_edge())
            elif ports.is_at(contract.sink.valid, 1) and _is_out_of_reset(ports):
                text = "a result came before any reset was seen. Make the Scoreboard first"
                self._judge(Report(None, Problem(text)))

    def _judge(self, report: Report | None) -> None:
        if report and (problem := report.problem):
            place = f"{self._ports.dut._path}, frame {len(self.outcomes)}"
            place += f", iteration {problem.iteration}" if problem.iteration else ""
            raise CheckFailed(f"{place}: {problem.text}")
        if report and report.result:
            self.outcomes.append(planning.outcome_of(report.result, self._ports.contract.sink.bits))
            self._has_matched.set()


class _GoldenChecker(ProtocolChecker):
    def __init__(
        self,
        ports: DecoderPins,
        decoder: DecoderSpec,
        faults: FaultSpec,
        hardware: HardwareSpec,
        seed: int,
    ) -> None:
        super().__init__(ports, Counter())
        self._golden = GoldenDecoder(decoder, faults)
        # The frame whose iteration began in the last clock.
        self._started: Flight | None = None
        self._on_chip: Iterator[Draws] | None = None
        if ports.contract.has_generator:
            self._on_chip = on_chip_draws(decoder, faults, hardware, seed)

    def watch_edge(self) -> Report | None:
        ports = self._ports
        try:
            self.note_offer()
            evaluating = ports.read("evaluating")
            starting = self.working_on() if evaluating else None
            drawing = self._started if ports.contract.is_layered else starting
            if drawing:
                drawing.draws.append({port: ports.read(port) for port in ports.contract.draw_ports})
            self._started = starting
            return self.at_edge(evaluating)
        except (Broken, Unknown) as error:
            return self.abandon(Problem(str(error)))

    def expect(self, flight: Flight) -> Expected:
        golden = self._golden
        seen = [planning.draws_of(golden.decoder, golden.faults, each) for each in flight.draws]
        received = planning.unpack_received(golden.decoder, flight.received)
        return planning.expected_of(golden.decode(received, self._on_chip or seen), self._contract)
