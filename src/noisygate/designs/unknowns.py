"""Follows x through a netlist as a simulator would, beside the values."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from noisygate.designs.netlist import HIGH, LOW, Builder, Memory, Netlist, Register, Wire, WritePort
from noisygate.errors import InputError


def unknown(port: str) -> str:
    """The output that is 1 where a bit of this one is x."""
    return f"{port} is x"


UNKNOWN_REGISTERS = "registers that are x"


def has_unknowns(netlist: Netlist) -> bool:
    return bool(_origins(netlist))


def _origins(netlist: Netlist) -> list[int]:
    """The nets at which an x can enter. A memory may be read where it has no word, or no value."""
    unset = [net for net, register in netlist.registers.items() if register.initial is None]
    read = [net for memory in netlist.memories for port in memory.reads for net in port.data]
    return [*netlist.unknowns, *unset, *read]


def with_unknowns(netlist: Netlist, groups: Mapping[str, Sequence[int]]) -> Netlist:
    """The netlist with one more output for each group of nets, named by `unknown`."""
    builder = Builder(netlist)
    low = builder[LOW]
    reached = _reached(netlist)
    is_x: dict[int, Wire] = dict.fromkeys(netlist.unknowns, builder[HIGH])
    is_x |= {net: builder.wire() for net in netlist.registers if net in reached}
    for memory in netlist.memories:
        is_x |= {net: builder.wire() for port in memory.reads for net in port.data}
    for net, (kind, pins) in netlist.cells.items():
        if net in reached:
            flags = [is_x.get(pin, low) for pin in pins]
            is_x[net] = _through(builder, kind, [builder[pin] for pin in pins], flags)
    for net, (data, initial) in netlist.registers.items():
        if net in reached:
            builder.registers[is_x[net].net] = Register(is_x.get(data, low).net, initial is None)
    for memory in netlist.memories:
        _follow_memory(builder, memory, is_x)
    for port, nets in groups.items():
        builder.outputs[unknown(port)] = [_any_is_x(builder, nets, is_x).net]
    builder.outputs[UNKNOWN_REGISTERS] = [is_x.get(net, low).net for net in netlist.registers]
    return builder.finish()


def _any_is_x(builder: Builder, nets: Iterable[int], is_x: Mapping[int, Wire]) -> Wire:
    found = builder[LOW]
    for net in nets:
        if net in is_x:
            found |= is_x[net]
    return found


def _follow_memory(builder: Builder, memory: Memory, is_x: Mapping[int, Wire]) -> None:
    """A second memory has a 1 for each bit that is known. Where it has no word, it too gives 0."""
    writes = []
    for write in memory.writes:
        known = [(~_any_is_x(builder, [net], is_x)).net for net in write.data]
        writes.append(WritePort(write.address, known, write.enables))
    initial = memory.initial.translate(str.maketrans("01x", "110"))
    shadow = builder.memory(memory._replace(initial=initial, writes=writes))
    for port, shadow_port in zip(memory.reads, shadow.reads, strict=True):
        is_astray = _any_is_x(builder, port.address, is_x)
        for net, is_known in zip(port.data, shadow_port.data, strict=True):
            builder.drive(is_x[net].net, is_astray | ~builder[is_known])


def _reached(netlist: Netlist) -> set[int]:
    readers = defaultdict(list)
    for net, cell in netlist.cells.items():
        for pin in cell.inputs:
            readers[pin].append(net)
    for net, register in netlist.registers.items():
        readers[register.data].append(net)
    stack = _origins(netlist)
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
    unset = {
        net: memory
        for memory in netlist.memories
        if "x" in memory.initial
        for read in memory.reads
        for net in read.data
    }
    # A register may have passed its x on, and be known by now.
    for ends in (known, set()):
        for net in netlist.cone(netlist.outputs[port], ends):
            register = netlist.registers.get(net)
            if net in netlist.unknowns:
                return f"{netlist.unknowns[net]}. Give it 0 or 1"
            if net in unset:
                return _unwritten(unset[net])
            if register and register.initial is None and net not in ends:
                return f"{netlist.name(net)} has neither a reset nor an initial value. Give it one"
    reached = set(netlist.cone(netlist.outputs[port]))
    for memory in netlist.memories:
        if any(reached.intersection(read.data) for read in memory.reads):
            return _unwritten(memory)
    raise AssertionError(f"no x can reach {port}")


def _unwritten(memory: Memory) -> str:
    return (
        f"{memory.name} can be read before it is written, or past its end. Give it initial "
        "contents, and keep its address in range"
    )
