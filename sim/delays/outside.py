"""Gives a timed design to tools that share nothing with the delay engine: Icarus and OpenSTA."""

import re
import subprocess
from pathlib import Path
from typing import NamedTuple

from noisygate.delays.liberty_syntax import as_verilog
from noisygate.delays.mapped import CellNetlist
from noisygate.delays.timed import TimedNetlist
from noisygate.eda import tools

OSU018 = Path("/usr/share/qflow/tech/osu018/osu018_stdcells.lib")
_UNITS = 1000


class Power(NamedTuple):
    """In watts."""

    internal: float
    switching: float
    leakage: float


def _short(delay: int) -> int:
    return max(0, _UNITS * delay - 2)


def _net(net: int) -> str:
    return f"1'b{net}" if net < 2 else f"n{net}"


def _vector(nets: list[int]) -> str:
    return "{" + ", ".join(map(_net, reversed(nets))) + "}"


def bench(timed: TimedNetlist, period: int, clocks: int) -> str:
    """Verilog with a transport delay on every pin. It reads a line of inputs a clock from
    inputs.txt and prints a line of outputs, the ports' bits in order from the right.

    A change that arrives just at a sampling time must count, and the next clock's must not. So a
    tick is many units of time, each delay is two units short, and samples are one unit early.
    """
    inputs = [net for nets in timed.inputs.values() for net in nets]
    outputs = [net for nets in timed.outputs.values() for net in nets]
    lines = [f"module bench; reg [{len(inputs) - 1}:0] words [0:{clocks - 1}];"]
    lines += [f"reg [{len(outputs) - 1}:0] seen; event clock; integer k;"]
    lines += [f"reg n{net} = 0;" for net in inputs]
    lines += [f"reg n{net} = {bool(each.initial):d};" for net, each in timed.registers.items()]
    lines += [f"wire n{net};" for net in timed.cells]
    for net, cell in timed.cells.items():
        pins = {}
        for number, pin in enumerate(cell.pins):
            pins[pin.name] = source = _net(pin.net)
            if pin.delay and pin.net > 1:
                pins[pin.name] = late = f"n{net}_{number}"
                lines.append(f"reg {late}; always begin {late} <= #{_short(pin.delay)} {source};")
                lines.append(f"@({source}); end")
        lines.append(f"assign n{net} = {as_verilog(cell.function, pins.__getitem__)};")
    for net, register in timed.registers.items():
        wait = _UNITS * (period - register.setup) - 1
        shown = _UNITS * register.setup + 1 + _short(register.delay)
        lines.append(f"always @(clock) #{wait} n{net} <= #{shown} {_net(register.data)};")
    for bit, net in enumerate(outputs):
        wait = _UNITS * (period - timed.setups.get(net, 0)) - 1
        lines.append(f"always @(clock) #{wait} seen[{bit}] = {_net(net)};")
    return "\n".join(lines) + (
        f"""
initial begin
  $readmemb("inputs.txt", words);
  #(64'd{_UNITS * (max(timed.latest.values()) + 1)});
  for (k = 0; k < {clocks}; k = k + 1) begin
    {_vector(inputs)} = words[k]; -> clock; #{_UNITS * period} $display("%b", seen);
  end
  $finish(0);
end
endmodule
"""
    )


def icarus(timed: TimedNetlist, period: int, words: list[int], folder: Path) -> list[str]:
    """The command that runs the bench on these inputs, in `folder`."""
    (folder / "bench.v").write_text(bench(timed, period, len(words)))
    (folder / "inputs.txt").write_text("".join(f"{word:b}\n" for word in words))
    compiler = tools.require("iverilog").path
    subprocess.run([compiler, "-o", "bench.vvp", "bench.v"], cwd=folder, check=True)
    return [str(compiler.with_name("vvp")), "-n", "bench.vvp"]


def structural_verilog(mapped: CellNetlist, clock: str) -> str:
    """The design as instances of the library's cells."""
    ports = [f"input [{len(nets) - 1}:0] {name}" for name, nets in mapped.inputs.items()]
    ports += [f"output [{len(nets) - 1}:0] {name}" for name, nets in mapped.outputs.items()]
    names = {0: "1'b0", 1: "1'b1"}
    for port, nets in mapped.inputs.items():
        names |= {net: f"{port}[{bit}]" for bit, net in enumerate(nets)}
    lines = [f"module {mapped.top}({', '.join(ports)});"]
    lines += [f"wire n{net};" for each in mapped.instances for net in each.outputs.values()]
    for number, (cell, nets, _) in enumerate(mapped.instances):
        pins = [f".{pin}({names.get(net, _net(net))})" for pin, net in nets.items()]
        pins += [f".{cell.flip_flop.clock}({clock}[0])"] if cell.flip_flop else []
        lines.append(f"{cell.name} u{number} ({', '.join(pins)});")
    for port, nets in mapped.outputs.items():
        lines += [f"assign {port}[{b}] = {names.get(n, _net(n))};" for b, n in enumerate(nets)]
    return "\n".join([*lines, "endmodule\n"])


def _opensta(
    mapped: CellNetlist, clock: str, library: Path, period: float, commands: str, folder: Path
) -> str:
    """What the commands print, with inputs that change at the edge and outputs read at it."""
    (folder / "mapped.v").write_text(structural_verilog(mapped, clock))
    others = " ".join(f"{port}*" for port in mapped.inputs if port != clock)
    (folder / "timing.tcl").write_text(
        f"read_liberty {{{library}}}\nread_verilog mapped.v\nlink_design {mapped.top}\n"
        f"create_clock -name clock -period {period} [get_ports {clock}*]\n"
        f"set_input_delay 0 -clock clock [get_ports {{{others}}}]\n"
        "set_output_delay 0 -clock clock [all_outputs]\n"
        f"{commands}\n"
    )
    return subprocess.check_output(["sta", "-exit", "timing.tcl"], cwd=folder, text=True)


def opensta_period(mapped: CellNetlist, clock: str, library: Path, folder: Path) -> float:
    """The least period in ns."""
    report = _opensta(mapped, clock, library, 100, "report_checks -digits 3", folder)
    return 100 - min(map(float, re.findall(r"(-?[\d.]+) +slack", report)))


def opensta_power(
    mapped: CellNetlist, clock: str, library: Path, period: float, activity: float, folder: Path
) -> tuple[Power, list[Power]]:
    """Of the design and of each instance, if every net changes `activity` times in a clock.

    Activities of single nets cannot be given, since OpenSTA 2.0.17 puts its own in their place.
    """
    commands = [f"set_power_activity -global -activity {activity} -duty 0.5"]
    for number in range(len(mapped.instances)):
        commands.append(
            f'puts "Cell [sta::instance_power [get_cells u{number}] [sta::cmd_corner]]"'
        )
    commands.append("report_power -digits 6")
    report = _opensta(mapped, clock, library, period, "\n".join(commands), folder)
    rows = re.findall(r"(?m)^(?:Cell|Total) +(\S+) +(\S+) +(\S+)", report)
    *instances, total = (Power(*map(float, row)) for row in rows)
    return total, instances
