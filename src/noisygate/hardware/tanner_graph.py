"""Places a node for each check and variable, and wires them as the Tanner graph."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from amaranth import Cat, Const, Module, Signal, Value
from amaranth.lib.wiring import Component

from noisygate.decoders.gates import DRAW_PORTS
from noisygate.decoders.spec import DecoderSpec
from noisygate.faults.spec import FaultSpec
from noisygate.hardware.fault_layer import Injection
from noisygate.hardware.library import Unit
from noisygate.hardware.nodes import CheckNode, NodeStyle, VariableNode
from noisygate.hardware.ports import has_fault_ports, takes_short_cuts
from noisygate.hardware.registers import named
from noisygate.hardware.spec import HardwareSpec
from noisygate.hardware.units import SyndromeUnit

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
        self._m, self._decoder, self._faults, self._external = m, decoder, faults, external
        injection = Injection(
            faults.model,
            can_stick=external or bool(faults.stuck),
            can_load=external,
            can_shield=decoder.safe_first_iteration and faults.takes_draws,
        )
        self._short_cuts = takes_short_cuts(faults, hardware)
        style = NodeStyle(injection, self._short_cuts, tripled=hardware.harden == "all")
        code, circuit = decoder.code, decoder.circuit
        self._check_edges = [edges.tolist() for edges in code.check_edges]
        self._variable_edges = [edges.tolist() for edges in code.variable_edges]
        self._gates = {"xor": self._check_edges, "maj": self._variable_edges}
        if circuit.xor_gates == "check":
            self._gates["xor"] = [[c] for c in range(code.m)]
        if circuit.maj_gates == "variable":
            self._gates["maj"] = [[v] for v in range(code.n)]

        def place(name: str, number: int, degree: int, build: Callable[[], Component]) -> Unit:
            return Unit(m, platform, f"{name}_{number}", f"{name}_degree_{degree}", build)

        self._checks = {
            c: place("check", c, len(row), partial(CheckNode, decoder, style, len(row)))
            for c, row in enumerate(code.rows)
            if row or (self._gates["xor"][c] and external)
        }
        node = partial(VariableNode, decoder, style, shows_gates=external)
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
        steering = self._steering("xor", signals)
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
            unit.connect(shared, **own, **steering(unit, self._gates["xor"][c]))

        xor_outputs = _by_number(self._checks, self._gates["xor"], "outgoing")
        replies = _by_number(self._checks, self._check_edges, "replies")
        on_edges = self._decoder.circuit.xor_gates == "edge"
        steering = self._steering("maj", signals)
        for v, unit in variables.items():
            edges = self._variable_edges[v]
            sources = edges if on_edges else code.columns[v]
            own = {"in_bit": in_word[v], "incoming": Cat(xor_outputs[gate] for gate in sources)}
            if "replies" in unit:
                own["replies"] = Cat(replies[edge] for edge in edges)
            if "coin" in unit:
                own["coin"] = signals["coin"][v]
            unit.connect(shared, **own, **steering(unit, self._gates["maj"][v]))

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

    def reads(self, port: str) -> bool:
        return any(port in node for node in (*self._checks.values(), *self._variables.values()))

    def gate_outputs(self, kind: str) -> Value:
        """What each gate of a kind puts out, for a design with fault ports."""
        nodes = self._checks if kind == "xor" else self._variables
        outputs = _by_number(nodes, self._gates[kind], "outgoing")
        return Cat(outputs[gate] for gate in range(len(outputs)))

    def _anywhere(self) -> Value:
        anywhere = Signal(self._decoder.trace.reductions)
        offers = [unit["offers"] for unit in self._variables.values() if "offers" in unit]
        for place, bit in enumerate(anywhere):
            self._m.d.comb += bit.eq(_tree([offer[place] for offer in offers], Value.any))
        return anywhere

    def _steering(
        self, kind: str, signals: Mapping[str, Value]
    ) -> Callable[[Unit, Sequence[int]], dict[str, Value]]:
        """Deals the draws and the stuck bits of one kind of gate out to a node's gates."""
        count = self._decoder.gate_count(kind)
        bits = {"draw": list(signals.get(DRAW_PORTS[kind], ()))}
        wired = self._faults.stuck_bits(self._decoder, kind)
        for port, levels in zip(("stuck_enable", "stuck_value"), wired, strict=True):
            fixed = (Const(level, 1) for level in levels.tolist())
            bits[port] = list(signals[f"{kind}_{port}"] if self._external else fixed)

        def deal(node: Unit, gates: Sequence[int]) -> dict[str, Value]:
            return {
                port: Cat(own[at + gate] for at in range(0, len(own), count) for gate in gates)
                for port, own in bits.items()
                if port in node
            }

        return deal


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
