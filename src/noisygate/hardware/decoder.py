"""The whole decoder: the Tanner graph or the layered data path, with control, ports and draws."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from amaranth import Cat, Module, Value
from amaranth.lib.wiring import Component, In, Out

from noisygate.decoders.gates import draw_port
from noisygate.decoders.spec import DecoderSpec
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.hardware.axis import BlockStreamIn, SkidBuffer, StreamIn, StreamOut
from noisygate.hardware.control import Control, outside_reset
from noisygate.hardware.generators.generator import DrawGenerator
from noisygate.hardware.generators.model import fixed_thresholds
from noisygate.hardware.layered import LayeredDataPath, WordLoader, block_of
from noisygate.hardware.library import Unit
from noisygate.hardware.ports import (
    Port,
    has_fault_ports,
    has_generator,
    llr_bits,
    llrs_per_beat,
    ports,
    timetable_of,
)
from noisygate.hardware.spec import DEFAULT_HARDWARE, HardwareSpec, check_specs
from noisygate.hardware.tanner_graph import TannerGraph, keeps_syndromes

Wires = dict[str, Value]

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

    comment = "The decoder, with its control."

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
        m, decoder, hardware = Module(), self._decoder, self._hardware
        on_chip = has_generator(decoder, self._faults, hardware)
        shows_first = decoder.safe_first_iteration and self._faults.takes_draws
        shows_first |= keeps_syndromes(decoder, self._faults, hardware)
        build = partial(Control, decoder, hardware, on_chip, shows_first)
        control = Unit(m, platform, "control", "control", build)

        signals = {name: getattr(self, name) for name in self.signature.members}
        signals |= {name: control[name] for name in _TO_NODES if name in control}
        waits: dict[str, Value] = {}
        if on_chip:
            draws, waits = self._generator(m, platform, control["evaluating"])
            signals |= draws
        add_data_path = self._layered if decoder.is_layered else self._flooding
        control.connect(add_data_path(m, platform, control, signals), **waits)
        return m

    def _flooding(self, m: Module, platform: object, control: Unit, signals: Wires) -> Wires:
        """Adds the Tanner graph between the ports. Returns the control's inputs."""
        decoder, hardware = self._decoder, self._hardware
        graph = TannerGraph(m, platform, decoder, self._faults, hardware)
        m.d.comb += self.evaluating.eq(control["evaluating"])
        if has_fault_ports(self._faults, hardware):
            for kind in decoder.gate_kinds:
                m.d.comb += signals[f"{kind}_output"].eq(graph.gate_outputs(kind))
        if not hardware.width:
            m.d.comb += self.in_ready.eq(outside_reset(control["in_ready"]))
            inputs = self._results(m, platform, control, *graph.connect(self.in_word, signals))
            return inputs | {"in_valid": self.in_valid}

        bits = llr_bits(decoder)
        sizes = decoder.code.n * bits, llrs_per_beat(decoder, hardware) * bits
        source = Unit(
            m, platform, "stream_in", "stream_in", partial(StreamIn, *sizes, hardware.harden)
        )
        inputs = self._results(
            m, platform, control, *graph.connect(source["word_payload"], signals)
        )
        idle = control["in_ready" if self._has_skid_buffer else "idle"]
        self._take_beats(m, source, word_ready=control["in_ready"], idle=idle)
        return inputs | {"in_valid": source["word_valid"]}

    def _layered(self, m: Module, platform: object, control: Unit, signals: Wires) -> Wires:
        """Adds the layered data path between the ports. Returns the control's inputs."""
        decoder, hardware, plan = self._decoder, self._hardware, timetable_of(self._decoder)
        path = LayeredDataPath(m, platform, decoder, self._faults, hardware)
        sequencer = path.sequencer
        if hardware.width:
            sizes = [len(block) for block in plan.blocks]
            shape = sizes, plan.z, llr_bits(decoder), llrs_per_beat(decoder, hardware)
            build = partial(BlockStreamIn, *shape, hardware.harden)
            source = Unit(m, platform, "stream_in", "stream_in", build)
            self._take_beats(m, source, block_ready=sequencer["block_ready"])
            block, block_valid = source["block"], source["block_valid"]
        else:
            build_loader = partial(WordLoader, len(plan.blocks), hardware.harden != "none")
            source = Unit(m, platform, "loader", "loader", build_loader)
            source.connect(in_valid=self.in_valid, block_ready=sequencer["block_ready"])
            m.d.comb += self.in_ready.eq(outside_reset(source["in_ready"]))
            block, block_valid = (
                block_of(m, self.in_word, source["turn"], plan),
                self.in_valid,
            )
        sequencer.connect(
            control.outputs,
            clear=control["clear" if "clear" in control else "load"],
            block_valid=block_valid,
            block_number=source["block_number"],
        )
        m.d.comb += self.evaluating.eq(sequencer["starts"])
        inputs = self._results(m, platform, control, *path.connect(block, signals))
        # To the control, a frame arrives when it has been loaded and tested.
        return inputs | {"in_valid": sequencer["tested"], "tested": sequencer["tested"]}

    def _take_beats(self, m: Module, source: Unit, **inputs: Value) -> None:
        used = llrs_per_beat(self._decoder, self._hardware) * llr_bits(self._decoder)
        source.connect(
            beat_valid=self.s_axis_tvalid,
            beat_payload=self.s_axis_tdata[:used],
            last=self.s_axis_tlast,
            **inputs,
        )
        m.d.comb += self.s_axis_tready.eq(outside_reset(source["beat_ready"]))

    @property
    def _has_skid_buffer(self) -> bool:
        """For a frame in every clock, the decoder's ready may depend on no input."""
        return self._hardware.pipeline and (self._hardware.width or 0) >= self._decoder.code.n

    def _results(
        self, m: Module, platform: object, control: Unit, word: Value, converged: Value
    ) -> Wires:
        """Drives the outputs. Returns what the control takes as `out_ready` and `converged`."""
        valid, harden = control["out_valid"], self._hardware.harden
        if not self._hardware.width:
            m.d.comb += [
                self.out_valid.eq(outside_reset(valid)),
                self.out_word.eq(word),
                self.out_iterations.eq(control["iterations"]),
                self.out_converged.eq(converged),
            ]
            return {"out_ready": self.out_ready, "converged": converged}

        n = len(word)
        build = partial(StreamOut, n, len(self.m_axis_tdata), len(self.m_axis_tuser), harden)
        sink = Unit(m, platform, "stream_out", "stream_out", build)
        result, ready = Cat(word, converged, control["iterations"]), sink["word_ready"]
        if self._has_skid_buffer:
            build_buffer = partial(SkidBuffer, len(result), harden)
            buffer = Unit(m, platform, "skid_buffer", "skid_buffer", build_buffer)
            buffer.connect(offered_valid=valid, offered_payload=result, passed_ready=ready)
            result, valid = buffer["passed_payload"], buffer["passed_valid"]
            ready = buffer["offered_ready"]
        sink.connect(
            word_valid=valid,
            word_payload=result[:n],
            status=result[n:],
            beat_ready=self.m_axis_tready,
        )
        m.d.comb += [
            self.m_axis_tvalid.eq(outside_reset(sink["beat_valid"])),
            self.m_axis_tdata.eq(sink["beat_payload"]),
            self.m_axis_tlast.eq(sink["last"]),
            self.m_axis_tuser.eq(sink["user"]),
        ]
        return {"out_ready": ready, "converged": converged}

    def _generator(self, m: Module, platform: object, advance: Value) -> tuple[Wires, Wires]:
        """The draws, named as the ports that they replace, and what the control waits for."""
        decoder, faults = self._decoder, self._faults
        counts = {kind: faults.draw_count(decoder, kind) for kind in faults.draw_kinds(decoder)}
        fixed = fixed_thresholds(decoder, faults)
        build = partial(DrawGenerator, counts, str(self._hardware.generator), fixed=fixed)
        generator = Unit(m, platform, "generator", "generator", build)
        thresholds = {f"{kind}_threshold": getattr(self, f"{kind}_threshold") for kind in counts}
        generator.connect(seed=self.seed, advance=advance, **thresholds)
        draws = {draw_port(kind): generator[f"{kind}_draws"] for kind in counts}
        return draws, {"seeded": generator["seeded"], "drawn": generator["ready"]}
