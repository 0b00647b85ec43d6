"""Drives our export an iteration a step, so that it shares frames and draws with the fast engine.

A step clocks each lane until that has a result, or would evaluate its gates for the second time.
The clock is withheld from lanes that are ahead.
"""

import dataclasses
from collections.abc import Mapping, Sequence

from noisygate.circuit.logic import any_of, select
from noisygate.codes.code import Code
from noisygate.designs.netlist import Netlist
from noisygate.designs.spec import DesignSpec
from noisygate.designs.unknowns import UNKNOWN_REGISTERS, unknown
from noisygate.engines.lanes.vector import Program, Value
from noisygate.engines.netlist import harness
from noisygate.engines.netlist.driver import Driver, driver_sizes
from noisygate.engines.netlist.schedule import CLOCKED, GateOrder, Phase, schedule

# Clocks without an evaluation or a result that count as a hang, on top of the design's timeout.
_PATIENCE = 2000
_SHARED = "nets shared with the outputs"
# Empty from an edge until the outputs are computed again.
LOOKED = "lanes looked at"
_WORKING = "lanes working"
# Results that have been read, but not yet clocked out.
_SHOWN = "lanes shown"
# Steps spent on this frame. It overflows well after any iteration limit.
_STEPS = "steps of the frame"
_HANDSHAKE = ("in_ready", "out_valid", "evaluating")
# Each is a row of the lanes that did it.
BREACHES = {
    "hung": f"hangs: no iteration or result in over {_PATIENCE} clocks",
    "endless": "runs on past its iteration limit",
    "premature": "gave a result before it had taken the frame",
    "misframed": "does not raise m_axis_tlast on the last beat of a frame alone",
}


def seen(port: str) -> str:
    """The row of the lanes in which this output was x when it mattered."""
    return f"{port} was x"


def plan_iterations(
    design: DesignSpec,
    code: Code,
    netlist: Netlist,
    ports: Mapping[str, int],
    passed: Sequence[str],
    followed: Sequence[str],
) -> tuple[GateOrder, Program]:
    """The schedule and the step. The netlist shows x for the outputs in `followed`.

    Lanes that evaluate their gates are clocked apart from the rest, which need few gates. Neither
    edge repeats the logic of the outputs, such as the syndrome test. The first rows are the lanes'
    `ports`, so that the gates read their draws where these are made.
    """
    netlist = harness.harness(design, netlist, passed)
    are_x = [harness.watched(unknown(port)) for port in followed]
    outputs = (*harness.OUTPUTS, harness.EVALUATING, harness.LAST_OUT, *are_x)
    output_nets = (net for name in outputs for net in netlist.outputs[name])
    shown = set(netlist.cone(output_nets, netlist.registers))
    read = {pin for net, cell in netlist.cells.items() if net not in shown for pin in cell.inputs}
    read |= {register.data for register in netlist.registers.values()}
    shared = sorted(shown & read & netlist.cells.keys())
    netlist = dataclasses.replace(netlist, outputs={**netlist.outputs, _SHARED: shared})

    running = ((harness.RESET, 0), (harness.LOAD_PREVIOUS, 0))
    edge = Phase(clocks=True, kept=(_SHARED,))
    phases = {
        "look": Phase((*outputs, _SHARED), fixed=running),
        "wait": edge._replace(fixed=(*running, (harness.EVALUATING, 0))),
        "evaluate": edge._replace(fixed=(*running, (harness.EVALUATING, 1), (harness.OFFER, 0))),
        "any edge": Phase(clocks=True, is_rare=True),
    }
    if followed:
        phases["explain"] = Phase((harness.watched(UNKNOWN_REGISTERS),), is_rare=True)
    changing = (*passed, harness.OFFER, harness.WORD_IN, harness.FIRST_IN, harness.LAST_IN)
    follows_inputs = any(shown.intersection(netlist.inputs[name]) for name in changing)

    flags = (LOOKED, _WORKING, _SHOWN, *BREACHES, *map(seen, followed))
    spare = driver_sizes(design, code) | dict.fromkeys(flags, 1) | {_STEPS: ports["iterations"] + 1}
    plan = schedule(netlist, (*passed, *harness.INPUTS), phases, spare, ports)
    return plan, IterationDriver(design, code, plan, followed, follows_inputs).build()


class IterationDriver(Driver):
    """After any breach of the protocol, it ends every frame at once."""

    def __init__(
        self,
        design: DesignSpec,
        code: Code,
        plan: GateOrder,
        followed: Sequence[str],
        follows_inputs: bool,
    ) -> None:
        """`follows_inputs` says that the outputs can change with the inputs of a frame."""
        super().__init__(design, code, plan)
        self._followed, self._follows_inputs = followed, follows_inputs

    def build(self) -> Program:
        routine, rows = self.routine, self.rows
        load = rows["load"][0]
        self.begin_frames(load)
        rows[_WORKING][0] = started = rows[_WORKING][0] | load
        self._count_step(load, started)

        evaluated = routine.cell(routine.zero)
        clocks_left = routine.cell((self._is_broken() ^ 1) * (_PATIENCE + 2 * self.design.timeout))
        with routine.repeat_while(clocks_left):
            clocked = self._clock(evaluated.value)
            evaluated.value |= rows[harness.EVALUATING][0] & clocked
            clocks_left.value = (clocks_left.value - 1) * routine.any_lane(clocked)
            # Empty after the last turn, unless patience ran out first.
            rows["hung"][0] = clocked

        rows["busy"][0] = busy = rows[_WORKING][0] & ~routine.spread(self._is_broken())
        rows["done"][0] = started & ~busy
        rows["evaluated"][0] = evaluated.value
        return routine.finish()

    def _is_broken(self) -> Value:
        breaches = [*BREACHES, *map(seen, self._followed)]
        return self.routine.any_lane(any_of([self.rows[name][0] for name in breaches]))

    def _count_step(self, load: Value, started: Value) -> None:
        carry, steps = started, self.rows[_STEPS]
        for place, digit in enumerate(steps):
            steps[place] = (digit & ~load) ^ carry
            carry &= digit & ~load
        self.rows["endless"][0] |= carry

    def _clock(self, evaluated: Value) -> Value:
        """One clock, for the lanes that have more to do in this step. Returns those lanes."""
        routine, rows = self.routine, self.rows
        offering = self.offer(~routine.zero)
        with routine.repeat(routine.any_lane(~rows[LOOKED][0]) | int(self._follows_inputs)):
            self.run_phase("look")
            rows[LOOKED][0] = ~routine.zero
        giving = rows[harness.VALID][0]
        self._read(giving & rows[_WORKING][0] & ~rows[_SHOWN][0], offering)

        # A lane that has shown an x stands still, so that its registers can tell why.
        stopped = any_of([routine.zero, *(rows[seen(port)][0] for port in self._followed)])
        working = rows[_WORKING][0] & ~stopped
        waiting = working & ~rows[harness.EVALUATING][0]
        is_waiting = routine.any_lane(waiting)
        clocked = select(routine.spread(is_waiting), waiting, working & ~evaluated)
        rows[CLOCKED][0] = clocked
        with routine.when_any(clocked):
            rows[LOOKED][0] = routine.zero
            is_offering = routine.any_lane(clocked & offering)
            for phase, is_due in (
                ("wait", is_waiting),
                ("evaluate", (is_waiting | is_offering) ^ 1),
                ("any edge", (is_waiting ^ 1) & is_offering),
            ):
                with routine.repeat(is_due):
                    self.run_phase(phase)
            self.hand_over(offering & clocked)
            self.receiver.advance(giving & clocked)
            rows[_SHOWN][0] &= ~(giving & clocked)
        return clocked

    def _read(self, giving: Value, offering: Value) -> None:
        rows, pins = self.rows, self.design.pins
        handshake = {pins[role].port for role in _HANDSHAKE}
        for port in self._followed:
            matters = rows[_WORKING][0] if port in handshake else giving
            rows[seen(port)][0] |= rows[harness.watched(unknown(port))][0] & matters
        last = self.read_result(giving)
        rows["premature"][0] |= giving & offering
        if "out_last" in pins:
            rows["misframed"][0] |= (rows[harness.LAST_OUT][0] & giving) ^ last
        rows[_WORKING][0] &= ~last
        rows[_SHOWN][0] |= last
