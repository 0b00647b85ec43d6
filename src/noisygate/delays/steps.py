"""Expresses a netlist's delays and a period in whole steps, for unrolling.

The unrolled netlist grows with the number of steps in a clock, so steps should be long. But all
that a path's delay decides is how many clock edges pass before a change arrives. No path is given
another number than it would have with its delay moved by 1%.
"""

import dataclasses
import math
from collections.abc import Callable
from fractions import Fraction

from noisygate.delays.timed import TimedCell, TimedNetlist
from noisygate.delays.unroll import TooLarge

# Of a path's delay plus the period. A path that could cross a clock edge is about a period long or
# more, so it moves by under 1%.
_TOLERANCE = 0.00495
# Delays with a common divisor that goes this many times into the longest path stay exact.
_MOST_EXACT_UNITS = 1000
_MOST_EXACT_STEPS = 50_000
_MOST_CLOCKS = 10_000
# In the longest path. Real libraries need about as many.
_FEWEST_STEPS = 400


def in_steps(timed: TimedNetlist, period: Fraction) -> tuple[TimedNetlist, int]:
    """The netlist and the period, both in steps in place of ticks."""
    if period >= timed.min_period:
        return _scaled(timed, lambda ticks: 0), 1
    clocks = math.ceil(timed.min_period / period)
    if clocks > _MOST_CLOCKS:
        raise TooLarge
    unit = math.gcd(
        *(pin.delay for cell in timed.cells.values() for pin in cell.pins),
        *timed.launches().values(),
        *(end.setup for end in timed.endpoints()),
    )
    units = timed.min_period // unit
    if units <= _MOST_EXACT_UNITS:
        # The simplest period that has as many whole units before each edge as the one given.
        same = max(Fraction(edge * period // unit, edge) for edge in range(1, clocks + 1))
        if units * same.denominator <= _MOST_EXACT_STEPS:
            return _scaled(timed, lambda ticks: ticks // unit * same.denominator), same.numerator
    steps = math.ceil(_FEWEST_STEPS / clocks)
    while True:
        rounded = _rounded(timed, period, steps)
        if rounded:
            return rounded, steps
        steps += 1 + steps // 7


def _scaled(timed: TimedNetlist, scale: Callable[[int], int]) -> TimedNetlist:
    cells = {
        net: cell._replace(pins=tuple(pin._replace(delay=scale(pin.delay)) for pin in cell.pins))
        for net, cell in timed.cells.items()
    }
    registers = {
        net: register._replace(delay=scale(register.delay), setup=scale(register.setup))
        for net, register in timed.registers.items()
    }
    setups = {net: scale(setup) for net, setup in timed.setups.items()}
    return dataclasses.replace(timed, cells=cells, registers=registers, setups=setups)


def _rounded(timed: TimedNetlist, period: Fraction, steps: int) -> TimedNetlist | None:
    """With this many steps in a clock, or None if that would move a path too far.

    What is rounded is each pin's slack: how much sooner its last change could reach the output
    than the cell's latest one. So the longest path to every net keeps its exact delay, and the
    errors of a path add up only over the pins at which it is not the longest.
    """
    step, latest = float(period / steps), timed.latest
    latest_step = {net: round(time / step) for net, time in latest.items()}
    # Over all paths to a net: the most by which one has grown, or shrunk, beyond its tolerance.
    grown = {net: -_TOLERANCE * time for net, time in timed.launches().items()}
    shrunk = dict(grown)
    delays: dict[int, list[int]] = {}
    for net, cell in timed.cells.items():
        delays[net] = []
        most_grown = most_shrunk = -math.inf
        if net in timed.faulty:
            most_grown = latest[net] - latest_step[net] * step
            most_shrunk = -most_grown
        for _, source, delay in cell.pins:
            if source not in latest:
                delays[net].append(0)
                continue
            slack = latest[net] - latest[source] - delay
            room = latest_step[net] - latest_step[source]
            slack_steps = min(round(slack / step), room)
            delays[net].append(room - slack_steps)
            error = slack - slack_steps * step
            most_grown = max(most_grown, grown[source] + error - _TOLERANCE * delay)
            most_shrunk = max(most_shrunk, shrunk[source] - error - _TOLERANCE * delay)
        grown[net], shrunk[net] = most_grown, most_shrunk
    for end in timed.endpoints():
        allowed = _TOLERANCE * (float(period) + max(end.setup, 0))
        if end.net in latest and max(grown[end.net], shrunk[end.net]) > allowed:
            return None

    def setup_steps(net: int, setup: int) -> int:
        """Such that the longest path is late by as many steps as it really is."""
        if net not in latest:
            return 0
        return math.ceil((latest[net] + setup) * steps / period) - latest_step[net]

    cells = {}
    for net, (kind, function, pins) in timed.cells.items():
        pins = tuple(pin._replace(delay=d) for pin, d in zip(pins, delays[net], strict=True))
        cells[net] = TimedCell(kind, function, pins)
    registers = {
        net: each._replace(delay=latest_step[net], setup=setup_steps(each.data, each.setup))
        for net, each in timed.registers.items()
    }
    outputs = (end for end in timed.endpoints() if end.register is None)
    setups = {end.net: setup_steps(end.net, end.setup) for end in outputs}
    return dataclasses.replace(timed, cells=cells, registers=registers, setups=setups)
