"""The five engines, and what each can run. Given the same draws, they agree bit for bit.

An engine's kernels are imported only when it is opened, since that takes a while.
"""

from abc import ABC, abstractmethod
from enum import Enum
from typing import ClassVar

from noisygate import values
from noisygate.decoders.catalogue import decoder_names
from noisygate.engines.point import Point
from noisygate.engines.runner import Runner
from noisygate.errors import InputError
from noisygate.subjects import Design, SoftwareDecoder


class Need(Enum):
    """What a sampler wants of a runner. The value is the option that asks for it."""

    SAMPLE = "--method monte-carlo"
    WEIGHTS = "--method stratified"
    RECORD = "--save-failures"
    CHIPS = "chips"


class Engine(ABC):
    """Says why it cannot run a point, or opens a runner for it.

    Attributes:
        default_frames: The frame limit unless one is given, for codes of up to 1,000 edges. It
            makes for about the same wait on each engine.
        uses_threads: False if it holds the interpreter's lock, so that more threads only slow it.
    """

    name: ClassVar[str]
    default_frames: ClassVar[int]
    uses_threads: ClassVar[bool] = True

    @abstractmethod
    def refusal(self, point: Point, need: Need) -> str | None:
        """The reason and the remedy if it cannot do that for the point, or else None."""

    @abstractmethod
    def open(self, point: Point) -> Runner: ...

    def _needs_gates(self, point: Point) -> str | None:
        if isinstance(point.subject, SoftwareDecoder):
            return (
                f"{point.subject.name} computes with real numbers in software, so it has no gates "
                f"for --engine {self.name}. Leave out --engine, or use --decoder with one of: "
                f"{', '.join(decoder_names())}."
            )
        return None

    def _needs_no_verilog(self, point: Point) -> str | None:
        if point.clock:
            return f"--engine {self.name} has no delays. Use --engine netlist."
        if isinstance(point.subject, Design):
            return (
                f"--engine {self.name} runs no Verilog, so it has no cells or registers. "
                "Use --engine netlist or rtl."
            )
        return None

    def _cannot(self, point: Point, need: Need) -> str:
        able = [
            engine.name
            for engine in (FAST, NETLIST, GOLDEN)
            if engine is not self and not engine.refusal(point, need)
        ]
        other_engine = f"Use --engine {' or '.join(able)}, or leave" if able else "Leave"
        return f"{need.value} cannot use --engine {self.name} here. {other_engine} it out."


class Fast(Engine):
    """512 copies of a decoder's circuit, compiled to the CPU's vector instructions."""

    name, default_frames = "fast", 10**8

    def refusal(self, point: Point, need: Need) -> str | None:
        return self._needs_gates(point) or self._needs_no_verilog(point)

    def open(self, point: Point) -> Runner:
        from noisygate.engines.lanes.runner import FastRunner

        return FastRunner(point)


class Netlist(Engine):
    """512 copies of any Verilog, as cells and registers."""

    name, default_frames = "netlist", 10**7

    def refusal(self, point: Point, need: Need) -> str | None:
        if refusal := self._needs_gates(point):
            return refusal
        subject = point.subject
        is_overlapped = isinstance(subject, Design) and subject.design.overlap
        if need is Need.WEIGHTS and is_overlapped and point.can_fail:
            return (
                "--method stratified counts the faults of one frame at a time, and this design's "
                "frames overlap. Use --method monte-carlo, or set overlap = false."
            )
        if need is Need.RECORD and is_overlapped:
            return (
                "--save-failures cannot take a frame out from among the others in flight. Leave it "
                "out, or take overlap out of the design file."
            )
        if need is Need.WEIGHTS and point.ties_frames and not isinstance(subject, Design):
            return f"{need.value} cannot use --engine netlist here. Use --engine fast."
        return None

    def open(self, point: Point) -> Runner:
        from noisygate.engines.netlist.runner import NetlistRunner

        return NetlistRunner(point)


class Golden(Engine):
    """One decoder in NumPy: the definition."""

    name, default_frames, uses_threads = "golden", 10**5, False

    def refusal(self, point: Point, need: Need) -> str | None:
        if refusal := self._needs_gates(point) or self._needs_no_verilog(point):
            return refusal
        return self._cannot(point, need) if need is Need.WEIGHTS else None

    def open(self, point: Point) -> Runner:
        from noisygate.engines.golden_runner import GoldenRunner

        return GoldenRunner(point)


class Rtl(Engine):
    """The Verilog in a simulator, under cocotb."""

    name, default_frames = "rtl", 10**4

    def refusal(self, point: Point, need: Need) -> str | None:
        if refusal := self._needs_gates(point):
            return refusal
        if point.clock:
            return "--engine rtl has no delays. Use --engine netlist."
        if point.cycles:
            return "--cycles cannot use --engine rtl. Use fast, netlist or golden."
        if isinstance(point.subject, Design) and point.faults.is_in_gates:
            return (
                "--engine rtl cannot put faults in whole gates and in cells or registers at once. "
                "Use --engine netlist."
            )
        return None if need is Need.SAMPLE else self._cannot(point, need)

    def open(self, point: Point) -> Runner:
        from noisygate.engines.rtl.runner import RtlRunner

        return RtlRunner(point)


class Software(Engine):
    """The decoders that compute with real numbers."""

    name, default_frames = "software", 10**6

    def refusal(self, point: Point, need: Need) -> str | None:
        subject = point.subject
        if not isinstance(subject, SoftwareDecoder):
            return (
                f"--engine software runs only decoders without gates, and {subject.name} has "
                f"gates. Use --engine {subject.default_engine}."
            )
        if need is Need.RECORD:
            return (
                f"{subject.name} computes with real numbers in software, so it has no gates for "
                "--save-failures to record. Leave that out."
            )
        return None

    def open(self, point: Point) -> Runner:
        from noisygate.engines.software import SoftwareRunner

        return SoftwareRunner(point)


FAST, NETLIST, GOLDEN = Fast(), Netlist(), Golden()
ENGINES = {engine.name: engine for engine in (FAST, NETLIST, GOLDEN, Rtl(), Software())}


def engine_of(point: Point) -> Engine:
    return ENGINES[values.choice(point.engine, "--engine", ENGINES)]


def refusal(point: Point, need: Need = Need.SAMPLE) -> str | None:
    """Why the point's engine cannot do that, with a remedy; or None if it can."""
    engine = engine_of(point)
    if reason := engine.refusal(point, Need.SAMPLE):
        return reason
    if need is Need.CHIPS:
        return _chips_refusal(point)
    if need is Need.WEIGHTS and point.source.is_soft and engine.name == "software":
        return (
            f"--method stratified has nothing to count: {point.subject.name} has no faults, and "
            "gets LLRs on this channel. Use --channel bsc, or --method monte-carlo."
        )
    if point.cycles and need is not Need.SAMPLE:
        return f"{need.value} cannot follow a stored word. Leave out that or --cycles."
    return engine.refusal(point, need)


def _chips_refusal(point: Point) -> str | None:
    """Only a subject's own lanes hold stuck values as data."""
    if isinstance(point.subject, SoftwareDecoder):
        return (
            f"{point.subject.name} computes with real numbers in software, so it has no gates to "
            f"have defects. Use --decoder with one of: {', '.join(decoder_names())}."
        )
    if point.engine != point.subject.default_engine:
        return f"chips cannot use --engine {point.engine} here. Leave it out."
    return None


def open_runner(point: Point, need: Need = Need.SAMPLE) -> Runner:
    """The runner of the point's engine. Raises the engine's refusal if it has one."""
    if reason := refusal(point, need):
        raise InputError(reason)
    return engine_of(point).open(point)
