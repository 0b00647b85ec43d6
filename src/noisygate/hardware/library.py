"""Instances that share one module.

Amaranth writes a module for each instance, which for a decoder is thousands of equal ones. With a
`Library` as the platform, each distinct unit is converted once. With any other platform, or in
Amaranth's simulator, units are ordinary submodules.
"""

import functools
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from amaranth import ClockDomain, ClockSignal, Instance, Module, ResetSignal, Shape, Signal, Value
from amaranth.back import rtlil
from amaranth.lib.wiring import Component, ConnectionError, In, Out


class _UnitPort(NamedTuple):
    """A stream's `valid` is the attribute `word.valid`, and the port `word_valid`."""

    path: tuple[str, ...]
    member: Any


class Library:
    """The modules of one export, as RTLIL. Their names start with `prefix`."""

    def __init__(self, prefix: str, *, async_reset: bool = False) -> None:
        self.prefix, self.async_reset = prefix, async_reset
        self.sources: list[str] = []
        self._ports: dict[str, tuple[dict[str, _UnitPort], list[str]]] = {}

    def define(
        self, module: str, build: Callable[[], Component]
    ) -> tuple[dict[str, _UnitPort], list[str]]:
        """The unit's ports, and which of `clk` and `rst` it has."""
        if module not in self._ports:
            unit = build()
            reset_less = getattr(unit, "reset_less", False)
            domain = {"reset_less": reset_less, "async_reset": self.async_reset and not reset_less}
            source = rtlil.convert(
                unit,
                name=f"{self.prefix}_{module}",
                platform=self,
                emit_src=False,
                missing_domain=lambda name: ClockDomain(name, **domain),
            )
            self.add(source, getattr(unit, "comment", unit.__doc__ or "").partition("\n\n")[0])
            clocking = re.findall(r"^ *wire .*input \d+ +\\(clk|rst)$", source, re.MULTILINE)
            self._ports[module] = _ports_of(unit), clocking
        return self._ports[module]

    def add(self, source: str, comment: str) -> None:
        """A unit's comment is the first paragraph of its docstring."""
        text = " ".join(re.sub(r'[`"\\]', "", comment).split())
        self.sources.append(f'attribute \\comment "{text}"\n{source}')


def _ports_of(unit: Component) -> dict[str, _UnitPort]:
    members = unit.signature.members.flatten()
    return {"_".join(path): _UnitPort(path, member) for path, member in members if member.is_port}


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
            self._ports, self._clocking = platform.define(module, build)
        else:
            self._component = m.submodules[name] = build()
            self._ports = _ports_of(self._component)
        members = {port: member for port, (_, member) in self._ports.items()}
        self._inputs = {port: member for port, member in members.items() if member.flow == In}
        self.outputs = {
            port: Signal(member.shape, name=f"{name}_{port}")
            if self._component is None
            else self._signal(port)
            for port, member in members.items()
            if member.flow == Out
        }

    def _signal(self, port: str) -> Any:
        return functools.reduce(getattr, self._ports[port].path, self._component)

    def __getitem__(self, port: str) -> Signal:
        return self.outputs[port]

    def __contains__(self, port: str) -> bool:
        return port in self.outputs or port in self._inputs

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
            self._m.d.comb += [self._signal(port).eq(inputs[port]) for port in inputs]
            return
        clocking = {"clk": ClockSignal, "rst": ResetSignal}
        pins = {port: "__".join(path) for port, (path, _) in self._ports.items()}
        self._m.submodules[self._name] = Instance(
            self._type,
            *(("i", port, clocking[port]()) for port in self._clocking),
            *(("i", pins[port], value) for port, value in inputs.items()),
            *(("o", pins[port], signal) for port, signal in self.outputs.items()),
        )


def members(inputs: dict[str, int], outputs: dict[str, int]) -> dict[str, Any]:
    """A signature's members from widths. Verilog has no port of width 0, so those are left out."""
    return {
        port: flow(width)
        for flow, widths in ((In, inputs), (Out, outputs))
        for port, width in widths.items()
        if width
    }
