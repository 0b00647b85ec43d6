"""Instances that share one module.

Amaranth writes a module for each instance, which for a decoder is thousands of equal ones. With a
`Library` as the platform, each distinct unit is converted once. With any other platform, or in
Amaranth's simulator, units are ordinary submodules.
"""

import re
from collections.abc import Callable, Mapping
from typing import Any

from amaranth import ClockDomain, ClockSignal, Instance, Module, ResetSignal, Shape, Signal, Value
from amaranth.back import rtlil
from amaranth.lib.wiring import Component, ConnectionError, In, Out


class Library:
    """The modules of one export, as RTLIL. Their names start with `prefix`."""

    def __init__(self, prefix: str) -> None:
        self.prefix = prefix
        self.sources: list[str] = []
        self._ports: dict[str, tuple[Any, list[str]]] = {}

    def define(self, module: str, build: Callable[[], Component]) -> tuple[Any, list[str]]:
        """The unit's members, and which of `clk` and `rst` it has."""
        if module not in self._ports:
            unit = build()
            reset_less = getattr(unit, "reset_less", False)
            source = rtlil.convert(
                unit,
                name=f"{self.prefix}_{module}",
                platform=self,
                emit_src=False,
                missing_domain=lambda name: ClockDomain(name, reset_less=reset_less),
            )
            self.sources.append(source)
            clocking = re.findall(r"^ *wire .*input \d+ +\\(clk|rst)$", source, re.MULTILINE)
            self._ports[module] = unit.signature.members, clocking
        return self._ports[module]


class Unit:
    """An instance called `name` of the component that `build` makes.

    Equal `module` names must mean equal components. Read its outputs as `unit["port"]`, and call
    `connect` once.
    """

    def __init__(
        self, m: Module, platform: object, name: str, module: str, build: Callable[[], Component]
    ) -> None:
        self._m, self._name = m, name
        self._component = None
        if isinstance(platform, Library):
            self._type = f"{platform.prefix}_{module}"
            members, self._clocking = platform.define(module, build)
        else:
            self._component = m.submodules[name] = build()
            members = self._component.signature.members
        self._inputs = {port: member for port, member in members.items() if member.flow == In}
        self._outputs = {
            port: Signal(member.shape, name=f"{name}_{port}")
            if self._component is None
            else getattr(self._component, port)
            for port, member in members.items()
            if member.flow == Out
        }

    def __getitem__(self, port: str) -> Signal:
        return self._outputs[port]

    def __contains__(self, port: str) -> bool:
        return port in self._outputs or port in self._inputs

    def connect(self, broadcast: Mapping[str, Any] | None = None, /, **wires: Any) -> None:
        """Drive each input with the value of its name and width. One of no bits needs no port.

        `broadcast` holds signals that are offered to many units. Each takes those it has ports for.
        """
        given = {port: value for port, value in wires.items() if len(Value.cast(value))}
        inputs = {port: (broadcast or {}).get(port) for port in self._inputs} | given
        for port, value in inputs.items():
            needed = Shape.cast(self._inputs[port].shape).width if port in self._inputs else 0
            if needed != (width := 0 if value is None else len(Value.cast(value))):
                raise ConnectionError(f"{self._name} takes {needed} bits of {port}, not {width}")
        if self._component is not None:
            self._m.d.comb += [getattr(self._component, port).eq(inputs[port]) for port in inputs]
            return
        clocking = {"clk": ClockSignal, "rst": ResetSignal}
        self._m.submodules[self._name] = Instance(
            self._type,
            *(("i", port, clocking[port]()) for port in self._clocking),
            *(("i", port, value) for port, value in inputs.items()),
            *(("o", port, signal) for port, signal in self._outputs.items()),
        )


def members(inputs: dict[str, int], outputs: dict[str, int]) -> dict[str, Any]:
    """A signature's members from widths. Verilog has no port of width 0, so those are left out."""
    return {
        port: flow(width)
        for flow, widths in ((In, inputs), (Out, outputs))
        for port, width in widths.items()
        if width
    }
