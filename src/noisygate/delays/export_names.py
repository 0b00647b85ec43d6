"""What the nets of our own export are, in the decoder's terms."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from noisygate.decoders.spec import DecoderSpec
from noisygate.delays.mapping import instance_of
from noisygate.errors import InputError

Names = Mapping[int, Sequence[str]]

# The XOR and MAJ gates and their registers, without the syndrome test and the control.
NODE_SITES = "check_*,variable_*"
EVALUATING, LOAD = "control.evaluating", "control.load"
_GATE_OUTPUTS = {"xor": "check_{}.outgoing", "maj": "variable_{}.gates.correct"}
_ANY_GATE = re.compile(
    "|".join(rf"{name}\b" for name in _GATE_OUTPUTS.values()).format(*[r"\d+"] * 2)
)
_PARTS = {
    r"check_\d": "check",
    r"variable_\d|anywhere|.*word|.*tdata": "variable",
    "syndrome|.*converged": "syndrome test",
}


def part_of(name: str) -> str:
    return next((part for start, part in _PARTS.items() if re.match(start, name)), "control")


def drivers_names(names: Names) -> Names:
    """Without the names of the input ports that a net goes to. With them, `NODE_SITES` would also
    take the last gates of the control and the syndrome test, which the nodes read.
    """
    return {
        net: [name for name in aliases if instance_of(name) in ("", instance_of(aliases[0]))]
        for net, aliases in names.items()
    }


def net_named(names: Names, name: str, option: str) -> int:
    for net, aliases in names.items():
        if name in aliases:
            return net
    raise InputError(f"{option} needs the net {name}, which this export lacks. Leave it out.")


def kept_nets(names: Names) -> list[int]:
    """Those that mapping must not optimize away."""
    return [
        net
        for net, aliases in names.items()
        if any(name in (EVALUATING, LOAD) or _ANY_GATE.match(name) for name in aliases)
    ]


def gate_nets(names: Names, decoder: DecoderSpec, kind: str) -> list[int | None]:
    """The output of each XOR or MAJ gate, by its index. None for one that has no cell."""
    code, nets = decoder.code, {name: net for net, aliases in names.items() for name in aliases}
    nodes = list(range(decoder.gate_count(kind)))
    if decoder.gates[kind].on == "edge":
        nodes = (code.edge_check if kind == "xor" else code.edge_variable).tolist()
    sizes, seen, found = Counter(nodes), Counter[int](), []
    for node in nodes:
        index = f"[{seen[node]}]" if sizes[node] > 1 else ""
        found.append(nets.get(_GATE_OUTPUTS[kind].format(node) + index))
        seen[node] += 1
    return found
