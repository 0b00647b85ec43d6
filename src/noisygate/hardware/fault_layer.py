"""The fault layer: it takes gates' correct outputs, and gives what they really put out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.wiring import Component

from noisygate.circuit.to_amaranth import gates_in
from noisygate.decoders.spec import DecoderSpec
from noisygate.faults.models import FaultModel, remembers, traced
from noisygate.faults.spec import FaultSpec
from noisygate.hardware.library import Unit, members
from noisygate.hardware.ports import address_bits, has_fault_ports
from noisygate.hardware.registers import named
from noisygate.hardware.spec import HardwareSpec

# The inputs with bits for each gate. Outside the layer, their names start with the kind of gate.
_BY_GATE = ("draw", "stuck_enable", "stuck_value")


@dataclass(frozen=True)
class Injection:
    """What the layer can do. It has no port and no gate for the rest."""

    model: FaultModel
    can_stick: bool = False
    can_load: bool = False
    can_shield: bool = False

    @classmethod
    def of(cls, decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec) -> "Injection":
        external = has_fault_ports(faults, hardware)
        return cls(
            faults.model,
            can_stick=external or bool(faults.stuck),
            can_load=external,
            can_shield=decoder.safe_first_iteration and faults.takes_draws,
        )

    @property
    def takes_draws(self) -> bool:
        return self.model.name != "none"

    @property
    def is_present(self) -> bool:
        return self.takes_draws or self.can_stick

    def controls(self, gates: int) -> dict[str, int]:
        """The widths of the inputs that steer the faults of so many gates."""
        widths = {
            "draw": gates * (1 + len(self.model.coins)) * self.takes_draws,
            "first": self.can_shield and self.takes_draws,
            "evaluating": remembers(self.model),
            "load_previous": self.can_load and remembers(self.model),
            "stuck_enable": gates * self.can_stick,
            "stuck_value": gates * self.can_stick,
        }
        return {port: int(width) for port, width in widths.items() if width and gates}

    def controls_of_kind(self, kind: str, gates: int) -> dict[str, int]:
        """The same, as the inputs of a module that holds the layers of several kinds of gate."""
        return {
            f"{kind}_{port}" if port in _BY_GATE else port: width
            for port, width in self.controls(gates).items()
        }


def fault_layer(
    m: Module,
    platform: object,
    name: str,
    injection: Injection,
    kind: str,
    correct: Value,
    ports: Mapping[str, Value],
    slot: tuple[str, int] | None = None,
) -> Value:
    """What gates put out, given what they should. `ports` are those of the module `m`.

    Where one unit serves many edges in turn, `slot` is the port that says which, and their number.
    """
    if not injection.is_present:
        return correct
    gates = len(correct)
    inputs = dict(ports)
    inputs |= {port: ports[f"{kind}_{port}"] for port in _BY_GATE if f"{kind}_{port}" in ports}
    if slot:
        inputs["slot"] = ports[slot[0]]
        build = partial(SharedFaultLayer, injection, gates, slot[1])
        layer = Unit(m, platform, name, f"shared_faults_{gates}", build)
    else:
        layer = Unit(m, platform, name, f"faults_{gates}", partial(FaultLayer, injection, gates))
    layer.connect(inputs, correct=correct)
    return layer["actual"]


class Steering:
    """Deals the draws and the stuck bits out to the units that hold the gates.

    `signals` has them by the names of the export's ports. Stuck bits without a port are wired in.
    """

    def __init__(
        self, decoder: DecoderSpec, faults: FaultSpec, signals: Mapping[str, Value]
    ) -> None:
        self._decoder = decoder
        self._bits: dict[str, list[Value]] = {}
        for kind in decoder.gate_kinds:
            self._bits[f"{kind}_draw"] = list(signals.get(f"{kind}_draw", ()))
            wired = faults.stuck_bits(decoder, kind)
            for port, levels in zip(("stuck_enable", "stuck_value"), wired, strict=True):
                fixed = (Const(level, 1) for level in levels.tolist() if faults.stuck)
                self._bits[f"{kind}_{port}"] = list(signals.get(f"{kind}_{port}", fixed))

    def inputs(self, unit: Unit, places: Mapping[str, Sequence[int]]) -> dict[str, Value]:
        """Those that the unit has. `places` has the numbers of its `edge`s and of its node."""
        found = {}
        for kind, (_, on, bits, *_) in self._decoder.gates.items():
            count = self._decoder.gate_count(kind)
            for port in (f"{kind}_{port}" for port in _BY_GATE):
                if port in unit:
                    gates = [place * bits + digit for place in places[on] for digit in range(bits)]
                    own = self._bits[port]
                    found[port] = Cat(
                        own[at + g] for at in range(0, len(own), count) for g in gates
                    )
        return found


class FaultLayer(Component):
    """The faults of some gates: `actual` is what they put out in place of `correct`.

    `draw` holds the gates' draws, then their first coins, and so on. Where the first
    iteration is shielded, `first` hides the draws.
    The previous outputs move on with `evaluating`, and take the draws with `load_previous`.
    """

    def __init__(self, injection: Injection, gates: int) -> None:
        self._injection, self._gates = injection, gates
        super().__init__(
            members({"correct": gates, **injection.controls(gates)}, {"actual": gates})
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        actual = self._drawn(m) if self._injection.takes_draws else self.correct
        if self._injection.can_stick:
            actual = (actual & ~self.stuck_enable) | (self.stuck_value & self.stuck_enable)
        m.d.comb += self.actual.eq(actual)
        return m

    def _drawn(self, m: Module) -> Value:
        model, gates = self._injection.model, self._gates
        draw, *coins = (self.draw[at : at + gates] for at in range(0, len(self.draw), gates))
        previous = self.correct
        if remembers(model):
            previous = Signal(gates, name="previous")
            held = Mux(self.load_previous, draw, previous) if self._injection.can_load else previous
            m.d.sync += previous.eq(Mux(self.evaluating, self.correct, held))
        if self._injection.can_shield:
            draw = draw & ~self.first.replicate(gates)
        arguments = [self.correct, previous, draw, *coins]
        return gates_in(m, lambda _, place: arguments[place], gates)(traced(model))


class SharedFaultLayer(Component):
    """The faults of gates that serve one edge after another. The draws and the stuck bits cover
    all those edges, and slot chooses among them.
    """

    def __init__(self, injection: Injection, gates: int, slots: int) -> None:
        self._injection, self._gates, self._slots = injection, gates, slots
        inputs = {
            "correct": gates,
            "slot": address_bits(slots),
            **injection.controls(gates * slots),
        }
        super().__init__(members(inputs, {"actual": gates}))

    def elaborate(self, platform: object) -> Module:
        m, size = Module(), self._gates * self._slots
        inputs = {port: getattr(self, port) for port in self.signature.members}
        for port in (port for port in _BY_GATE if port in inputs):
            blocks = (inputs[port][at : at + size] for at in range(0, len(inputs[port]), size))
            inputs[port] = Cat(self._chosen(m, port, block) for block in blocks)
        build = partial(FaultLayer, self._injection, self._gates)
        layer = Unit(m, platform, "faults", f"faults_{self._gates}", build)
        layer.connect(inputs)
        m.d.comb += self.actual.eq(layer["actual"])
        return m

    def _chosen(self, m: Module, name: str, bits: Value) -> Value:
        """The current slot's bits. Each digit of its number, from the top, halves the choice."""
        for place in reversed(range((self._slots - 1).bit_length())):
            half = self._gates << place
            bits = named(
                m, f"{name}_of_{1 << place}", Mux(self.slot[place], bits[half:], bits[:half])
            )
        return bits
