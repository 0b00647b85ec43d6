"""The compiled routine that works a netlist's ports for one step of the lanes.

It clocks each lane until that has a result, or would evaluate its gates for the second time. A
parallel port is taken as a stream of one beat a frame.
"""

import dataclasses
from collections.abc import Mapping

from noisygate.circuit.logic import any_of, select
from noisygate.decoders.gates import is_draw_port
from noisygate.designs.netlist import Netlist
from noisygate.designs.unknowns import unknown
from noisygate.engines.lanes.sheet import Layout
from noisygate.engines.lanes.vector import Program, Routine, Value
from noisygate.engines.netlist.beats import Beats
from noisygate.engines.netlist.machine import run_plan
from noisygate.engines.netlist.schedule import CLOCKED, GateOrder, Phase, schedule
from noisygate.engines.rtl.pins import AXIS, PARALLEL

# Clocks without an evaluation or a result that count as a hang, beside those spent on beats.
_PATIENCE = 2000
_SHARED = "nets shared with the outputs"
# Each is a row of the lanes that did it.
BREACHES = {
    "hung": f"hangs: no iteration or result in {_PATIENCE} clocks",
    "endless": "runs on past its iteration limit",
    "premature": "gave a result before it had taken the frame",
    "misframed": "does not raise m_axis_tlast on the last beat of a frame alone",
}


def handshake_sizes(beats: int, iteration_digits: int) -> dict[str, int]:
    return {
        # The lanes at each beat of their frame.
        "sending": beats,
        "receiving": beats,
        "working": 1,
        # Empty from an edge until the outputs are computed again.
        "looked": 1,
        # Results that have been read, but not yet clocked out.
        "shown": 1,
        # Steps spent on this frame. It overflows well after any iteration limit.
        "age": iteration_digits + 1,
        **dict.fromkeys(BREACHES, 1),
    }


def handshake_schedule(
    netlist: Netlist,
    driven: tuple[str, ...],
    watched: tuple[str, ...],
    spare: Mapping[str, int],
    more_phases: Mapping[str, Phase],
    ports: Layout,
) -> tuple[GateOrder, bool]:
    """The schedule, and whether the outputs can change with the inputs of a frame.

    Lanes that evaluate their gates are clocked apart from the rest, which need few gates. Neither
    edge repeats the logic of the outputs, such as the syndrome test. The first rows are left to
    the lanes' `ports`, so that the gates read their draws where these are made.
    """
    names = AXIS if AXIS.in_data in driven else PARALLEL
    outputs = (net for name in watched for net in netlist.outputs[name])
    shown = set(netlist.cone(outputs, netlist.registers))
    read = {pin for net, cell in netlist.cells.items() if net not in shown for pin in cell.inputs}
    read |= {register.data for register in netlist.registers.values()}
    shared = sorted(shown & read & netlist.cells.keys())
    netlist = dataclasses.replace(netlist, outputs={**netlist.outputs, _SHARED: shared})
    edge = Phase(clocks=True, kept=(_SHARED,))
    phases = {
        "look": Phase((*watched, _SHARED)),
        "wait": edge._replace(fixed=(("evaluating", 0),)),
        "evaluate": edge._replace(fixed=(("evaluating", 1), (names.in_valid, 0))),
        "any edge": Phase(clocks=True, is_rare=True),
    }
    steady = ("rst", "rst_n", names.out_ready)
    follows = any(shown.intersection(netlist.inputs[n]) for n in driven if n not in steady)
    draws = {name for name in driven if is_draw_port(name)}
    leading = {n if n in draws else f"the lanes' {n}": size for n, size in ports.sizes.items()}
    return schedule(netlist, driven, {**phases, **more_phases}, spare, leading), follows


def seen(port: str) -> str:
    """The row of the lanes in which this output was x when it mattered."""
    return f"{port} was x"


class Handshake:
    """Writes step(ports, pins, table). After any breach it ends every frame at once."""

    def __init__(self, plan: GateOrder, ports: Layout, follows_inputs: bool) -> None:
        self.routine = routine = Routine(3)
        self.plan, self.follows_inputs = plan, follows_inputs
        self.port = routine.regions(routine.arguments[0], ports)
        self.pin = routine.regions(routine.arguments[1], plan.layout)
        self.names = AXIS if AXIS.in_data in self.pin else PARALLEL
        port, pin, names = self.port, self.pin, self.names
        self.sender = Beats(routine, port["received"], pin[names.in_data], pin["sending"])
        self.receiver = Beats(routine, port["decoded"], pin[names.out_data], pin["receiving"])
        self.watched = [port for port in self.pin if unknown(port) in self.pin]
        self.breaches = [*BREACHES, *map(seen, self.watched)]

    def build(self) -> Program:
        routine, port, pin = self.routine, self.port, self.pin
        load = port["load"][0]
        pin["sending"][0] |= load
        pin["working"][0] = started = pin["working"][0] | load
        self._grow_older(load, started)

        evaluated = routine.cell(routine.zero)
        clocks_left = routine.cell((self._is_broken() ^ 1) * (_PATIENCE + 4 * len(self.sender)))
        with routine.repeat_while(clocks_left):
            clocked = self._clock(evaluated.value)
            evaluated.value |= pin["evaluating"][0] & clocked
            clocks_left.value = (clocks_left.value + -1) * routine.any_lane(clocked)
            # Empty after the last turn, unless patience ran out first.
            pin["hung"][0] = clocked

        busy = pin["working"][0] & ~routine.spread(self._is_broken())
        port["evaluated"][0], port["busy"][0], port["done"][0] = (
            evaluated.value,
            busy,
            started & ~busy,
        )
        return routine.finish()

    def _is_broken(self) -> Value:
        return self.routine.any_lane(any_of([self.pin[row][0] for row in self.breaches]))

    def _grow_older(self, load: Value, started: Value) -> None:
        carry, age = started, self.pin["age"]
        for place, digit in enumerate(age):
            age[place] = (digit & ~load) ^ carry
            carry &= digit & ~load
        self.pin["endless"][0] |= carry

    def _clock(self, evaluated: Value) -> Value:
        """One clock, for the lanes that have more to do in this step. Returns those lanes."""
        routine, pin = self.routine, self.pin
        offering = self.sender.send()
        pin[self.names.in_valid][0] = offering
        if self.names is AXIS:
            pin["s_axis_tlast"][0] = self.sender.at_last
        with routine.repeat(routine.any_lane(~pin["looked"][0]) | int(self.follows_inputs)):
            self._run("look")
            pin["looked"][0] = ~routine.zero
        giving, working = pin[self.names.out_valid][0], pin["working"][0]
        reading = giving & working & ~pin["shown"][0]
        self._read(reading, offering)
        for port in self.watched:
            is_control = port in (self.names.in_ready, self.names.out_valid, "evaluating")
            pin[seen(port)][0] |= pin[unknown(port)][0] & (working if is_control else reading)

        # A lane that has shown an x stands still, so that its registers can tell why.
        stopped = any_of([routine.zero, *(pin[seen(port)][0] for port in self.watched)])
        working = pin["working"][0] & ~stopped
        waiting = working & ~pin["evaluating"][0]
        is_waiting = routine.any_lane(waiting)
        clocked = select(routine.spread(is_waiting), waiting, working & ~evaluated)
        pin[CLOCKED][0] = clocked
        with routine.repeat(routine.any_lane(clocked)):
            pin["looked"][0] = routine.zero
            is_offering = routine.any_lane(clocked & offering)
            for phase, is_due in (
                ("wait", is_waiting),
                ("evaluate", (is_waiting | is_offering) ^ 1),
                ("any edge", (is_waiting ^ 1) & is_offering),
            ):
                with routine.repeat(is_due):
                    self._run(phase)
            self.sender.advance(offering & pin[self.names.in_ready][0] & clocked, routine.zero)
            self.receiver.advance(giving & clocked, self.receiver.at_last)
            pin["shown"][0] &= ~(giving & clocked)
        return clocked

    def _run(self, phase: str) -> None:
        run_plan(self.routine, self.routine.arguments[1], self.plan.plans[phase])

    def _read(self, giving: Value, offering: Value) -> None:
        pin, port = self.pin, self.port
        self.receiver.receive(giving)
        last = giving & self.receiver.at_last
        pin["premature"][0] |= giving & offering
        if self.names is AXIS:
            pin["misframed"][0] |= (pin["m_axis_tlast"][0] & giving) ^ last
            converged, *digits = pin["m_axis_tuser"]
        else:
            converged, digits = pin["out_converged"][0], list(pin["out_iterations"])
        port["converged"][0] = select(last, converged, port["converged"][0])
        for place, digit in enumerate(digits):
            port["iterations"][place] = select(last, digit, port["iterations"][place])
        pin["working"][0] &= ~last
        pin["shown"][0] |= last
