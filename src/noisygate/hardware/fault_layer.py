"""The fault layer: it takes gates' correct outputs, and gives what they really put out."""

from dataclasses import dataclass

from amaranth import Module, Mux, Signal, Value
from amaranth.lib.wiring import Component

from noisygate.circuit.to_amaranth import gates_in
from noisygate.faults.models import FaultModel, remembers, traced
from noisygate.hardware.library import members


@dataclass(frozen=True)
class Injection:
    """What the layer can do. It has no port and no gate for the rest."""

    model: FaultModel
    can_stick: bool = False
    can_load: bool = False
    can_shield: bool = False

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
