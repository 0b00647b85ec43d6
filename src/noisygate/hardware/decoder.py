"""The whole decoder: the Tanner graph with its control, its ports and its draws."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from amaranth import Cat, Module, Value
from amaranth.lib.wiring import Component, In, Out

from noisygate.decoders.gates import draw_port
from noisygate.decoders.spec import DecoderSpec
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.hardware.axis import SkidBuffer, StreamIn, StreamOut
from noisygate.hardware.control import Control, outside_reset
from noisygate.hardware.generators.generator import DrawGenerator
from noisygate.hardware.generators.model import fixed_thresholds
from noisygate.hardware.library import Unit
from noisygate.hardware.ports import Port, has_fault_ports, has_generator, ports
from noisygate.hardware.spec import DEFAULT_HARDWARE, HardwareSpec, check_specs
from noisygate.hardware.tanner_graph import TannerGraph

_TO_NODES = ("load", "clear", "evaluating", "first", "phase")


def top_members(found: Mapping[str, Port]) -> dict[str, Any]:
    """The members for an export's ports. The clock and the reset belong to the domain."""
    return {
        name: (In if port.direction == "in" else Out)(port.width)
        for name, port in found.items()
        if name not in ("clk", "rst", "rst_n")
    }


class AmaranthDecoder(Component):
    """The design that `noisygate verilog` exports, for use in an Amaranth design.

    It has the export's ports, but takes its clock and reset from the `sync` domain.

    Args:
        decoder: the code and its decoder.
        faults: the fault layer to build in; none by default.
        hardware: the ports, and what else shapes it. The domain's reset replaces `reset`.

    Example:
        m.submodules.ldpc = AmaranthDecoder(DecoderSpec(load_code("pg-7")))
    """

    comment = "The decoder: a node for each check and variable, and their control."

    def __init__(
        self,
        decoder: DecoderSpec,
        faults: FaultSpec = NO_FAULTS,
        hardware: HardwareSpec = DEFAULT_HARDWARE,
    ) -> None:
        check_specs(decoder, faults, hardware)
        hardware.require_decoder("AmaranthDecoder")
        self._decoder, self._faults, self._hardware = decoder, faults, hardware
        super().__init__(top_members(ports(decoder, faults, hardware)))

    def elaborate(self, platform: object) -> Module:
        m, hardware = Module(), self._hardware
        on_chip = has_generator(self._decoder, self._faults, hardware)
        graph = TannerGraph(m, platform, self._decoder, self._faults, hardware)
        build = partial(Control, self._decoder, hardware, on_chip, graph.reads("first"))
        control = Unit(m, platform, "control", "control", build)
        m.d.comb += self.evaluating.eq(control["evaluating"])

        signals = {name: getattr(self, name) for name in self.signature.members}
        signals |= {name: control[name] for name in _TO_NODES if name in control}
        waits: dict[str, Value] = {}
        if on_chip:
            draws, waits = self._generator(m, platform)
            signals |= draws
        for kind in self._decoder.gate_kinds if has_fault_ports(self._faults, hardware) else ():
            m.d.comb += signals[f"{kind}_output"].eq(graph.gate_outputs(kind))

        decode = partial(graph.connect, signals=signals)
        if hardware.width:
            handshake = self._streams(m, platform, control, decode)
        else:
            word, converged = decode(self.in_word)
            m.d.comb += [
                self.in_ready.eq(outside_reset(control["in_ready"])),
                self.out_valid.eq(outside_reset(control["out_valid"])),
                self.out_word.eq(word),
                self.out_iterations.eq(control["iterations"]),
                self.out_converged.eq(converged),
            ]
            handshake = self.in_valid, self.out_ready, converged
        in_valid, out_ready, converged = handshake
        control.connect({"converged": converged}, in_valid=in_valid, out_ready=out_ready, **waits)
        return m

    def _streams(
        self,
        m: Module,
        platform: object,
        control: Unit,
        decode: Callable[[Value], tuple[Value, Value]],
    ) -> tuple[Value, Value, Value]:
        """Returns what the control takes as `in_valid`, `out_ready` and `converged`."""
        n, width, harden = self._decoder.code.n, len(self.m_axis_tdata), self._hardware.harden
        source = Unit(m, platform, "stream_in", "stream_in", partial(StreamIn, n, width, harden))
        build = partial(StreamOut, n, width, len(self.m_axis_tuser), harden)
        sink = Unit(m, platform, "stream_out", "stream_out", build)
        word, converged = decode(source["word_payload"])
        result = Cat(word, converged, control["iterations"])
        valid, ready, idle = control["out_valid"], sink["word_ready"], control["idle"]
        if self._hardware.pipeline and width >= n:
            # For a frame in every clock, the decoder's ready may depend on no input.
            build_buffer = partial(SkidBuffer, len(result), harden)
            buffer = Unit(m, platform, "skid_buffer", "skid_buffer", build_buffer)
            buffer.connect(offered_valid=valid, offered_payload=result, passed_ready=ready)
            result, valid = buffer["passed_payload"], buffer["passed_valid"]
            ready, idle = buffer["offered_ready"], control["in_ready"]
        source.connect(
            beat_valid=self.s_axis_tvalid,
            beat_payload=self.s_axis_tdata,
            last=self.s_axis_tlast,
            word_ready=control["in_ready"],
            idle=idle,
        )
        sink.connect(
            word_valid=valid,
            word_payload=result[:n],
            status=result[n:],
            beat_ready=self.m_axis_tready,
        )
        m.d.comb += [
            self.s_axis_tready.eq(outside_reset(source["beat_ready"])),
            self.m_axis_tvalid.eq(outside_reset(sink["beat_valid"])),
            self.m_axis_tdata.eq(sink["beat_payload"]),
            self.m_axis_tlast.eq(sink["last"]),
            self.m_axis_tuser.eq(sink["user"]),
        ]
        return source["word_valid"], ready, converged

    def _generator(self, m: Module, platform: object) -> tuple[dict[str, Value], dict[str, Value]]:
        """The draws, named as the ports that they replace, and what the control waits for."""
        decoder, faults = self._decoder, self._faults
        counts = {kind: faults.draw_count(decoder, kind) for kind in faults.draw_kinds(decoder)}
        fixed = fixed_thresholds(decoder, faults)
        build = partial(DrawGenerator, counts, str(self._hardware.generator), fixed=fixed)
        generator = Unit(m, platform, "generator", "generator", build)
        thresholds = {f"{kind}_threshold": getattr(self, f"{kind}_threshold") for kind in counts}
        generator.connect(seed=self.seed, advance=self.evaluating, **thresholds)
        draws = {draw_port(kind): generator[f"{kind}_draws"] for kind in counts}
        return draws, {"seeded": generator["seeded"], "drawn": generator["ready"]}
