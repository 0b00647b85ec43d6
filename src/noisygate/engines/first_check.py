"""The check that a user's design must pass before its first rate, ranking or period.

Verilog can mean one thing to Yosys and another to a simulator, and a design file can describe the
ports wrongly. Either would give a wrong number and no other sign. So the design first decodes a
few frames without faults, both on the netlist engine and on a simulator that runs its own text.
"""

import contextlib
import dataclasses
import itertools
import json
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np

from noisygate import __version__, cache
from noisygate.arrays import Bits, Indices, Words
from noisygate.codes.code import Code
from noisygate.codes.positions import as_ranges
from noisygate.delays.instances import is_library_netlist
from noisygate.designs.outline import suspects
from noisygate.designs.spec import DEFAULT_TIMEOUT, LONGEST_TIMEOUT, DesignSpec
from noisygate.eda.simulators import Start
from noisygate.engines.lanes.given import GivenFrames, in_turns, side_by_side
from noisygate.engines.lanes.sheet import ALL, ROW_WORDS, unpack
from noisygate.engines.netlist.circuit import build_circuit
from noisygate.engines.netlist.clocks import Clock, run_clocks
from noisygate.engines.netlist.design_lanes import DesignLanes, chosen_lanes
from noisygate.engines.outcome import Outcome
from noisygate.engines.rtl.design_batches import run_design
from noisygate.engines.rtl.harness import SimulatedBatch, UnknownOutput
from noisygate.engines.unset_state import UnsetState
from noisygate.errors import CheckFailed, InputError
from noisygate.faults.spec import NO_FAULTS
from noisygate.llrs import Received
from noisygate.progress import working

# Part of the cache's key. Raise it when the check comes to refuse more.
_RECIPE = 2
_MOST_FRAMES, _FEWEST_FRAMES = 256, 12
# Clocks times variables: about what Icarus simulates in a second or two.
_WORK = 500_000
_NOISELESS, _NOISY, _NOISE = "a noiseless codeword", "a noisy codeword", "pure noise"
_HEAVIEST_NOISE = 0.15
# A frame that outlasts the timeout of the first few by this factor is taken to hang.
_MOST_SLOWDOWN = 32
# How long a simulator waits for a result that the netlist engine never gave.
_SECOND_OPINION_CLOCKS = 50_000
# These are traced one by one, in Python. So there are more only if one frame of each kind has.
_VHDL_CLOCKS = 100_000
_ZERO_START = 'add power_up = "zeros" to the design file if the hardware starts so, as an FPGA does'
_RESULT_ROWS = {"word_out": "decoded", "converged": "converged", "iterations": "iterations"}


class _Run(NamedTuple):
    """What became of some frames, and the clocks that each took. It ends once a frame is lost."""

    outcomes: Outcome
    clocks: Indices


def first_check(
    design: DesignSpec, code: Code, engine: str = "netlist", simulator: str = "icarus"
) -> DesignSpec:
    """The design with its timeout settled, or an `InputError` that says why it is refused.

    On the `rtl` engine no netlist runs, so the design has only to return noiseless codewords.
    A pass is cached. Our own export needs no check.
    """
    if design.name is None:
        return design
    design.check(code)

    def check(folder: Path) -> None:
        # Without a netlist to compare, noisy frames could only tell how long to wait.
        trial = _Trial(design, code, is_noiseless=engine == "rtl" and design.has_timeout)
        with working(f"checking {design.name}"):
            trial.check_conversion()
            run = trial.check_simulation(simulator) if engine == "rtl" else trial.check_netlist()
        (folder / "timeout.json").write_text(json.dumps(_timeout_after(run, design)))

    tool = simulator if engine == "rtl" else design.netlist.digest
    words = code.digest, code.data_positions.tolist()
    key = repr((_RECIPE, __version__, design.digest, design.has_timeout, words, tool))
    timeout = json.loads((cache.entry("first-checks", key, check) / "timeout.json").read_text())
    return dataclasses.replace(design, timeout=timeout, has_timeout=True)


def with_timeout(
    design: DesignSpec, code: Code, engine: str = "netlist", simulator: str = "icarus"
) -> DesignSpec:
    """The design with the timeout that the first check would give it, whatever that would find.

    This is for `verify` and `compare`, whose own job it is to report a wrong design.
    """
    if design.name is None or design.has_timeout or design.latency is not None:
        return design
    design.check(code)
    trial = _Trial(design, code)
    try:
        if engine == "rtl":
            run = trial.sized(trial.simulation(simulator))
        else:
            run = trial.longest_known(trial.sized(trial.on_netlist))
    except (CheckFailed, _UnknownStart):
        return design
    return dataclasses.replace(design, timeout=_timeout_after(run, design), has_timeout=True)


def _timeout_after(run: _Run, design: DesignSpec) -> int:
    if design.has_timeout:
        return design.timeout
    longest = run.clocks[~run.outcomes.lost].max(initial=0)
    return max(2 * int(longest), DEFAULT_TIMEOUT)


class _UnknownStart(Exception):
    """Lanes whose unset registers began with different values gave different outputs.

    `lanes` marks those that differ from lane 0.
    """

    def __init__(self, frame: int, role: str, lanes: Bits) -> None:
        self.frame, self.role, self.lanes = frame, role, lanes


class _Trial:
    """The frames of the check, the ways to run them, and the words for what is found."""

    def __init__(self, design: DesignSpec, code: Code, is_noiseless: bool = False) -> None:
        self._code = code
        self._design = design
        if not design.has_timeout and design.latency is None:
            self._design = dataclasses.replace(design, timeout=LONGEST_TIMEOUT)
        self._kinds = [_NOISELESS] if is_noiseless else [_NOISELESS, _NOISY, _NOISE]
        self._sent, self._received = _frames(code, design.llr_bits or 1, self._kinds)
        self._shown = design.output_positions(code)

    def check_conversion(self) -> None:
        """GHDL's Verilog is not always what its VHDL means, so GHDL runs the user's own text."""
        design, pins = self._design, self._design.pins
        if design.sources.vhdl is None:
            return
        clocks = self._trace()
        ports = {**design.netlist.inputs, **design.netlist.outputs}
        widths = {port: len(nets) for port, nets in ports.items()}
        shown = design.sources.vhdl.simulate(design.clock, widths, [each.inputs for each in clocks])
        for clock, theirs in zip(clocks, shown, strict=True):
            if not clock.outputs:
                continue
            ours = {port: f"{value:0{widths[port]}b}" for port, value in clock.outputs.items()}
            roles = ["done", "in_ready", "out_valid"]
            valid = pins.get("out_valid")
            if clock.result or (
                valid and ours[valid.port][::-1][valid.low] == "10"[valid.inverted]
            ):
                roles += _RESULT_ROWS
            for pin in (pins[role] for role in roles if role in pins):
                levels = [side[pin.port][::-1][pin.bits][::-1] for side in (theirs, ours)]
                if levels[0] != levels[1]:
                    self._refuse(
                        clock.frame,
                        f"{pin.port} is {levels[0]} in GHDL's simulation, and {levels[1]} in the "
                        "Verilog that GHDL made. Give each register a reset and each process a "
                        "whole sensitivity list, or try a newer GHDL.",
                    )

    def _trace(self) -> list[Clock]:
        """The clocks for GHDL. A frame that hangs is not traced to its end."""
        whole_frames = 0
        with contextlib.suppress(_UnknownStart):
            whole_frames = int((~self.on_netlist(len(self._kinds)).outcomes.lost).sum())
        clocks: list[Clock] = []
        for clock in run_clocks(self._design, self._code, NO_FAULTS, self._received):
            if len(clocks) >= _VHDL_CLOCKS and clock.frame >= whole_frames:
                break
            # The ports stand still for most of a long frame, so one entry serves many clocks.
            is_same = clocks and clock.result is None and clock == clocks[-1]
            clocks.append(clocks[-1] if is_same else clock)
        return clocks

    def check_netlist(self) -> _Run:
        try:
            run = self.sized(self.on_netlist)
        except _UnknownStart as found:
            self._refuse(found.frame, f"{self._port(found.role)} is x, since {self._unset(found)}.")
        if not is_library_netlist(self._design):
            self._compare_with_simulator(run)
        self._require_results(run)
        self._require_codewords(run)
        return self.longest_known(run)

    def longest_known(self, run: _Run) -> _Run:
        """The run, or else one of all the frames side by side, if some of those take longer.

        A decoder may give up on pure noise at once, so a few frames can all be quick.
        """
        design = self._design
        if design.has_timeout or design.latency is not None or len(run.clocks) == _MOST_FRAMES:
            return run
        patience = min(_MOST_SLOWDOWN * _timeout_after(run, design), LONGEST_TIMEOUT)
        circuit = build_circuit(dataclasses.replace(design, timeout=patience), self._code)
        given = side_by_side(chosen_lanes(circuit), self._received)
        whole = _Run(given.outcomes(_MOST_FRAMES), given.numbers("clocks")[0, :_MOST_FRAMES] - 1)
        return max(run, whole, key=lambda each: _timeout_after(each, design))

    @cached_property
    def _unset_state(self) -> UnsetState:
        return UnsetState(self._design.netlist)

    def _unset(self, found: _UnknownStart) -> str:
        """Says which registers or RAMs matter, by trying each alone."""
        unset, names = self._unset_state, list[str]()
        try:
            self._from_start(found.frame + 1, unset.scramble_singly)
        except _UnknownStart as alone:
            names = unset.blamed(alone.lanes)
        holders = f"{names[0]} has" if len(names) == 1 else f"{' and '.join(names)} have"
        return (
            f"{holders if names else 'some registers or RAMs have'} neither a reset nor an initial "
            f"value. Give {'it' if len(names) == 1 else 'each'} one, or {_ZERO_START}"
        )

    def check_simulation(self, simulator: str) -> _Run:
        try:
            run = self.sized(self.simulation(simulator))
        except UnknownOutput as found:
            self._refuse_unknown(found, "Drive every net, and give each register a reset")
        except CheckFailed as failure:
            raise InputError(f"{self._design.name} fails the first check: {failure}.") from None
        self._require_results(run)
        self._require_codewords(run)
        return run

    def sized(self, run_first: Callable[[int], _Run]) -> _Run:
        """A run of as many frames as are quick, to judge by the first few."""
        pilot = run_first(_FEWEST_FRAMES)
        work = int((pilot.clocks + 1).sum()) * self._code.n
        frames = min(_FEWEST_FRAMES * _WORK // work, _MOST_FRAMES)
        if pilot.outcomes.lost.any() or frames <= _FEWEST_FRAMES:
            return pilot
        return run_first(frames)

    def simulation(self, simulator: str) -> Callable[[int], _Run]:
        def run_first(frames: int) -> _Run:
            batch = self._simulate(self._design, frames, simulator)
            return _Run(batch.outcomes, batch.clocks)

        return run_first

    def _simulate(
        self, design: DesignSpec, frames: int, simulator: str, start: Start = Start.DEFAULT
    ) -> SimulatedBatch:
        received = self._received[:frames]
        return run_design(
            design, self._code, received, simulator, start=start, stops_when_lost=True
        )

    def on_netlist(self, frames: int) -> _Run:
        """Every lane takes every frame. Registers with no initial value start at 0 in lane 0, and
        at random in the others, so the lanes part if such a start can be seen from outside.
        """
        return self._from_start(frames, self._unset_state.scramble)

    def _from_start(self, frames: int, alter: Callable[[Words], None]) -> _Run:
        ports, lanes = chosen_lanes(build_circuit(self._design, self._code), cohort=1).alone()
        assert isinstance(lanes, DesignLanes)
        lanes.power_up(alter)

        words, _ = in_turns(ports, self._received[:frames], lanes=1)
        given = GivenFrames(ports, _lane_zero(words), np.full((frames, ROW_WORDS), ALL))
        ended, is_lost = 0, False
        while ended < frames and not is_lost:
            is_lost = not _finish_frame(given, lanes, ended)
            self._require_equal_lanes(given, ended)
            is_lost |= bool(given.results["lost"][ended].any())
            ended += 1
        found = given.outcomes(lanes=1)[:ended]
        found.lost[-1] = is_lost
        return _Run(found, np.maximum(given.numbers("clocks")[:ended, 0] - 1, 0))

    def _require_equal_lanes(self, given: GivenFrames, frame: int) -> None:
        """At the end of lane 0's frame."""
        results = {region: rows[frame] for region, rows in given.results.items()}
        timing = np.vstack([given.ended[frame], results["lost"], results["clocks"]])
        shown = [(role, results[region]) for role, region in _RESULT_ROWS.items()]
        for role, rows in [(self._valid_role, timing), *shown]:
            parted = unpack(np.bitwise_or.reduce(rows ^ _lane_zero(rows)))
            if parted.any():
                raise _UnknownStart(frame, role, parted)

    def _compare_with_simulator(self, netlist: _Run) -> None:
        design = self._design
        # The netlist has shown how long frames take, so a simulation that hangs ends soon.
        timeout = _timeout_after(netlist, design)
        if netlist.outcomes.lost.any():
            timeout = min(max(timeout, _SECOND_OPINION_CLOCKS), design.timeout)
        design = dataclasses.replace(design, timeout=timeout)
        if design.starts_at_zero:
            self._compare_with("verilator", Start.DEFAULT, design, netlist)
        elif self._compare_with("icarus", Start.ONES, design, netlist) == "verilator":
            # It has no x, so what would be x is tried with other values than the netlist's 0.
            self._compare_with("verilator", Start.RANDOM, design, netlist)

    def _compare_with(self, simulator: str, start: Start, design: DesignSpec, netlist: _Run) -> str:
        """Returns the simulator that ran: Verilator stands in where Icarus cannot compile."""
        try:
            batch = self._simulate(design, len(netlist.clocks), simulator, start)
        except UnknownOutput as found:
            self._refuse_unknown(found, self._cause_of_unknown(self._port(found.role)))
        except CheckFailed as failure:
            raise InputError(f"{design.name} fails the first check: {failure}.") from None
        simulated, name = _Run(batch.outcomes, batch.clocks), batch.simulator.title()
        for frame in range(min(len(simulated.clocks), len(netlist.clocks))):
            difference = self._difference(frame, simulated, netlist)
            if difference:
                port, theirs, ours = difference
                cause = self._likely_cause(port, may_be_unknown=batch.simulator == "verilator")
                self._refuse(
                    frame,
                    f"{name} and the netlist engine differ: {theirs} on {name}, and {ours} on the "
                    f"netlist. {cause}.",
                )
        return batch.simulator

    def _difference(
        self, frame: int, simulated: _Run, netlist: _Run
    ) -> tuple[str, str, str] | None:
        """The first port that differs in a frame, what the simulator shows, and the netlist."""
        theirs, ours = simulated.outcomes, netlist.outcomes
        if theirs.lost[frame] and ours.lost[frame]:
            return None
        moments = [
            "never" if run.outcomes.lost[frame] else f"in clock {run.clocks[frame]:,}"
            for run in (simulated, netlist)
        ]
        if moments[0] != moments[1]:
            port = self._port(self._valid_role)
            return port, f"the result on {port} comes {moments[0]}", moments[1]
        wrong = self._differing_bits(theirs.decoded[frame], ours.decoded[frame])
        if len(wrong):
            port, level = self._port("word_out"), int(theirs.decoded[frame, wrong[0]])
            return port, f"bit {wrong[0]} of the word on {port} is {level}", str(1 - level)
        for role in ("converged", "iterations"):
            levels = [int(getattr(outcomes, role)[frame]) for outcomes in (theirs, ours)]
            if levels[0] != levels[1]:
                port = self._port(role)
                return port, f"{role}, on {port}, is {levels[0]}", str(levels[1])
        return None

    def _require_results(self, run: _Run) -> None:
        if not run.outcomes.lost.any():
            return
        design, frame = self._design, int(run.outcomes.lost.argmax())
        if design.has_timeout and frame:
            remedy = "If it needs longer, raise timeout in the design file, or leave it out."
        elif frame:
            remedy = (
                "It gave the results before this one. If it needs a pause or a reset between "
                "frames, write an adapter that gives it one."
            )
        else:
            remedy = (
                "Check the handshake's roles in the design file, and that each port that is "
                'active low has a "!", as in reset = "!rst_n".'
            )
            if design.has_timeout:
                remedy += " If it only needs longer, raise timeout."
        port = self._port(self._valid_role)
        self._refuse(frame, f"{port} gives no result within {design.timeout:,} clocks. {remedy}")

    def _require_codewords(self, run: _Run) -> None:
        decoded = run.outcomes.decoded
        for frame in range(0, len(decoded), len(self._kinds)):
            wrong = self._differing_bits(decoded[frame], self._sent[frame])
            if len(wrong):
                self._refuse(
                    frame,
                    f"the word on {self._port('word_out')} is not the one that was sent: "
                    f"{len(wrong)} of its {len(self._shown)} bits differ, from bit {wrong[0]} on. "
                    + self._cause_of_wrong_word(decoded),
                )

    def _differing_bits(self, word: Bits, other: Bits) -> Indices:
        """Of the positions that the design puts out."""
        return self._shown[word[self._shown] != other[self._shown]]

    def _cause_of_wrong_word(self, decoded: Bits) -> str:
        """A guess that holds for all the noiseless frames."""
        design, code, step = self._design, self._code, len(self._kinds)
        words = self._sent[: len(decoded)]
        decoded, sent = decoded[:, self._shown], words[:, self._shown]

        def gives(expected: Bits) -> bool:
            return bool((decoded[::step] == expected[::step]).all())

        if design.llr_bits and gives(~sent):
            return "Every bit is inverted. Check llr_positive in the design file."
        if gives(~sent):
            return "Every bit is inverted. Make the design put out the word that it takes."
        if gives(sent[:, ::-1]):
            return "It is reversed. Give word_in and word_out the same order of bits."
        if len(self._shown) < code.n:
            for data in (np.arange(code.k), np.arange(code.n - code.k, code.n)):
                if gives(words[:, data]):
                    return (
                        "The design puts out other positions than those taken for the data. Add "
                        f"--data-positions {as_ranges(data)}."
                    )
        suspect = self._suspect()
        also = f" Also see {suspect}." if suspect else ""
        for lag in range(1, _FEWEST_FRAMES // 2):
            if (decoded[lag::step] == sent[:-lag:step]).all():
                remedy = "Check what says that the result is ready"
                if design.latency is not None:
                    remedy = "Raise latency in the design file"
                return f"It comes with a later frame. {remedy}.{also}"
        if code.shorten:
            return (
                "--shorten moves the data to the front, so these may not be the design's "
                "codewords. Give its own matrix, and state the data with --data-positions."
            )
        if len(self._shown) < code.n:
            also += f" Its data are taken to be {as_ranges(self._shown):.80}; see --data-positions."
        return (
            f"Check that the design decodes {code.name}, with its columns in the same order, and "
            "check the design file's account of its ports, such as bit_order and latency. If all "
            f"that is right, it has a fault that tests with the zero word may not show.{also}"
        )

    def _likely_cause(self, port: str, may_be_unknown: bool) -> str:
        suspect = self._suspect()
        if suspect:
            return f"Likely cause: {suspect}"
        if may_be_unknown:
            return f"It may be x, which Verilator cannot show. {self._cause_of_unknown(port)}"
        return (
            "Some construct simulates unlike its circuit: look for an index that leaves its range, "
            "a sensitivity list that lacks a bit, or a test for x. Rewrite it, or use --engine rtl"
        )

    def _suspect(self) -> str | None:
        """A place in the text that is known to simulate unlike its circuit."""
        return next(iter(suspects(self._design.sources)), None)

    def _cause_of_unknown(self, port: str) -> str:
        netlist = self._design.netlist
        for net in netlist.cone(netlist.outputs[port]):
            register = netlist.registers.get(net)
            if net in netlist.unknowns:
                return (
                    f"Likely cause: {netlist.unknowns[net]}. Look for an index that leaves its "
                    "range, or an x in the text, and give it 0 or 1"
                )
            if register and register.initial is None and not self._is_reset(register.data):
                return (
                    f"{netlist.name(net)} has neither a reset nor an initial value. Give it one, "
                    f"or {_ZERO_START}"
                )
        return "An index may leave its range, or a net have no driver. Give every read a value"

    def _is_reset(self, data: int) -> bool:
        return data in self._design.netlist.reset_logic

    def _refuse_unknown(self, found: UnknownOutput, cause: str) -> NoReturn:
        port = self._port(found.role)
        self._refuse(found.frame, f"{port} is x on the simulator. {cause}.")

    def _refuse(self, frame: int, problem: str) -> NoReturn:
        kind = self._kinds[frame % len(self._kinds)]
        raise InputError(
            f"{self._design.name} fails the first check in frame {frame}, {kind}: {problem}"
        ) from None

    @property
    def _valid_role(self) -> str:
        return next(role for role in ("out_valid", "done", "word_out") if role in self._design.pins)

    def _port(self, role: str) -> str:
        return self._design.pins[role].port


def _frames(code: Code, llr_bits: int, kinds: list[str]) -> tuple[Bits, Received]:
    """The words sent and received. The kinds take turns, so each meets the others' leftovers."""
    rng = np.random.default_rng(0)
    sent = code.encoder.encode(rng.random((_MOST_FRAMES, code.k)) < 0.5)
    full_scale = max(2 ** (llr_bits - 1) - 1, 1)
    llrs = np.where(sent, -full_scale, full_scale)
    for frame, kind in zip(range(_MOST_FRAMES), itertools.cycle(kinds)):
        if kind == _NOISELESS:
            continue
        # A noisy frame has from one error to more than any code bears.
        errors = round(max(_HEAVIEST_NOISE * code.n, 2) ** rng.random())
        is_wrong = rng.permutation(code.n) < errors
        if kind == _NOISE:
            is_wrong = rng.random(code.n) < 0.5
        sizes = rng.integers(0 if llr_bits > 1 else 1, full_scale + 1, code.n)
        llrs[frame] = np.where(sent[frame] ^ is_wrong, -sizes, sizes)
    return sent, llrs if llr_bits > 1 else llrs < 0


def _finish_frame(given: GivenFrames, lanes: DesignLanes, frame: int) -> bool:
    """Step the lanes until this frame ends in lane 0. False if it is found to hang.

    Once a frame is in, the inputs stand still, so a state that comes again will do so for ever.
    That finds most hangs long before the timeout. The state to compare with is taken anew each
    time that the steps have doubled, which finds a cycle of any length. A step is thousands of
    clocks, unless a frame starts or ends.
    """
    steps, earlier, renewal = 0, None, 2 + lanes.circuit.code.n // 256
    while not int(given.ended[frame, 0]) & 1:
        given.feed()
        lanes.step()
        given.collect()
        steps += 1
        state = lanes.state[:, 0] & 1
        if earlier is not None and np.array_equal(state, earlier):
            return bool(int(given.ended[frame, 0]) & 1)
        if steps >= renewal:
            earlier, renewal = state, 2 * steps
    return True


def _lane_zero(rows: Words) -> Words:
    """Its bit of each row as a whole word, which NumPy then repeats for all lanes."""
    return (rows[..., :1] & np.uint64(1)) * ALL
