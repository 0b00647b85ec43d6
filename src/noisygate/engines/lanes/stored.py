"""Keeps each lane's word through rounds of decay and scrubbing, before its frame counts."""

from collections.abc import Callable

from noisygate.channel import Scrub
from noisygate.circuit.logic import any_of, select
from noisygate.codes.code import Code
from noisygate.engines.lanes.vector import Routine, Rows, Value


def stored_sizes(code: Code, scrub: Scrub) -> dict[str, int]:
    """The regions that this adds to the ports. All are empty without cycles."""
    cycles = scrub.cycles
    return {
        # In binary: the number asked for, and those that each lane has left.
        "cycles": cycles.bit_length(),
        "cycles_left": cycles.bit_length(),
        # The lanes whose word is to be written back, and those that read it for the last time.
        "scrubbed": min(cycles, 1),
        "reading": min(cycles, 1),
        # Where the data bits are encoded again, with two more rows for the encoder.
        "rewritten": code.encoder.slots + 2 if scrub.needs_encoder else 0,
    }


def write_back(
    routine: Routine, port: dict[str, Rows], begins: Value, written: Callable[[Value], Value]
) -> None:
    """Load the `scrubbed` lanes with their own output. In `begins`, a new word has come in."""
    borrow = scrubbed = port["scrubbed"][0]
    left = []
    for place, digit in enumerate(port["cycles_left"]):
        left.append(select(begins, port["cycles"][place], digit ^ borrow))
        borrow &= ~digit
        port["cycles_left"][place] = left[-1]
    port["load"][0] = begins | scrubbed
    port["reading"][0] = reading = (begins | scrubbed | port["busy"][0]) & ~any_of(left)
    with routine.each_row(len(port["received"])) as bit:
        decayed = written(bit) ^ (port["noise"][bit] & ~reading)
        port["received"][bit] = select(scrubbed, decayed, port["received"][bit])
    with routine.repeat(routine.any_lane(reading)):
        for draws in (rows for name, rows in port.items() if name.endswith("_draw")):
            with routine.each_row(len(draws)) as gate:
                draws[gate] &= ~reading


def finished(port: dict[str, Rows]) -> Value:
    """The lanes whose frame has ended. The other `done` lanes go on to their next cycle."""
    done, reading = port["done"][0], port["reading"][0]
    port["scrubbed"][0] = done & ~reading
    return done & reading
