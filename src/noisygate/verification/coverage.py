"""Functional coverage: which situations the Verilog has been seen to handle."""

import itertools
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from noisygate.arrays import Bits, Indices
from noisygate.decoders.gates import joined
from noisygate.decoders.schedule import parse_schedule
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.outcome import Outcome
from noisygate.engines.replay_file import Frame
from noisygate.engines.rtl.planning import Scenario
from noisygate.errors import InputError
from noisygate.faults.models import is_symmetric
from noisygate.faults.spec import FaultSpec
from noisygate.hardware.ports import beats, has_fault_ports
from noisygate.hardware.spec import HardwareSpec

_GATE_BINS = ("gates_faulted", "gates_with_masked_draw", "gates_stuck_at_0", "gates_stuck_at_1")
_COIN_BINS = ("coins_at_0", "coins_at_1")


def schedule_steps(decoder: DecoderSpec) -> list[int]:
    """The first iteration of each step of the decoder's schedule that it can reach."""
    try:
        stages = parse_schedule(decoder.algorithm.values.get("schedule")).stages
    except InputError:
        # There is none, or a plug-in means something else by the word.
        return []
    firsts = itertools.accumulate((length for _, length in stages), initial=1)
    return [first for first in firsts if first <= decoder.max_iterations]


class Bin(NamedTuple):
    """How many gates, coins or steps met a situation and how many could, or how often and 1."""

    hits: int
    goal: int

    @property
    def is_covered(self) -> bool:
        return self.hits >= self.goal


class CoverageLog:
    """One scenario's situations, read off the golden model, which the Verilog has to match."""

    def __init__(self, decoder: DecoderSpec, counted: Indices) -> None:
        self._decoder, self._counted = decoder, counted
        gates = sum(map(decoder.gate_count, decoder.gate_kinds))
        self.gates = np.zeros((len(_GATE_BINS), gates), bool)
        self.coins = np.zeros((len(_COIN_BINS), decoder.coin_count), bool)
        self.events, self.most_iterations = Counter[str](), 0

    def record(self, scenario: Scenario, frame: Frame, outcome: Outcome) -> None:
        if not scenario.pace.interrupt:
            self._record_stop(frame, outcome)
        if outcome.trace and scenario.pace.interrupt != "receiving":
            self._record_gates(scenario.faults, outcome)
            self._record_iterations(outcome)

    def _record_stop(self, frame: Frame, outcome: Outcome) -> None:
        taken, limit = outcome.iterations, self._decoder.max_iterations
        self.events["stops_at_0"] += taken == 0
        self.events["stops_at_1"] += taken == 1
        self.events["stops_in_between"] += 1 < taken < limit
        self.events["stops_at_last"] += taken == limit
        self.events["not_converged"] += not outcome.converged
        wrong = frame.sent is not None and bool(
            (frame.sent != outcome.decoded)[self._counted].any()
        )
        self.events["miscorrections"] += wrong and outcome.converged

    def _record_iterations(self, outcome: Outcome) -> None:
        decoder, taken = self._decoder, outcome.iterations
        self.most_iterations = max(self.most_iterations, taken)
        self.events["rewinds"] += (taken - 1) // (decoder.rewind or taken)
        coins = np.array([step.draws["coin"] for step in outcome.trace])
        early, acting = np.split(coins, [decoder.coin_after])
        self.events["coins_before_they_act"] += int(early.sum())
        self.coins |= np.any([~acting, acting], axis=1)

    def _record_gates(self, faults: FaultSpec, outcome: Outcome) -> None:
        decoder = self._decoder
        counts = {kind: decoder.gate_count(kind) for kind in decoder.gate_kinds}
        # A model's coins follow the draws.
        drawn = np.array(
            [joined({k: step.draws[k][: counts[k]] for k in counts}) for step in outcome.trace]
        )
        if decoder.safe_first_iteration:
            drawn[0] = False
        differs, free = _wrong_outputs(outcome), ~_is_stuck(decoder, faults)
        self.gates[0] |= differs.any(axis=0) & free
        self.gates[1] |= (drawn & ~differs).any(axis=0) & free
        self.gates[2:] |= stuck_against(decoder, faults, outcome)


def stuck_against(decoder: DecoderSpec, faults: FaultSpec, outcome: Outcome) -> Bits:
    """Two rows: the gates that were stuck at 0 when they should put out 1, and the reverse."""
    is_stuck = _is_stuck(decoder, faults)
    levels = np.concatenate([faults.stuck_bits(decoder, kind)[1] for kind in decoder.gate_kinds])
    was_wrong = is_stuck & _wrong_outputs(outcome).any(axis=0)
    return np.array([was_wrong & ~levels, was_wrong & levels])


def _is_stuck(decoder: DecoderSpec, faults: FaultSpec) -> Bits:
    return np.concatenate([faults.stuck_bits(decoder, kind)[0] for kind in decoder.gate_kinds])


def _wrong_outputs(outcome: Outcome) -> Bits:
    """A row for each iteration."""
    return np.array([joined(step.outputs) ^ joined(step.correct) for step in outcome.trace], bool)


def coverage(
    decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec, logs: Sequence[CoverageLog]
) -> dict[str, Bin]:
    """The bins that apply to this design."""
    gates = sum(decoder.gate_count(kind) for kind in decoder.gate_kinds)
    seen, events = np.zeros((len(_GATE_BINS), gates), bool), Counter[str]()
    for log in logs:
        seen |= log.gates
        events += log.events

    if has_fault_ports(faults, hardware):
        free, stuck = gates, [gates, gates]
    else:
        free = gates - len(faults.stuck)
        stuck = [sum(value == level for _, value in faults.stuck) for level in (0, 1)]
    can_mask = faults.takes_draws and not is_symmetric(faults.model)
    goals = [free * faults.takes_draws, free * can_mask, *stuck]
    bins = {
        name: Bin(int(hit.sum()), goal)
        for name, hit, goal in zip(_GATE_BINS, seen, goals, strict=True)
        if goal
    }

    coins_act = decoder.coin_count > 0 and decoder.coin_after < decoder.max_iterations
    if coins_act:
        for level, name in enumerate(_COIN_BINS):
            hits = np.any([log.coins[level] for log in logs], axis=0)
            bins[name] = Bin(int(hits.sum()), decoder.coin_count)
    steps = schedule_steps(decoder)
    if steps:
        longest = max((log.most_iterations for log in logs), default=0)
        bins["schedule_steps"] = Bin(sum(first <= longest for first in steps), len(steps))

    is_axis = hardware.width is not None
    applies = {
        "coins_before_they_act": decoder.coin_count > 0 and decoder.coin_after > 0,
        "rewinds": (decoder.rewind or decoder.max_iterations) < decoder.max_iterations,
        "stops_at_0": not decoder.is_one_step,
        "stops_at_1": True,
        "stops_in_between": decoder.max_iterations > 2,
        "stops_at_last": decoder.max_iterations > 1,
        "not_converged": True,
        "miscorrections": True,
        "idle_clocks": True,
        "input_stalls": True,
        "output_stalls": True,
        "back_to_back_frames": not decoder.is_layered,
        "resets_while_receiving": True,
        "resets_while_decoding": True,
        "resets_while_sending": True,
        "short_frames_dropped": beats(decoder.code.n, hardware.width or decoder.code.n) > 1,
        "cocotbext_axi_frames": is_axis,
    }
    return bins | {name: Bin(events[name], 1) for name, wanted in applies.items() if wanted}
