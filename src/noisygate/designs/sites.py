"""A netlist's table of sites."""

import dataclasses
import functools
import re

from noisygate.designs.netlist import Netlist
from noisygate.faults.sites import Ram, Sites, natural_order
from noisygate.hardware.ports import is_in_fault_layer

_LAYER_OUTPUT = re.compile(r"faults\.actual(\[\d+\])?$")
_LAYER_INPUT = re.compile(r"faults\.(correct|first|evaluating|rst|rst_n)(\[\d+\])?$")


@functools.lru_cache(maxsize=16)
def sites_of(netlist: Netlist, gates: tuple[tuple[str, int], ...] = ()) -> Sites:
    """Its cells, registers and RAM bits, each kind in the order of its names.

    `gates` has the number of each kind of gate, if the netlist has a fault layer for them.
    """
    nets = {*netlist.cells, *netlist.registers} - netlist.reset_logic - netlist.perfect
    names = {net: netlist.names.get(net) or [netlist.name(net)] for net in nets}
    ordered = sorted(nets, key=lambda net: (natural_order(names[net][0]), net))
    rams = [
        Ram(ram.name, ram.words, ram.width, ram.first_index, ram.first_net, ram.columns)
        for ram in netlist.memories
        if ram.nets and not ram.is_perfect
    ]
    cells = [net for net in ordered if net in netlist.cells]
    registers = [net for net in ordered if net in netlist.registers]
    return Sites(netlist.top, dict(gates), cells, registers, rams, names)


@functools.lru_cache(maxsize=16)
def with_perfect_layer(export: Netlist) -> Netlist:
    """Our export, in which the logic of the gates' fault layer is no site and has no delay."""

    def nets_named(port: re.Pattern[str]) -> set[int]:
        return {
            net
            for net, names in export.names.items()
            if any(is_in_fault_layer(name) and port.search(name) for name in names)
        }

    inputs = nets_named(_LAYER_INPUT)
    layer = set(export.cone(nets_named(_LAYER_OUTPUT), inputs)) - inputs
    perfect = layer & {*export.cells, *export.registers}
    return dataclasses.replace(export, perfect=export.perfect | perfect)
