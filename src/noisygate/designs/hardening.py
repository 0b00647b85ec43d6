"""Triples chosen registers and RAM bits of any netlist, and puts a voter behind each three.

The first copy keeps its name, and the others are called like `busy@2` and `totals.words@3[5][0]`.
A pattern that selects a site selects its copies too. The voters are cells like any other.
"""

import dataclasses
import functools
import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from noisygate.designs.netlist import LOW, Builder, Memory, Netlist, ReadPort, WritePort
from noisygate.designs.sites import sites_of
from noisygate.errors import InputError
from noisygate.faults.sites import RAM_BIT, REGISTER, Ram

_COPIES = (2, 3)


@functools.lru_cache(maxsize=16)
def hardened(netlist: Netlist, patterns: str) -> Netlist:
    """`patterns` choose as for `--sites`, or are `all`."""
    sites = sites_of(netlist)
    chosen = sites.select(None if patterns == "all" else patterns, "--harden")
    if not len(sites.only(chosen, REGISTER, RAM_BIT)):
        raise InputError(
            f"--harden {patterns!r} matches no register or RAM of {netlist.top}, and cells are not "
            f"tripled. {sites.suggest('', (REGISTER, RAM_BIT))}"
        )
    tripler = _Tripler(netlist)
    for ram, bits in sites.ram_sites.items():
        is_chosen = np.isin(np.arange(bits.start, bits.stop), chosen, kind="table")
        if is_chosen.any():
            tripler.triple_ram(ram, _columns(ram, is_chosen))
    for net in sites.nets[sites.only(chosen, REGISTER)].tolist():
        tripler.triple_register(net)
    return tripler.finish()


def _columns(ram: Ram, is_chosen: np.ndarray) -> list[int]:
    """The digits of a word that are chosen, which must be the same in all words."""
    by_word = is_chosen.reshape(ram.words, ram.width)
    if (by_word != by_word[0]).any():
        raise InputError(
            f"--harden chooses only some words of the RAM {ram.name}. Triple all of it with "
            f"'{ram.name}*', or one bit of every word, as with '{ram.name}[*][0]'."
        )
    return list(np.flatnonzero(by_word[0]).tolist())


def read_registers(netlist: Netlist) -> dict[int, int]:
    """For each bit of read data that goes into one register and nowhere else, that register.

    It may pass a read enable on its way. Such a register is part of a block RAM.
    """
    readers = defaultdict(list)
    for net in (*netlist.cells, *netlist.registers):
        for source in netlist.fan_in(net):
            readers[source].append(net)
    elsewhere = {net for nets in netlist.outputs.values() for net in nets}
    elsewhere.update(net for memory in netlist.memories for net in memory.inputs)

    def only_reader(net: int) -> int:
        """If there is not exactly one, a constant, which is neither a cell nor a register."""
        return readers[net][0] if len(readers[net]) == 1 and net not in elsewhere else LOW

    found = {}
    ports = [port for memory in netlist.memories for port in memory.reads]
    for data in (net for port in ports for net in port.data):
        reader = only_reader(data)
        if reader in netlist.cells and netlist.cells[reader].kind == "mux":
            arms, reader = set(netlist.cells[reader].inputs[1:]), only_reader(reader)
            if arms != {data, reader}:
                continue
        if reader in netlist.registers:
            found[data] = reader
    return found


def tripled_registers(netlist: Netlist) -> list[list[int]]:
    """The three copies of each register that `hardened` has tripled, but for a RAM's own."""
    by_name = {netlist.name(net): net for net in netlist.registers}
    in_rams = set(read_registers(netlist).values())
    return [
        [net, *(by_name[_copy_name(name, copy)] for copy in _COPIES)]
        for name, net in by_name.items()
        if _copy_name(name, _COPIES[0]) in by_name and net not in in_rams
    ]


def _copy_name(name: str, copy: int | str) -> str:
    return re.sub(r"(\[-?\d+\])*$", lambda indices: f"@{copy}{indices[0]}", name, count=1)


class _Tripler:
    """The net that a site drove is driven by its voter afterwards, so no reader changes."""

    def __init__(self, netlist: Netlist) -> None:
        self._netlist, self._builder = netlist, Builder(netlist)
        self._names, self._read_registers = dict(netlist.names), read_registers(netlist)

    def triple_register(self, net: int) -> None:
        """All three take one value. That comes from voted values, so an upset copy heals."""
        if net in self._builder.registers:
            data = self._builder.registers[net].data
            self._vote(net, self._copies(net, [data] * 3), self._netlist.name(net))

    def triple_ram(self, ram: Ram, columns: list[int]) -> None:
        """All three are written alike. A wrong bit stays so until its word is written again."""
        builder = self._builder
        place = next(at for at, each in enumerate(builder.memories) if each.name == ram.name)
        memory = builder.memories[place]
        others = [
            builder.memory(_of_columns(memory, columns)._replace(name=f"{memory.name}@{copy}"))
            for copy in _COPIES
        ]
        reads = []
        for number, port in enumerate(memory.reads):
            data = list(port.data)
            for at, column in enumerate(columns):
                data[column] = builder.wire().net
                three = [data[column], *(other.reads[number].data[at] for other in others)]
                self._vote_on_read(port.data[column], three, f"{memory.name}[{column}]")
            reads.append(ReadPort(port.address, data))
        builder.memories[place] = memory._replace(reads=reads)

    def _vote_on_read(self, data: int, three: list[int], name: str) -> None:
        """A voter before a read register would keep the RAM out of block RAM, so it goes after."""
        builder, register = self._builder, self._read_registers.get(data)
        if register is None:
            self._vote(data, three, name)
            return
        enable = builder.registers[register].data
        copies = self._copies(register, three)
        if enable != data:
            kind, pins = builder.cells.pop(enable)
            for copy, read in zip(copies, three, strict=True):
                own = {data: read, register: copy}
                held = builder.cell(kind, *(builder[own.get(pin, pin)] for pin in pins)).net
                builder.registers[copy] = builder.registers[copy]._replace(data=held)
                self._names[held] = [f"{self._names[copy][0]}~1"]
        self._vote(register, copies, self._netlist.name(register))

    def _copies(self, net: int, data: Sequence[int]) -> list[int]:
        """Three registers in place of one, each with its own data."""
        builder = self._builder
        register, names = builder.registers.pop(net), self._names[net]
        copies = [builder.wire().net for _ in data]
        for copy, taken in zip(copies, data, strict=True):
            builder.registers[copy] = register._replace(data=taken)
        self._names[copies[0]] = names
        for copy, number in zip(copies[1:], _COPIES, strict=True):
            self._names[copy] = [_copy_name(names[0], number), *names]
        return copies

    def _vote(self, net: int, three: Sequence[int], name: str) -> None:
        """Where the first two differ, the third decides."""
        builder = self._builder
        first, second, third = (builder[each] for each in three)
        differ = first ^ second
        builder.cells[net] = builder.cells.pop(builder.cell("mux", differ, third, first).net)
        self._names[net] = [_copy_name(name, "vote")]
        self._names[differ.net] = [f"{_copy_name(name, 'vote')}~1"]

    def finish(self) -> Netlist:
        return dataclasses.replace(self._builder.finish(), names=self._names)


def _of_columns(memory: Memory, columns: list[int]) -> Memory:
    """The memory that holds only these digits of each word."""

    def taken(nets: Sequence[int]) -> list[int]:
        return [nets[column] for column in columns]

    digits = np.frombuffer(memory.initial.encode(), np.uint8).reshape(memory.words, memory.width)
    return memory._replace(
        width=len(columns),
        initial=digits[:, columns].tobytes().decode(),
        reads=[ReadPort(port.address, taken(port.data)) for port in memory.reads],
        writes=[
            WritePort(port.address, taken(port.data), taken(port.enables)) for port in memory.writes
        ],
        columns=() if len(columns) == memory.width else tuple(columns),
    )
