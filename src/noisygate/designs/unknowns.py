"""Follows x through a netlist as a simulator would, beside the values."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from noisygate.designs.netlist import HIGH, LOW, Builder, Netlist, Register, Wire
from noisygate.errors import InputError


def unknown(port: str) -> str:
    """The output that is 1 where a bit of this one is x."""
    return f"{port} is x"


UNKNOWN_REGISTERS = "registers that are x"


def has_unknowns(netlist: Netlist) -> bool:
    return bool(netlist.unknowns) or any(r.initial is None for r in netlist.registers.values())


def with_unknowns(netlist: Netlist, groups: Mapping[str, Sequence[int]]) -> Netlist:
    """The netlist with one more output for each group of nets, named by `unknown`."""
    builder = Builder(netlist)
    low = builder[LOW]
    reached = _reached(netlist)
    is_x: dict[int, Wire] = dict.fromkeys(netlist.unknowns, builder[HIGH])
    is_x |= {net: builder.wire() for net in netlist.registers if net in reached}
    for net, (kind, pins) in netlist.cells.items():
        if net in reached:
            flags = [is_x.get(pin, low) for pin in pins]
            is_x[net] = _through(builder, kind, [builder[pin] for pin in pins], flags)
    for net, (data, initial) in netlist.registers.items():
        if net in reached:
            builder.registers[is_x[net].net] = Register(is_x.get(data, low).net, initial is None)
    for port, nets in groups.items():
        any_bit = low
        for net in reached.intersection(nets):
            any_bit |= is_x[net]
        builder.outputs[unknown(port)] = [any_bit.net]
    builder.outputs[UNKNOWN_REGISTERS] = [is_x.get(net, low).net for net in netlist.registers]
    return builder.finish()


def _reached(netlist: Netlist) -> set[int]:
    readers = defaultdict(list)
    for net, cell in netlist.cells.items():
        for pin in cell.inputs:
            readers[pin].append(net)
    for net, register in netlist.registers.items():
        readers[register.data].append(net)
    stack = [*netlist.unknowns, *(n for n, r in netlist.registers.items() if r.initial is None)]
    reached = set(stack)
    while stack:
        new = set(readers[stack.pop()]) - reached
        reached |= new
        stack += new
    return reached


def _through(builder: Builder, kind: str, value: list[Wire], is_x: list[Wire]) -> Wire:
    if kind == "not":
        return is_x[0]
    if kind == "mux":
        arms_differ = is_x[1] | is_x[2] | (value[1] ^ value[2])
        return builder.cell("mux", value[0], is_x[1], is_x[2]) | (is_x[0] & arms_differ)
    if kind in ("and", "or"):
        a, b = value if kind == "and" else (~value[0], ~value[1])
        return (is_x[0] & (is_x[1] | b)) | (is_x[1] & a)
    return is_x[0] | is_x[1]


def refusal(netlist: Netlist, port: str, registers_are_x: Iterable[bool]) -> InputError:
    return InputError(
        f"{netlist.top}: {port} is x, since {cause(netlist, port, registers_are_x)}. "
        "To watch the x spread, use --engine rtl on Icarus."
    )


def cause(netlist: Netlist, port: str, registers_are_x: Iterable[bool]) -> str:
    """Why an output is x, given which registers are, as `UNKNOWN_REGISTERS` shows them."""
    known = {net for net, is_x in zip(netlist.registers, registers_are_x, strict=True) if not is_x}
    # A register may have passed its x on, and be known by now.
    for ends in (known, set()):
        for net in netlist.cone(netlist.outputs[port], ends):
            register = netlist.registers.get(net)
            if net in netlist.unknowns:
                return f"{netlist.unknowns[net]}. Give it 0 or 1"
            if register and register.initial is None and net not in ends:
                return f"{netlist.name(net)} has neither a reset nor an initial value. Give it one"
    raise AssertionError(f"no x can reach {port}")
