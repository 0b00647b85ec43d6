"""Places a node for each check and variable, and wires them as the Tanner graph."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from amaranth import Cat, Module, Signal, Value
from amaranth.lib.wiring import Component

from noisygate.decoders.spec import DecoderSpec
from noisygate.faults.spec import FaultSpec
from noisygate.hardware.fault_layer import Injection, Steering
from noisygate.hardware.library import Unit
from noisygate.hardware.nodes import (
    CheckNode,
    NodeStyle,
    VariableNode,
    kinds_in_checks,
    output_port,
)
from noisygate.hardware.ports import has_fault_ports, llr_bits, takes_short_cuts
from noisygate.hardware.registers import named
from noisygate.hardware.spec import HardwareSpec
from noisygate.hardware.units import SyndromeUnit, WeightUnit, message_ports

# Event-driven simulators rebuild a whole concatenation whenever one of its bits changes.
_TREE_INPUTS = 36
# With the carry in, five of Xilinx's four-bit carry cells.
_CARRY_INPUTS = 19


class TannerGraph:
    """Adds the nodes to `m`."""

    def __init__(
        self,
        m: Module,
        platform: object,
        decoder: DecoderSpec,
        faults: FaultSpec,
        hardware: HardwareSpec,
    ) -> None:
        external = has_fault_ports(faults, hardware)
        self._m, self._decoder, self._faults = m, decoder, faults
        self._short_cuts = takes_short_cuts(faults, hardware)
        injection = Injection.of(decoder, faults, hardware)
        style = NodeStyle(injection, self._short_cuts, hardware.harden == "all", external)
        code = decoder.code
        self._check_edges = [edges.tolist() for edges in code.check_edges]
        self._variable_edges = [edges.tolist() for edges in code.variable_edges]
        shows_empty_checks = external and any(g.on == "check" for g in decoder.gates.values())
        self._counter: Unit | None = None
        if decoder.trace.reads_syndrome_weight:
            shows_empty_checks = True
            count = partial(WeightUnit, code.m)
            self._counter = Unit(m, platform, "syndrome_counter", "syndrome_counter", count)

        def place(name: str, number: int, degree: int, build: Callable[[], Component]) -> Unit:
            return Unit(m, platform, f"{name}_{number}", f"{name}_degree_{degree}", build)

        self._checks = {
            c: place("check", c, len(row), partial(CheckNode, decoder, style, len(row)))
            for c, row in enumerate(code.rows)
            if row or shows_empty_checks
        }
        node = partial(VariableNode, decoder, style)
        self._variables = {
            v: place("variable", v, len(column), partial(node, len(column)))
            for v, column in enumerate(code.columns)
        }
        self._syndromes = {
            c: place("syndrome", c, len(row), partial(SyndromeUnit, len(row)))
            for c, row in enumerate(code.rows)
            if row
        }

    def connect(self, in_word: Value, signals: Mapping[str, Value]) -> tuple[Value, Value]:
        """Returns the decided word, and whether it is a codeword.

        `signals` has the control's outputs, the draws and the stuck bits, by their ports' names.
        """
        code, variables = self._decoder.code, self._variables
        shared = {**signals, "anywhere": self._anywhere()}
        changed = _by_number(variables, self._variable_edges, "changed")
        magnitudes = _by_number(variables, self._variable_edges, "magnitudes")
        steering = Steering(self._decoder, self._faults, signals)
        for c, unit in self._checks.items():
            row, edges = code.rows[c], self._check_edges[c]
            own = {
                port: Cat(variables[v][port] for v in row)
                for port in ("received", "word")
                if port in unit
            }
            for port, pieces in {"changed": changed, "magnitudes": magnitudes}.items():
                if port in unit:
                    own[port] = Cat(pieces[edge] for edge in edges)
            if "satisfied" in unit:
                own["satisfied"] = self._syndromes[c]["satisfied"]
            unit.connect(shared, **own, **steering.inputs(unit, {"edge": edges, "check": [c]}))

        xor_outputs = self._gate_outputs("xor")
        if self._counter is not None:
            self._counter.connect(syndrome=self.gate_outputs("xor"))
            shared["syndrome_weight"] = self._counter["weight"]
        replies = _by_number(self._checks, self._check_edges, "replies")
        on_edges = self._decoder.circuit.xor_gates == "edge"
        bits = llr_bits(self._decoder)
        for v, unit in variables.items():
            edges = self._variable_edges[v]
            sources = edges if on_edges else code.columns[v]
            own = {"incoming": Cat(xor_outputs[gate] for gate in sources)}
            own["in_bit"] = in_word[(v + 1) * bits - 1]
            if "in_digits" in unit:
                own["in_digits"] = in_word[v * bits : (v + 1) * bits - 1]
            if "replies" in unit:
                own["replies"] = Cat(replies[edge] for edge in edges)
            if "coin" in unit:
                own["coin"] = signals["coin"][v]
            unit.connect(shared, **own, **steering.inputs(unit, {"edge": edges, "variable": [v]}))

        for c, unit in self._syndromes.items():
            unit.connect(decided=Cat(variables[v]["decided"] for v in code.rows[c]))
        satisfied = [unit["satisfied"] for unit in self._syndromes.values()]
        if self._short_cuts:
            # Adding 1 tells by its carry whether all bits are set, and takes no LUT.
            satisfied = [
                named(self._m, f"syndrome_sum_{number}", Cat(1, group) + 1)[-1]
                for number, group in enumerate(_groups(satisfied, _CARRY_INPUTS))
            ]
        converged = Signal()
        self._m.d.comb += converged.eq(_tree(satisfied, Value.all))
        return Cat(unit["decided"] for unit in variables.values()), converged

    def gate_outputs(self, kind: str) -> Value:
        """What each gate of a kind puts out, for a design with fault ports."""
        outputs = self._gate_outputs(kind)
        return Cat(outputs[place] for place in range(len(outputs)))

    def _gate_outputs(self, kind: str) -> dict[int, Value]:
        """By the number of the edge or the node that the gates stand on."""
        is_in_checks = kind == "xor" or kind in kinds_in_checks(self._decoder)
        nodes = self._checks if is_in_checks else self._variables
        port = output_port(kind)
        if self._decoder.gates[kind].on != "edge":
            return {number: node[port] for number, node in nodes.items()}
        return _by_number(nodes, self._check_edges if is_in_checks else self._variable_edges, port)

    def _anywhere(self) -> Value:
        anywhere = Signal(self._decoder.trace.reductions)
        offers = [unit["offers"] for unit in self._variables.values() if "offers" in unit]
        for place, bit in enumerate(anywhere):
            self._m.d.comb += bit.eq(_tree([offer[place] for offer in offers], Value.any))
        return anywhere


def keeps_syndromes(decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec) -> bool:
    """Whether checks take the short cut of keeping the received word's syndrome."""
    return takes_short_cuts(faults, hardware) and "changed" in message_ports(decoder)


def _by_number(
    nodes: Mapping[int, Unit], numbers: Sequence[Sequence[int]], port: str
) -> dict[int, Value]:
    """The nodes' outputs of this name, cut into a piece for each of their gates or edges."""
    pieces = {}
    for at, node in nodes.items():
        if port in node:
            width = len(node[port]) // len(numbers[at])
            for place, number in enumerate(numbers[at]):
                pieces[number] = node[port][place * width : (place + 1) * width]
    return pieces


def _groups(bits: list[Value], size: int) -> list[Value]:
    return [Cat(bits[at : at + size]) for at in range(0, len(bits), size)]


def _tree(bits: list[Value], reduce: Callable[[Value], Value]) -> Value:
    while len(bits) > 1:
        bits = [reduce(group) for group in _groups(bits, _TREE_INPUTS)]
    return bits[0]
