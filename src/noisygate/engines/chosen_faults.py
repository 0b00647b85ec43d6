"""Opens the fast or the netlist engine for frames with chosen faults, and records such frames."""

import dataclasses
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from noisygate.arrays import Indices
from noisygate.decoders.gates import GateBits, draw_port
from noisygate.engines.catalogue import open_runner
from noisygate.engines.lanes.episode_loop import Inversion
from noisygate.engines.lanes.episodes import CaseFrame, ChosenLanes, EpisodeLanes, drawing_sites
from noisygate.engines.lanes.fast import FastDecoder
from noisygate.engines.lanes.ports import LaneDecoder
from noisygate.engines.lanes.runner import LaneRunner
from noisygate.engines.lanes.sheet import LANES, Layout, Sheet, lane_bits
from noisygate.engines.point import Point
from noisygate.engines.replay import replay
from noisygate.engines.replay_file import DesignFrame, DesignReplay, Frame, Replay
from noisygate.engines.runner import CheckStop, never_stop
from noisygate.faults.sites import REGISTER
from noisygate.subjects import Design

_DRAW = Inversion.BEFORE_STEP | Inversion.AFTER_STEP


class Upsets(NamedTuple):
    """Sites of a design whose faults are upsets, and no draws.

    Attributes:
        sites: Those on the line, in its order.
        cells: All the cells that the study upsets, so that all its tasks share one circuit.
    """

    sites: Indices
    cells: Indices


def open_episodes(
    point: Point,
    place: tuple[int, ...],
    check_stop: CheckStop = never_stop,
    upsets: Upsets | None = None,
) -> EpisodeLanes:
    """With the random stream of this place in the run. The point's own frames come before each."""
    runner = open_runner(point)
    assert isinstance(runner, LaneRunner)
    if isinstance(point.subject, Design):
        lanes = design_lanes(point, upsets)
    else:
        lanes = _gate_lanes(runner)
    stream = runner.warm_stream(*place, 1, check_stop=check_stop)
    return EpisodeLanes(point, lanes, stream, point.randomness(*place, 2))


def recorded(
    point: Point, lanes: EpisodeLanes, case: int, frames: list[CaseFrame]
) -> Replay | DesignReplay:
    """A case's frames as a replay, which expects the outcomes that they have when run alone."""
    ports, decoders = lanes.before(case)
    alone: Replay | DesignReplay
    if isinstance(point.subject, Design):
        alone = _design_replay(point, decoders, case % LANES, frames)
    else:
        previous = None
        if point.ties_frames:
            assert isinstance(decoders, FastDecoder)
            previous = decoders.previous(case % LANES)
        alone = _gate_replay(point, ports.layout, previous, *frames)
    expecting: Any = list(alone.frames)
    for number, outcome in enumerate(replay(alone).frames):
        expect = dataclasses.replace(outcome, trace=[])
        expecting[number] = dataclasses.replace(expecting[number], expect=expect)
    return dataclasses.replace(alone, frames=expecting)


def _gate_replay(
    point: Point, layout: Layout, previous: GateBits | None, frame: CaseFrame
) -> Replay:
    decoder, draws = point.decoder, []
    for step in range(max(frame.draws, default=-1) + 1):
        draws.append(point.faults.no_draws(decoder))
        for kind, bits in draws[-1].items():
            rows = layout.regions[draw_port(kind)]
            bits[[row - rows.start for row in frame.draws.get(step, ()) if row in rows]] = True
    return Replay(decoder, point.faults, [Frame(frame.received, draws, sent=frame.sent)], previous)


def _design_replay(
    point: Point, lanes: LaneDecoder, lane: int, frames: list[CaseFrame]
) -> DesignReplay:
    from noisygate.engines.netlist.design_lanes import DesignLanes
    from noisygate.engines.netlist.replays import stored_state

    assert isinstance(lanes, DesignLanes) and isinstance(point.subject, Design)
    circuit = lanes.circuit

    def name(row: int) -> str:
        is_draw = row < len(circuit.draw_names)
        return circuit.draw_names[row] if is_draw else circuit.sites.name(circuit.holder(row))

    named = []
    for sent, received, draws in frames:
        names = {clock: [name(row) for row in rows] for clock, rows in draws.items() if rows}
        named.append(DesignFrame(received, names, sent=sent))
    state = stored_state(circuit, lane_bits(lanes.state, lane))
    return DesignReplay(point.subject, point.faults, point.clock, named, state)


def _gate_lanes(runner: LaneRunner) -> ChosenLanes:
    """Each kind of gate takes its draws through a port."""
    spec, table, sites = runner.lanes(None), runner.point.sites, drawing_sites(runner.point)
    layout = Layout(spec.sizes)
    rows = [layout.start(draw_port(kind)) + np.arange(gates) for kind, gates in table.gates.items()]
    return ChosenLanes(spec, np.concatenate(rows)[sites], np.full(len(sites), _DRAW))


def design_lanes(point: Point, upsets: Upsets | None, watch: Iterable[str] = ()) -> ChosenLanes:
    """`watch` names outputs to compute beside those that have a role."""
    # The netlist engine takes a while to import.
    from noisygate.engines.netlist.design_lanes import DesignLanes, chosen_lanes
    from noisygate.engines.netlist.runner import NetlistRunner

    if upsets is None:
        circuit, sites = NetlistRunner(point).circuit(watch=watch), drawing_sites(point)
        # A RAM bit has no draw. The edge stores it inverted.
        is_stored, inversion = sites >= circuit.first_flipped, Inversion.AFTER_STEP
    else:
        circuit = NetlistRunner(point).circuit(may_draw=upsets.cells.tolist(), watch=watch)
        sites = upsets.sites
        # An upset inverts what is held during its clock.
        is_stored, inversion = sites >= circuit.sites.kinds[REGISTER].start, Inversion.BEFORE_STEP

    def open_lanes(ports: Sheet) -> DesignLanes:
        lanes = DesignLanes(circuit, ports, filled=tuple(circuit.rates), cohort=1)
        lanes.hand_over()
        return lanes

    spec = dataclasses.replace(chosen_lanes(circuit), draws=circuit.rates, open=open_lanes)
    rows = circuit.draw_rows[sites[~is_stored]], circuit.state_rows(sites[is_stored])
    return ChosenLanes(spec, np.concatenate(rows), np.where(is_stored, inversion, _DRAW))
