"""The whole decoder: the Tanner graph with its control, its ports and its draws."""

from functools import partial

from amaranth import Cat, Module, Value
from amaranth.lib.wiring import Component, In, Out

from noisygate.decoders.gates import DRAW_PORTS, GATE_KINDS
from noisygate.decoders.spec import DecoderSpec
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.hardware.axis import StreamIn, StreamOut
from noisygate.hardware.control import Control
from noisygate.hardware.generators.generator import DrawGenerator
from noisygate.hardware.generators.model import fixed_thresholds
from noisygate.hardware.library import Unit
from noisygate.hardware.ports import has_fault_ports, has_generator, ports
from noisygate.hardware.spec import DEFAULT_HARDWARE, HardwareSpec
from noisygate.hardware.tanner_graph import TannerGraph

_TO_NODES = ("load", "clear", "evaluating", "first", "phase")


class AmaranthDecoder(Component):
    """The design that `noisygate verilog` exports, for use in an Amaranth design.

    It has the export's ports, but takes its clock and reset from the `sync` domain.
    """

    def __init__(
        self,
        decoder: DecoderSpec,
        faults: FaultSpec = NO_FAULTS,
        hardware: HardwareSpec = DEFAULT_HARDWARE,
    ) -> None:
        self._decoder, self._faults, self._hardware = decoder, faults, hardware
        super().__init__(
            {
                name: (In if port.direction == "in" else Out)(port.width)
                for name, port in ports(decoder, faults, hardware).items()
                if name not in ("clk", "rst")
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        on_chip = has_generator(self._decoder, self._faults, self._hardware)
        streams = self._hardware.interface == "axis"
        build = partial(Control, self._decoder, on_chip, streams)
        control = Unit(m, platform, "control", "control", build)
        m.d.comb += self.evaluating.eq(control["evaluating"])

        signals = {name: getattr(self, name) for name in self.signature.members}
        signals |= {name: control[name] for name in _TO_NODES if name in control}
        waits: dict[str, Value] = {}
        if on_chip:
            draws, waits = self._generator(m, platform)
            signals |= draws
        external = has_fault_ports(self._faults, self._hardware)
        graph = TannerGraph(m, platform, self._decoder, self._faults, external)
        for kind in GATE_KINDS if external else ():
            m.d.comb += signals[f"{kind}_output"].eq(graph.gate_outputs(kind))

        if streams:
            n, width = self._decoder.code.n, len(self.m_axis_tdata)
            status = len(self.m_axis_tuser)
            source = Unit(m, platform, "stream_in", "stream_in", partial(StreamIn, n, width))
            sink = Unit(
                m, platform, "stream_out", "stream_out", partial(StreamOut, n, width, status)
            )
            word, converged = graph.connect(source["word"], signals)
            self._connect_streams(m, control, source, sink, word, converged)
            handshake = {"in_valid": source["valid"], "out_ready": sink["ready"]}
        else:
            word, converged = graph.connect(self.in_word, signals)
            m.d.comb += [
                self.in_ready.eq(control["in_ready"]),
                self.out_valid.eq(control["out_valid"]),
                self.out_word.eq(word),
                self.out_iterations.eq(control["iterations"]),
                self.out_converged.eq(converged),
            ]
            handshake = {"in_valid": self.in_valid, "out_ready": self.out_ready}
        control.connect({"converged": converged}, **handshake, **waits)
        return m

    def _connect_streams(
        self, m: Module, control: Unit, source: Unit, sink: Unit, word: Value, converged: Value
    ) -> None:
        source.connect(
            tvalid=self.s_axis_tvalid,
            tdata=self.s_axis_tdata,
            tlast=self.s_axis_tlast,
            ready=control["in_ready"],
            idle=control["idle"],
        )
        status = Cat(converged, control["iterations"])
        sink.connect(
            valid=control["out_valid"], word=word, status=status, tready=self.m_axis_tready
        )
        m.d.comb += self.s_axis_tready.eq(source["tready"])
        for port in ("tvalid", "tdata", "tlast", "tuser"):
            m.d.comb += getattr(self, f"m_axis_{port}").eq(sink[port])

    def _generator(self, m: Module, platform: object) -> tuple[dict[str, Value], dict[str, Value]]:
        """The draws, named as the ports that they replace, and what the control waits for."""
        decoder, faults = self._decoder, self._faults
        counts = {kind: faults.draw_count(decoder, kind) for kind in faults.draw_kinds(decoder)}
        fixed = fixed_thresholds(decoder, faults)
        build = partial(DrawGenerator, counts, str(self._hardware.generator), fixed=fixed)
        generator = Unit(m, platform, "generator", "generator", build)
        thresholds = {f"{kind}_threshold": getattr(self, f"{kind}_threshold") for kind in counts}
        generator.connect(seed=self.seed, advance=self.evaluating, **thresholds)
        draws = {DRAW_PORTS[kind]: generator[f"{kind}_draws"] for kind in counts}
        return draws, {"seeded": generator["seeded"], "drawn": generator["ready"]}
