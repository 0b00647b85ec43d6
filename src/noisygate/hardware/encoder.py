"""The encoder, as XOR gates."""

from collections.abc import Iterator

import numpy as np
from amaranth import Cat, Module, Value
from amaranth.lib.wiring import Component

from noisygate.codes.code import Code
from noisygate.hardware.library import members
from noisygate.hardware.registers import named

# Up to this size of the generator matrix, depth matters more than area.
_DIRECT_ENTRIES = 2**16


class WordEncoder(Component):
    """Gives the codeword that holds in_data at the code's data positions. It has no clock."""

    def __init__(self, code: Code) -> None:
        self._code = code
        super().__init__(members({"in_data": code.k}, {"out_word": code.n}))

    def elaborate(self, platform: object) -> Module:
        m, code = Module(), self._code
        slots: dict[int, Value] = dict(zip(code.data_positions.tolist(), self.in_data, strict=True))
        steps = list(_steps(code))
        final = {target: number for number, (target, _) in enumerate(steps)}
        for number, (target, sources) in enumerate(steps):
            is_bit = target < code.n and final[target] == number
            name = f"parity_{target}" if is_bit else f"partial_{number}"
            slots[target] = named(m, name, Cat(slots[source] for source in sources).xor())
        m.d.comb += self.out_word.eq(Cat(slots[position] for position in range(code.n)))
        return m


def _steps(code: Code) -> Iterator[tuple[int, list[int]]]:
    """Each slot to set, and those to XOR into it. In a small code those are data bits alone."""
    encoder = code.encoder
    if code.k * (code.n - code.k) <= _DIRECT_ENTRIES:
        generator = encoder.encode(np.eye(code.k, dtype=bool))
        for target in np.setdiff1d(np.arange(code.n), code.data_positions).tolist():
            yield target, code.data_positions[generator[:, target]].tolist()
        return
    for step, target in enumerate(encoder.targets.tolist()):
        yield target, encoder.sources[encoder.starts[step] : encoder.starts[step + 1]].tolist()
