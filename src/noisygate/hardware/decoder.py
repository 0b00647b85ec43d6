"""The whole decoder: a node for each check and variable, wired as the Tanner graph."""

from collections.abc import Iterable, Sequence
from functools import partial

from amaranth import Cat, Const, Module, Signal, Value
from amaranth.lib.wiring import Component, In, Out

from noisygate.decoders.gates import GATE_KINDS
from noisygate.decoders.spec import DecoderSpec
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.hardware.axis import StreamIn, StreamOut
from noisygate.hardware.control import Control
from noisygate.hardware.fault_layer import Injection
from noisygate.hardware.generators.generator import DrawGenerator
from noisygate.hardware.generators.model import fixed_thresholds
from noisygate.hardware.library import Unit
from noisygate.hardware.nodes import CheckNode, VariableNode
from noisygate.hardware.ports import has_fault_ports, has_generator, ports
from noisygate.hardware.spec import DEFAULT_HARDWARE, HardwareSpec

# Event-driven simulators rebuild a whole concatenation whenever one of its bits changes.
_AND_INPUTS = 36
# With the carry in, five of Xilinx's four-bit carry cells.
_CARRY_INPUTS = 19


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
        self._external = has_fault_ports(faults, hardware)
        self._injection = Injection(
            faults.model,
            can_stick=self._external or bool(faults.stuck),
            can_load=self._external,
            can_shield=decoder.safe_first_iteration and faults.takes_draws,
        )
        super().__init__(
            {
                name: (In if port.direction == "in" else Out)(port.width)
                for name, port in ports(decoder, faults, hardware).items()
                if name not in ("clk", "rst")
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        on_chip = has_generator(self._faults, self._hardware)
        streams = self._hardware.interface == "axis"
        build = partial(Control, self._decoder, on_chip, streams)
        control = Unit(m, platform, "control", "control", build)
        m.d.comb += self.evaluating.eq(control["evaluating"])

        waits: dict[str, Value] = {}
        if on_chip:
            draws, waits = self._generator(m, platform)
        else:
            draws = {kind: self._bits(f"{kind}_draw") for kind in GATE_KINDS}

        if streams:
            n, width = self._decoder.code.n, len(self.m_axis_tdata)
            status = len(self.m_axis_tuser)
            source = Unit(m, platform, "stream_in", "stream_in", partial(StreamIn, n, width))
            sink = Unit(
                m, platform, "stream_out", "stream_out", partial(StreamOut, n, width, status)
            )
            word, converged = self._graph(m, platform, control, source["word"], draws)
            self._connect_streams(m, control, source, sink, word, converged)
            handshake = {"in_valid": source["valid"], "out_ready": sink["ready"]}
        else:
            word, converged = self._graph(m, platform, control, self.in_word, draws)
            m.d.comb += [
                self.in_ready.eq(control["in_ready"]),
                self.out_valid.eq(control["out_valid"]),
                self.out_word.eq(word),
                self.out_iterations.eq(control["iterations"]),
                self.out_converged.eq(converged),
            ]
            handshake = {"in_valid": self.in_valid, "out_ready": self.out_ready}
        control.connect(**handshake, **waits, converged=converged)
        return m

    def _bits(self, port: str) -> list[Value]:
        return list(getattr(self, port, ()))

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

    def _generator(
        self, m: Module, platform: object
    ) -> tuple[dict[str, list[Value]], dict[str, Value]]:
        """The draws of each kind of gate, and the signals that the control waits for."""
        decoder, faults = self._decoder, self._faults
        counts = {kind: faults.draw_count(decoder, kind) for kind in GATE_KINDS}
        fixed = fixed_thresholds(decoder, faults)
        build = partial(DrawGenerator, counts, str(self._hardware.generator), fixed=fixed)
        generator = Unit(m, platform, "generator", "generator", build)
        generator.connect(
            seed=self.seed,
            xor_threshold=self.xor_threshold,
            maj_threshold=self.maj_threshold,
            advance=self.evaluating,
        )
        draws = {kind: list(generator[f"{kind}_draws"]) for kind in GATE_KINDS}
        return draws, {"seeded": generator["seeded"], "drawn": generator["ready"]}

    def _graph(
        self,
        m: Module,
        platform: object,
        control: Unit,
        in_word: Value,
        draws: dict[str, list[Value]],
    ) -> tuple[Value, Value]:
        """Place and wire the nodes. Returns the decided word, and whether it is a codeword."""
        decoder, code = self._decoder, self._decoder.code
        per_check = decoder.kind == "majority-syndrome"
        xor_gates = [[c] for c in range(code.m)] if per_check else _lists(code.check_edges)
        variable_edges = _lists(code.variable_edges)
        maj_gates = [[v] for v in range(code.n)] if decoder.is_one_step else variable_edges

        checks = {}
        for c, row in enumerate(code.rows):
            if row or (per_check and self._external):
                build = partial(CheckNode, decoder, self._injection, len(row))
                checks[c] = Unit(m, platform, f"check_{c}", f"check_degree_{len(row)}", build)
        variables = []
        for v, edges in enumerate(variable_edges):
            build = partial(VariableNode, decoder, self._injection, len(edges), self._external)
            variables.append(
                Unit(m, platform, f"variable_{v}", f"variable_degree_{len(edges)}", build)
            )

        xor_outputs = _gather((xor_gates[c], unit) for c, unit in checks.items())
        changed = _gather(zip(variable_edges, variables, strict=True), "changed")
        shared = {
            "load": control["load"],
            "evaluating": control["evaluating"],
            "load_previous": getattr(self, "load_previous", None),
            "first": control["first"],
        }

        steering = self._steering("xor", draws["xor"])
        for c, unit in checks.items():
            row = code.rows[c]
            unit.connect(
                received=Cat(variables[v]["received"] for v in row),
                decided=Cat(variables[v]["decided"] for v in row),
                changed=Cat(changed[edge] for edge in xor_gates[c] if changed),
                **shared,
                **steering.of(xor_gates[c]),
            )
        steering = self._steering("maj", draws["maj"])
        for v, unit in enumerate(variables):
            sources = code.columns[v] if per_check else variable_edges[v]
            incoming = Cat(xor_outputs[gate] for gate in sources)
            unit.connect(
                in_bit=in_word[v], incoming=incoming, **shared, **steering.of(maj_gates[v])
            )

        if self._external:
            maj_outputs = _gather(zip(maj_gates, variables, strict=True))
            m.d.comb += [
                self.xor_output.eq(Cat(unit["outgoing"] for unit in checks.values())),
                self.maj_output.eq(Cat(maj_outputs[gate] for gate in range(len(maj_outputs)))),
            ]
        satisfied = [unit["satisfied"] for unit in checks.values() if "satisfied" in unit]
        converged = Signal()
        m.d.comb += converged.eq(_all(satisfied, by_carry=not self._injection.is_present))
        return Cat(unit["decided"] for unit in variables), converged

    def _steering(self, kind: str, draws: list[Value]) -> "_Steering":
        if self._external:
            enable, value = self._bits(f"{kind}_stuck_enable"), self._bits(f"{kind}_stuck_value")
        else:
            stuck = self._faults.stuck_bits(self._decoder, kind)
            enable, value = ([Const(bit, 1) for bit in bits.tolist()] for bits in stuck)
        return _Steering(draws, enable, value)


class _Steering:
    """Deals the draws and stuck-at bits of one kind of gate out to the nodes."""

    def __init__(self, draws: list[Value], enable: list[Value], value: list[Value]) -> None:
        self._draws, self._enable, self._value = draws, enable, value

    def of(self, gates: Sequence[int]) -> dict[str, Value]:
        starts = range(0, len(self._draws), len(self._enable))
        return {
            "draw": Cat(self._draws[start + gate] for start in starts for gate in gates),
            "stuck_enable": Cat(self._enable[gate] for gate in gates),
            "stuck_value": Cat(self._value[gate] for gate in gates),
        }


def _lists(arrays: Iterable[Iterable[int]]) -> list[list[int]]:
    return [[int(item) for item in array] for array in arrays]


def _gather(nodes: Iterable[tuple[list[int], Unit]], port: str = "outgoing") -> dict[int, Value]:
    """The bits of the nodes' port, by the number of their gate or edge."""
    return {
        number: bit
        for numbers, unit in nodes
        if port in unit
        for number, bit in zip(numbers, unit[port], strict=True)
    }


def _all(bits: list[Value], by_carry: bool) -> Value:
    """Whether every bit is set. Adding 1 tells that too, by its carry, and takes no LUT."""

    def groups(size: int) -> list[Value]:
        return [Cat(bits[at : at + size]) for at in range(0, len(bits), size)]

    if by_carry:
        bits = [(Cat(1, group) + 1)[-1] for group in groups(_CARRY_INPUTS)]
    while len(bits) > 1:
        bits = [group.all() for group in groups(_AND_INPUTS)]
    return bits[0]
