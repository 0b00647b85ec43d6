"""Watches the ports clock by clock, and judges each frame. Runs inside the simulator."""

from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from noisygate.engines.rtl.pins import Pins
from noisygate.engines.rtl.plan import KINDS, Job, Pair, Problem, Report, Result, Setup

# Clocks without progress, beyond those that the decoder may need, until it counts as hung.
_PATIENCE = 500


class Broken(Exception):
    """The handshake went so wrong that no result can be told."""


@dataclass
class _Flight:
    """A frame on its way through the decoder."""

    job: Job
    accepted: int = 0
    evaluations: int = 0
    beats: list[int] = field(default_factory=list)
    status: tuple[int, int] | None = None
    # A wrong value says more than a wrong moment, so it is reported in preference.
    wrong: Problem | None = None
    untimely: Problem | None = None


class Scoreboard:
    """From one reset on. Frames pass from `_waiting` through `_inside` to `_leaving`."""

    def __init__(self, pins: Pins, setup: Setup, jobs: Iterator[Job], events: Counter[str]) -> None:
        self._pins, self._setup, self._jobs, self.events = pins, setup, jobs, events
        self._waiting: deque[_Flight] = deque()
        self._inside: deque[_Flight] = deque()
        self._leaving: _Flight | None = None
        self._held: tuple[int, ...] | None = None
        self._clock = self._progress = self._offered = self._released = self._beats_in = 0

    def take_job(self) -> Job | None:
        """The next frame for the source to send."""
        if job := next(self._jobs, None):
            self._waiting.append(_Flight(job))
        return job

    def unfinished(self) -> list[Job]:
        """The frames that were taken and have no report yet, oldest first."""
        flights = [self._leaving, *self._inside, *self._waiting]
        return [flight.job for flight in flights if flight]

    def is_in_phase(self, phase: str) -> bool:
        if phase == "receiving":
            return bool(self._beats_in or self._inside)
        if phase == "decoding":
            return bool(self._inside and self._inside[0].evaluations)
        return bool(self._leaving and (self._leaving.beats or self._setup.beats == 1))

    def note_offer(self) -> None:
        """First in each clock, since the next frame's first evaluation may share it."""
        valid = self._pins.names.out_valid
        if not self._pins.read(valid):
            if self._leaving:
                raise Broken(f"{valid} fell before the result was taken")
        elif not self._leaving:
            if not self._inside:
                raise Broken(f"{valid} is high although the decoder holds no frame")
            self._leaving = self._inside.popleft()
            self._check_latency(self._leaving)

    def next_draws(self) -> Pair:
        if self._inside:
            flight = self._inside[0]
            if flight.evaluations < len(flight.job.draws):
                return flight.job.draws[flight.evaluations]
        return 0, 0, 0

    def note_edge(self, evaluating: int) -> Report | None:
        """Just before the rising edge. Gives a frame's report when its last beat is taken."""
        if evaluating:
            self._note_evaluation()
        report = self._note_output(self._leaving) if self._leaving else None
        self._note_input(back_to_back=report is not None)
        self._clock += 1
        timing = self._setup.timing
        if (still := self._clock - self._progress) > timing.start_up + _PATIENCE:
            names = self._pins.names
            port = names.out_valid if self._inside else names.in_ready
            raise Broken(f"the decoder hangs: {port} has not risen for {still} clocks")
        return report

    def abandon(self, cause: Problem | None = None) -> Report:
        """The report of the oldest frame, which will get no result."""
        flight = self._leaving or (self._inside[0] if self._inside else None)
        return Report(None, (flight and flight.wrong) or cause)

    def _check_latency(self, flight: _Flight) -> None:
        timing = self._setup.timing
        work = flight.evaluations * timing.per_iteration
        due = max(
            max(flight.accepted, timing.start_up) + timing.overhead + work,
            self._offered + 1 + work,
            self._released + 1,
        )
        self._offered = self._clock
        if self._clock > due:
            flight.untimely = flight.untimely or Problem(
                f"the result is late: {flight.evaluations} iterations took "
                f"{self._clock - flight.accepted} clocks, and may take {due - flight.accepted}"
            )

    def _note_evaluation(self) -> None:
        if not self._inside:
            raise Broken("evaluating is high although no frame is being decoded")
        flight = self._inside[0]
        flight.evaluations += 1
        self._progress = self._clock
        if flight.evaluations > self._setup.max_iterations:
            raise Broken(f"the decoder goes on past {self._setup.max_iterations} iterations")
        if flight.wrong or flight.evaluations > len(flight.job.outputs):
            return
        expected = flight.job.outputs[flight.evaluations - 1]
        for kind, port, right in zip(KINDS, self._pins.gate_ports, expected, strict=False):
            if differing := self._pins.read(port) ^ right:
                gate = _lowest(differing)
                level = right >> gate & 1
                text = f"{kind}:{gate} puts out {1 - level}, and should put out {level}"
                flight.wrong = Problem(text, flight.evaluations, (kind, gate))
                return

    def _note_input(self, back_to_back: bool) -> None:
        pins, setup = self._pins, self._setup
        valid, ready = pins.read(pins.names.in_valid), pins.read(pins.names.in_ready)
        if not ready:
            self._check_room()
            self.events["input_stalls"] += valid
        elif not valid:
            self.events["idle_clocks"] += 1
            if not (self._inside or self._leaving):
                self._progress = self._clock
        else:
            self._progress = self._clock
            self._beats_in += 1
            if self._beats_in == setup.beats:
                self._beats_in = 0
                self._inside.append(self._waiting.popleft())
                self._inside[-1].accepted = self._clock
                behind_another = back_to_back or len(self._inside) > 1
                self.events["back_to_back_frames"] += behind_another
            elif pins.read("s_axis_tlast"):
                self._beats_in = 0
                self.events["short_frames_dropped"] += 1

    def _check_room(self) -> None:
        timing = self._setup.timing
        # With parallel ports, a result takes up the decoder until it has left.
        held = len(self._inside) + (self._leaving is not None and not self._setup.is_axis)
        if held < timing.depth and self._clock >= timing.start_up and self._waiting:
            text = f"{self._pins.names.in_ready} is low although the decoder has room"
            self._waiting[0].untimely = self._waiting[0].untimely or Problem(text)

    def _note_output(self, flight: _Flight) -> Report | None:
        pins, setup = self._pins, self._setup
        is_last = len(flight.beats) == setup.beats - 1
        if setup.is_axis:
            status, last = divmod(pins.read("m_axis_tuser"), 2), pins.read("m_axis_tlast")
        else:
            status, last = (pins.read("out_iterations"), pins.read("out_converged")), 1
        data = pins.read(pins.names.out_data)
        complaint = None
        if self._held not in (None, (data, *status)):
            complaint = "the result changed while it waited to be taken"
        elif flight.status not in (None, status):
            complaint = "m_axis_tuser differs between the beats of a frame"
        elif last != is_last:
            complaint = f"m_axis_tlast is {last} on beat {len(flight.beats)} of {setup.beats}"
        if complaint and not flight.wrong:
            flight.wrong = Problem(complaint)
        flight.status = status

        if not pins.read(pins.names.out_ready):
            self._held = (data, *status)
            self.events["output_stalls"] += 1
            return None
        self._held, self._progress = None, self._clock
        flight.beats.append(data)
        if not is_last:
            return None
        self._leaving, self._released = None, self._clock
        word = sum(beat << place * setup.beat_width for place, beat in enumerate(flight.beats))
        result = Result(word & ~(-1 << setup.n), status[0], bool(status[1]))
        if word >> setup.n and not flight.wrong:
            flight.wrong = Problem("the padding of the last beat is not zero")
        return Report(result, flight.wrong or _difference(result, flight) or flight.untimely)


def _difference(result: Result, flight: _Flight) -> Problem | None:
    right = flight.job.result
    if result.iterations != right.iterations:
        text = f"the iteration count is {result.iterations}, and should be {right.iterations}"
    elif differing := result.word ^ right.word:
        count = differing.bit_count()
        text = f"decoded bit {_lowest(differing)} is wrong" + f", and {count - 1} more" * (
            count > 1
        )
    elif result.converged != right.converged:
        text = f"converged is {result.converged:d}, and should be {right.converged:d}"
    elif flight.evaluations != right.iterations:
        text = f"evaluating was high in {flight.evaluations} clocks, not {right.iterations}"
    else:
        return None
    return Problem(text)


def _lowest(bits: int) -> int:
    return (bits & -bits).bit_length() - 1
