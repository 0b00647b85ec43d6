"""Turns memories into registers and gates, where they are small or a RAM cannot be modelled."""

import dataclasses
import functools
from collections.abc import Sequence

from noisygate.designs.gates import Gates, Word
from noisygate.designs.names import inner_names
from noisygate.designs.netlist import LOW, Cell, Memory, Netlist, Register, in_order
from noisygate.errors import InputError

MOST_REGISTER_BITS = 2**18


def stored_words(gates: Gates, memory: Memory) -> list[Word]:
    """The nets of each word: a RAM's own, or a table's constants."""
    bits: Word = memory.nets
    if not memory.writes:
        net_of = {"0": 0, "1": 1, "x": gates.unknown()}
        bits = [net_of[digit] for digit in memory.initial]
    return [bits[first : first + memory.width] for first in range(0, len(bits), memory.width)]


def written_registers(gates: Gates, memory: Memory) -> dict[int, Register]:
    """A register for each bit of a RAM, behind the logic of the write ports."""
    following = list(memory.nets)
    indices = range(memory.first_index, memory.first_index + memory.words)
    for port in memory.writes:
        for index, hit in gates.decode(port.address, indices).items():
            writing = {enable: gates.and_(hit, enable) for enable in dict.fromkeys(port.enables)}
            first = indices.index(index) * memory.width
            for at, (data, enable) in enumerate(zip(port.data, port.enables, strict=True), first):
                following[at] = gates.mux(writing[enable], data, following[at])
    return {
        net: Register(data, None if digit == "x" else digit == "1")
        for net, data, digit in zip(memory.nets, following, memory.initial, strict=False)
    }


@functools.lru_cache(maxsize=8)
def as_registers(netlist: Netlist, *, with_sites: bool = False) -> Netlist:
    """The same design without memories. Each RAM bit is a register with its net and its name.

    The gates of the ports and tables count as parts of the registers, unless `with_sites`.
    """
    bits = sum(len(memory.initial) for memory in netlist.memories)
    if bits > MOST_REGISTER_BITS:
        largest = max(netlist.memories, key=lambda memory: len(memory.initial))
        raise InputError(
            f"{netlist.top}: this needs its memories as flip-flops, but {largest.name} and the "
            f"others have {bits:,} bits, and the limit for that is {MOST_REGISTER_BITS:,}. A RAM "
            "of any size takes --faults flip and `noisygate upsets`."
        )
    return without(netlist, netlist.memories, with_sites)


def without(netlist: Netlist, memories: Sequence[Memory], with_sites: bool = False) -> Netlist:
    """The netlist with registers and gates in place of some of its memories."""
    if not memories:
        return netlist
    cells, registers, names = dict(netlist.cells), dict(netlist.registers), dict(netlist.names)
    reset_logic, perfect = set(netlist.reset_logic), set(netlist.perfect)
    unknowns, gates = dict(netlist.unknowns), Gates(netlist.last_net + 1)
    for memory in memories:
        gates.cells, gates.unknowns = {}, {}
        words = stored_words(gates, memory)
        for port in memory.reads:
            word = gates.select(words, port.address, memory.first_index)
            for net, source in zip(port.data, word, strict=True):
                gates.cells[net] = Cell("xor", (source, LOW))
            reset_logic.update(port.data)
        stored = written_registers(gates, memory)
        cells |= gates.cells
        registers |= stored
        names |= {net: (memory.bit_name(net),) for net in stored}
        unknowns |= dict.fromkeys(
            gates.unknowns, f"{memory.name} can be read where it has no value"
        )
        if not with_sites:
            reset_logic.update(gates.cells)
        if memory.is_perfect:
            perfect.update(gates.cells, stored)
    if with_sites:
        ports = [(m.name, port.data) for m in memories for port in m.reads]
        names |= inner_names(names, cells, registers, ports)
    return dataclasses.replace(
        netlist,
        cells=in_order(cells),
        registers=registers,
        names=names,
        reset_logic=frozenset(reset_logic),
        perfect=frozenset(perfect),
        unknowns=unknowns,
        memories=tuple(memory for memory in netlist.memories if memory not in memories),
    )
