"""Opens the lanes of the fast or the netlist engine for frames whose faults the caller chooses."""

import dataclasses

import numpy as np

from noisygate.decoders.gates import draw_port
from noisygate.engines.catalogue import Need, open_runner
from noisygate.engines.lanes.episodes import ChosenLanes, EpisodeLanes, drawing_sites
from noisygate.engines.lanes.runner import LaneRunner
from noisygate.engines.lanes.sheet import Layout, Sheet
from noisygate.engines.point import Point
from noisygate.engines.runner import CheckStop, never_stop
from noisygate.subjects import Design


def open_episodes(
    point: Point, place: tuple[int, ...], check_stop: CheckStop = never_stop
) -> EpisodeLanes:
    """With the random stream of this place in the run. The point's own frames come before each."""
    runner = open_runner(point, Need.WEIGHTS)
    assert isinstance(runner, LaneRunner)
    lanes = _design_lanes(point) if isinstance(point.subject, Design) else _gate_lanes(runner)
    stream = runner.warm_stream(*place, 1, check_stop=check_stop)
    return EpisodeLanes(point, lanes, stream, point.randomness(*place, 2))


def _gate_lanes(runner: LaneRunner) -> ChosenLanes:
    """Each kind of gate takes its draws through a port."""
    spec, table, sites = runner.lanes(None), runner.point.sites, drawing_sites(runner.point)
    layout = Layout(spec.sizes)
    rows = [layout.start(draw_port(kind)) + np.arange(gates) for kind, gates in table.gates.items()]
    return ChosenLanes(spec, np.concatenate(rows)[sites], np.zeros(len(sites), bool))


def _design_lanes(point: Point) -> ChosenLanes:
    # The netlist engine takes a while to import.
    from noisygate.engines.netlist.design_lanes import DesignLanes, chosen_lanes
    from noisygate.engines.netlist.runner import NetlistRunner

    circuit, sites = NetlistRunner(point).circuit(), drawing_sites(point)

    def open_lanes(ports: Sheet) -> DesignLanes:
        lanes = DesignLanes(circuit, ports, filled=tuple(circuit.rates), cohort=1)
        lanes.hand_over()
        return lanes

    spec = dataclasses.replace(chosen_lanes(circuit), draws=circuit.rates, open=open_lanes)
    is_stored = sites >= circuit.first_flipped
    rows = circuit.draw_rows[sites[~is_stored]], circuit.state_rows(sites[is_stored])
    return ChosenLanes(spec, np.concatenate(rows), is_stored)
