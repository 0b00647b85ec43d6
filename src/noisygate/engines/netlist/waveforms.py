"""Runs upset trials again, clock by clock, and writes each as a VCD waveform."""

import io
from collections.abc import Collection, Iterator

import numpy as np
import vcd

from noisygate.arrays import Bits
from noisygate.designs.spec import DesignSpec
from noisygate.engines.lanes.sheet import lane_bits
from noisygate.engines.netlist.clocks import lane_inputs, lane_value
from noisygate.engines.netlist.schedule import STATE
from noisygate.engines.netlist.upsets import Trials

_PERIOD_NS = 10

# The value of each port and marker, and the bits of the registers.
Sample = tuple[dict[str, int], Bits]


def waveforms(
    design: DesignSpec, trials: Trials, wanted: Collection[int]
) -> Iterator[tuple[int, str]]:
    """Each wanted trial's number, and its ports and registers. The trials must show ports."""
    ports, pins = trials.stream.ports, trials.pins
    for each in trials.rounds():
        if each.trials.size and each.trials[0] > max(wanted):
            return
        chosen = [entry for entry in np.column_stack(each).tolist() if entry[0] in wanted]
        samples: dict[int, list[Sample]] = {trial: [] for trial, _, _ in chosen}
        clock = 0
        while chosen:
            trials.upset(each, clock)
            held = pins[STATE].copy()
            trials.clock()
            for trial, lane, upset in chosen:
                values = lane_inputs(design, pins, lane)
                values |= {name: lane_value(pins[name], lane) for name in design.netlist.outputs}
                values |= {".upset": int(clock == upset), ".sent": lane_value(ports["sent"], lane)}
                samples[trial].append((values, lane_bits(held, lane)))
            chosen = [entry for entry in chosen if lane_value(ports["busy"], entry[1])]
            clock += 1
        for trial, clocks in samples.items():
            yield trial, _vcd(design, clocks, len(ports["received"]))


def _vcd(design: DesignSpec, samples: list[Sample], n: int) -> str:
    netlist, text = design.netlist, io.StringIO()
    with vcd.VCDWriter(text, timescale="1 ns", date="") as writer:
        ports = {
            name: writer.register_var(netlist.top, name, "wire", len(nets))
            for name, nets in {**netlist.inputs, **netlist.outputs}.items()
        }
        ports[".upset"] = writer.register_var("trial", "upset", "wire", 1)
        ports[".sent"] = writer.register_var("trial", "sent", "wire", n)
        paths = (netlist.name(net).replace(" ", "_").split(".") for net in netlist.registers)
        registers = [
            writer.register_var([netlist.top, "registers", *scopes], name, "reg", 1)
            for *scopes, name in paths
        ]
        before = ~samples[0][1]
        for clock, (values, held) in enumerate(samples):
            time = clock * _PERIOD_NS
            for name, value in values.items():
                writer.change(ports[name], time, value)
            for place in np.flatnonzero(held != before).tolist():
                writer.change(registers[place], time, int(held[place]))
            before = held
            for level, delay in ((1, 0), (0, _PERIOD_NS // 2)) if design.clock else ():
                writer.change(ports[str(design.clock)], time + delay, level)
        writer.flush(len(samples) * _PERIOD_NS)
    return text.getvalue()
