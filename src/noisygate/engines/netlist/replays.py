"""Records a design's frame errors with all that they depend on, and runs them again alone."""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from noisygate.arrays import Bits, Indices
from noisygate.engines.lanes.given import GivenFrames, in_turns, lane_frame
from noisygate.engines.lanes.sheet import LANES, broadcast, lane_bits, lane_number, unpack
from noisygate.engines.lanes.stream import Stream
from noisygate.engines.netlist.circuit import Circuit, build_circuit
from noisygate.engines.netlist.clocks import Waveform
from noisygate.engines.netlist.design_lanes import ClockMarks, DesignLanes, chosen_lanes
from noisygate.engines.netlist.marks import Marks
from noisygate.engines.netlist.schedule import STATE
from noisygate.engines.outcome import Outcome
from noisygate.engines.point import Point
from noisygate.engines.replay_file import DesignFrame, DesignReplay, StoredState
from noisygate.errors import InputError
from noisygate.faults.sites import REGISTER
from noisygate.subjects import Design


def record_failures(
    started: Callable[[int], Stream], most: int, point: Point
) -> list[DesignReplay]:
    """Runs a stream twice: once to find its failures, and once, knowing them, to record them.

    `started(failures)` gives the same stream each time, set to note that many failures.
    """
    starts, stream = sorted(_failing_starts(started(most), most)), started(0)
    lanes, subject = stream.decoders, point.subject
    assert isinstance(lanes, DesignLanes) and isinstance(subject, Design)
    recordings: dict[int, _Recording] = {}
    replays = []
    while starts or recordings:
        while not recordings and stream.steps < starts[0][0]:
            stream.advance(starts[0][0] - stream.steps)
        stream.feed()
        while starts and starts[0][0] == stream.steps:
            _, lane = starts.pop(0)
            recordings[lane] = _Recording(lanes, lane)
        marks, first = lanes.marks, lanes.clock
        lanes.program.call(*lanes.arguments)
        for lane, recording in list(recordings.items()):
            recording.note_clocks(marks, first, lanes.clock)
            if lane_number(stream.ports["done"], lane):
                state, frame = recording.state, recordings.pop(lane).frame()
                replays.append(DesignReplay(subject, point.faults, point.clock, [frame], state))
        lanes.after_steps()
        stream.count()
    return replays


def _failing_starts(stream: Stream, most: int) -> list[tuple[int, int]]:
    """The step and the lane in which each of the first frame errors began."""
    began = np.zeros(LANES, np.int64)
    starts: list[tuple[int, int]] = []
    while len(starts) < most and stream.feed():
        began[unpack(stream.ports["load"][0])] = stream.steps
        stream.decoders.step()
        stream.count()
        starts += [(int(began[each.lane]), each.lane) for each in stream.failures[len(starts) :]]
    return starts


class _Recording:
    """A frame of one lane, from just before its first clock."""

    def __init__(self, lanes: DesignLanes, lane: int) -> None:
        self._lanes, self._lane, self._clocks = lanes, lane, 0
        self.state = stored_state(lanes.circuit, lane_bits(lanes.state, lane))
        self._draws: dict[int, list[str]] = defaultdict(list)

    def note_clocks(self, marks: ClockMarks, first: int, end: int) -> None:
        """After a step that took these clocks of the marks."""
        circuit, ports = self._lanes.circuit, self._lanes.ports
        for port in circuit.dense_ports:
            # With such ports a step is one clock.
            for row in np.flatnonzero(lane_bits(ports[port], self._lane)).tolist():
                self._draws[self._clocks].append(circuit.draw_names[ports.layout.start(port) + row])
        for clock, row, _ in marks.draws.in_lane(self._lane, first, end):
            self._draws[self._clocks + clock].append(circuit.draw_names[row])
        for clock, row, times in marks.flips.in_lane(self._lane, first, end):
            if times % 2:
                self._draws[self._clocks + clock].append(circuit.sites.name(circuit.holder(row)))
        self._clocks += end - first

    def frame(self) -> DesignFrame:
        """Once it has ended. The lane may have stood still for the last of the clocks noted."""
        ports, lane = self._lanes.ports, self._lane
        length = lane_number(ports["clocks"], lane)
        draws = {clock: names for clock, names in sorted(self._draws.items()) if clock < length}
        # An absent region stands for zeros, which is how `resize` fills it out.
        sent = np.resize(lane_bits(ports["sent"], lane), len(ports["received"]))
        outcome = Outcome(
            lane_bits(ports["decoded"], lane),
            lane_number(ports["iterations"], lane),
            bool(lane_number(ports["converged"], lane)),
            bool(lane_number(ports["lost"], lane)),
        )
        return DesignFrame(lane_frame(ports, lane), draws, _without_leftovers(outcome), sent)


def _without_leftovers(outcome: Outcome) -> Outcome:
    """A lost frame has no result, so the ports still show an earlier one."""
    return Outcome(np.zeros_like(outcome.decoded), 0, False, True) if outcome.lost else outcome


def _state_parts(circuit: Circuit) -> tuple[Indices, dict[str, Indices], Indices]:
    """The places in the state of the registers that are sites, of each RAM, and of the rest."""
    sites, state = circuit.sites, circuit.plan.layout.regions[STATE]

    def places(chosen: range) -> Indices:
        return circuit.state_rows(np.arange(chosen.start, chosen.stop)) - state.start

    registers = places(sites.kinds[REGISTER])
    rams = {ram.name: places(bits) for ram, bits in sites.ram_sites.items()}
    is_other = np.ones(len(state), bool)
    is_other[np.concatenate([registers, *rams.values()])] = False
    return registers, rams, np.flatnonzero(is_other)


def stored_state(circuit: Circuit, state: Bits) -> StoredState:
    """One lane's state, by name as far as it has names."""
    registers, rams, others = _state_parts(circuit)
    ones = circuit.sites.kinds[REGISTER].start + np.flatnonzero(state[registers])
    return StoredState(
        [circuit.sites.name(site) for site in ones.tolist()],
        {name: np.packbits(state[places]).tobytes() for name, places in rams.items()},
        np.packbits(state[others]).tobytes(),
    )


def _restored_state(circuit: Circuit, stored: StoredState) -> Bits:
    registers, rams, others = _state_parts(circuit)
    state, kinds = np.zeros(circuit.plan.layout.size(STATE), bool), circuit.sites.kinds
    for name in stored.ones:
        site = circuit.sites.find(name, "state.ones:")
        if site not in kinds[REGISTER]:
            raise InputError(f"state.ones: {name} is no register. Take it out.")
        state[registers[site - kinds[REGISTER].start]] = True
    parts = {f"rams.{name}": (stored.rams.get(name, b""), rams[name]) for name in rams}
    for place, (packed, places) in {**parts, "others": (stored.others, others)}.items():
        if len(packed) != -(-len(places) // 8):
            raise InputError(
                f"state.{place} does not have the {len(places):,} bits that this design has there "
                "under these faults. Take out the state, to start from reset."
            )
        state[places] = np.unpackbits(np.frombuffer(packed, np.uint8))[: len(places)]
    return state


def run_replay(replay: DesignReplay, wants_waveform: bool = False) -> tuple[list[Outcome], str]:
    """The outcome of each frame, and the waveform of them all if that is wanted."""
    design, code = replay.subject.design, replay.subject.code
    watch = design.netlist.outputs if wants_waveform else ()
    circuit = build_circuit(design, code, replay.faults, replay.clock, watch=watch)
    ports, lanes = chosen_lanes(circuit).alone()
    assert isinstance(lanes, DesignLanes)
    if replay.state is not None:
        lanes.state[:] = broadcast(_restored_state(circuit, replay.state))
    waveform = (
        Waveform(lanes, 0, "frame", {"draws": 32, "sent": code.n}) if wants_waveform else None
    )
    outcomes = []
    for number, frame in enumerate(replay.frames):
        lanes.take_marks(_marks_of(circuit, frame, f"frame {number}: draws:"))
        given, clock = GivenFrames(ports, *in_turns(ports, frame.received[None])), 0
        sent = 0 if frame.sent is None else lane_number(broadcast(frame.sent), 0)
        while waveform and given.feed():
            waveform.before_clock()
            lanes.step_one_clock()
            given.collect()
            waveform.after_clock(draws=len(frame.draws.get(clock, ())), sent=sent)
            clock += 1
        given.finish(lanes)
        outcomes.append(_without_leftovers(given.outcomes(lanes=1)[0]))
    return outcomes, waveform.text() if waveform else ""


def _marks_of(circuit: Circuit, frame: DesignFrame, place: str) -> Iterator[ClockMarks]:
    """The frame's draws, in lane 0."""
    row_of = {name: row for row, name in enumerate(circuit.draw_names)}
    clocks = min(max(frame.draws, default=0), circuit.design.timeout) + 1
    draws, flips = set(), set()
    for clock, names in frame.draws.items():
        for name in names:
            if name in row_of:
                draws.add((row_of[name], clock))
                continue
            site = circuit.sites.find(name, place)
            if site >= circuit.first_flipped:
                flips.add((int(circuit.state_rows(np.array(site))), clock))
            elif circuit.draw_rows[site] >= 0:
                draws.add((int(circuit.draw_rows[site]), clock))
            else:
                raise InputError(f"{place} {name} has no ε under the file's faults. Give it one.")

    def marks(entries: set[tuple[int, int]]) -> Marks:
        rows, at = np.array(sorted(entries), np.int64).reshape(-1, 2).T
        return Marks.placed(rows, at, clocks)

    return iter([ClockMarks(marks(draws), marks(flips))])
