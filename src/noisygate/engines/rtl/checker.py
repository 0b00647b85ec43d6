"""Watches a decoder's ports clock by clock, and judges each frame. Runs inside the simulator."""

from abc import ABC, abstractmethod
from collections import Counter, deque
from dataclasses import dataclass, field

from noisygate.engines.rtl.pins import DecoderPins
from noisygate.engines.rtl.plan import Beat, Expected, Levels, Problem, Report

# Clocks without progress, beyond those that the decoder may need, until it counts as hung.
_PATIENCE = 500


class Broken(Exception):
    """The handshake went so wrong that no result can be told."""


@dataclass
class Flight:
    """A frame on its way through the decoder. `number` counts from the last reset."""

    number: int
    received: int
    accepted: int
    # A wrong value says more than a wrong moment, so it is reported in preference.
    untimely: Problem | None
    wrong: Problem | None = None
    outputs: list[Levels] = field(default_factory=list)
    draws: list[Levels] = field(default_factory=list)
    beats: list[Beat] = field(default_factory=list)

    @property
    def evaluations(self) -> int:
        return len(self.outputs)


def handshake_in_reset(ports: DecoderPins) -> Problem | None:
    """For an edge in reset. The other side would count a transfer there, which is lost."""
    for port in (ports.contract.source.ready, ports.contract.sink.valid):
        level = ports.digits(port).upper()
        if level != "0":
            return Problem(
                f"{port} is {'not low' if level == '1' else level} while reset is active"
            )
    return None


class ProtocolChecker(ABC):
    """From one reset on. It drives nothing. Frames pass through `_inside` to `_leaving`."""

    def __init__(self, ports: DecoderPins, events: Counter[str]) -> None:
        self._ports, self._contract, self.events = ports, ports.contract, events
        self._arriving: list[int] = []
        self._inside: deque[Flight] = deque()
        self._leaving: Flight | None = None
        self._held: Beat | None = None
        self._unready: Problem | None = None
        self._clock = self._progress = self._offered = self._released = self._accepted = 0

    @abstractmethod
    def expect(self, flight: Flight) -> Expected:
        """What the frame should come to. It is asked once for each, in order."""

    def is_in_phase(self, phase: str) -> bool:
        if phase == "receiving":
            return bool(self._arriving or self._inside)
        if phase == "decoding":
            return bool(self._inside and self._inside[0].evaluations)
        return bool(self._leaving and (self._leaving.beats or self._contract.sink.beats == 1))

    @property
    def holds_a_frame(self) -> bool:
        return bool(self._inside)

    def note_offer(self) -> None:
        """First in each clock, since the next frame's first evaluation may share it."""
        valid = self._contract.sink.valid
        if not self._ports.read(valid):
            if self._leaving:
                raise Broken(f"{valid} fell before the result was taken")
        elif not self._leaving:
            if not self._inside:
                raise Broken(f"{valid} is high although the decoder holds no frame")
            self._leaving = self._inside.popleft()
            self._check_latency(self._leaving)

    def working_on(self) -> Flight:
        """The frame that an evaluation in this clock belongs to."""
        limit = self._contract.max_iterations
        if not self._inside:
            raise Broken("evaluating is high although no frame is being decoded")
        for flight in self._inside if self._contract.is_pipelined else [self._inside[0]]:
            if flight.evaluations < limit:
                return flight
        raise Broken(f"the decoder goes on past {limit} iterations")

    def at_edge(self, evaluating: int) -> Report | None:
        """With the values before the rising edge. Reports a frame when its last beat is taken."""
        if evaluating:
            outputs = {port: self._ports.read(port) for port in self._contract.gate_ports.values()}
            self.working_on().outputs.append(outputs)
            self._progress = self._clock
        report = self._note_output(self._leaving) if self._leaving else None
        self._note_input(back_to_back=report is not None)
        self._clock += 1
        contract, still = self._contract, self._clock - self._progress
        if still > contract.start_up + contract.overhead + contract.per_iteration + _PATIENCE:
            port = contract.sink.valid if self._inside else contract.source.ready
            raise Broken(f"the decoder hangs: {port} has not risen for {still} clocks")
        return report

    def abandon(self, cause: Problem | None = None) -> Report:
        """The report of the oldest frame, which will get no result."""
        flight = self._leaving or (self._inside[0] if self._inside else None)
        wrong = flight and (self._wrong_gate(flight, self.expect(flight)) or flight.wrong)
        return Report(None, wrong or cause)

    def _check_latency(self, flight: Flight) -> None:
        contract = self._contract
        work = flight.evaluations * contract.per_iteration
        due = max(
            max(flight.accepted, contract.start_up) + contract.overhead + work,
            self._offered + 1 + work - contract.is_pipelined,
            self._released + (contract.overhead + work if contract.is_layered else 1),
        )
        self._offered = self._clock
        if self._clock > due:
            flight.untimely = flight.untimely or Problem(
                f"the result is late: {flight.evaluations} iterations took "
                f"{self._clock - flight.accepted} clocks, and may take {due - flight.accepted}"
            )

    def _note_input(self, back_to_back: bool) -> None:
        ports, source = self._ports, self._contract.source
        valid, ready = ports.read(source.valid), ports.read(source.ready)
        if not (valid or self._inside or self._leaving) and (ready or self._contract.is_layered):
            self.events["idle_clocks"] += 1
            self._progress = self._clock
        elif not ready:
            self._check_room()
            self.events["input_stalls"] += valid
        elif not valid:
            self.events["idle_clocks"] += 1
        else:
            self._progress = self._clock
            left = source.bits - len(self._arriving) * source.width
            self._arriving.append(ports.read(source.data, min(left, source.width)))
            if len(self._arriving) == source.beats:
                self.events["back_to_back_frames"] += back_to_back or bool(self._inside)
                word = source.join(self._arriving)
                self._inside.append(Flight(self._accepted, word, self._clock, self._unready))
                self._arriving, self._unready, self._accepted = [], None, self._accepted + 1
            elif source.last and ports.read(source.last):
                self._arriving = []
                self.events["short_frames_dropped"] += 1

    def _check_room(self) -> None:
        contract = self._contract
        # With parallel ports, a result takes up the decoder until it has left.
        held = len(self._inside) + (self._leaving is not None and not contract.is_axis)
        if held < contract.depth and self._clock >= contract.start_up:
            port = contract.source.ready
            self._unready = Problem(f"{port} is low although the decoder has room")

    def _note_output(self, flight: Flight) -> Report | None:
        ports, sink = self._ports, self._contract.sink
        beat, is_last = ports.read_beat(), len(flight.beats) == sink.beats - 1
        complaint = None
        if self._held and self._held[:3] != beat[:3]:
            complaint = "the result changed while it waited to be taken"
        elif flight.beats and flight.beats[0][1:3] != beat[1:3]:
            complaint = f"{self._contract.iterations[0]} differs between the beats of a frame"
        elif beat.last != is_last:
            complaint = f"{sink.last} is {beat.last} on beat {len(flight.beats)} of {sink.beats}"
        elif beat.data >> sink.bits - len(flight.beats) * sink.width:
            complaint = "the padding of the last beat is not zero"
        if complaint and not flight.wrong:
            flight.wrong = Problem(complaint)

        # However long the sink waits, it is not the decoder that hangs.
        self._progress = self._clock
        if not ports.read(sink.ready):
            self._held = beat
            self.events["output_stalls"] += 1
            return None
        self._held = None
        flight.beats.append(beat)
        if not is_last:
            return None
        self._leaving, self._released = None, self._clock
        result, expected = ports.result_of(flight.beats), self.expect(flight)
        problem = self._wrong_gate(flight, expected) or flight.wrong
        return Report(
            result, problem or _difference(result, expected.result, flight) or flight.untimely
        )

    def _wrong_gate(self, flight: Flight, expected: Expected) -> Problem | None:
        pairs = zip(flight.outputs, expected.outputs, strict=False)
        for iteration, (seen, right) in enumerate(pairs, 1):
            for kind, port in self._contract.gate_ports.items():
                if differing := seen[port] ^ right[port]:
                    gate = lowest_bit(differing)
                    level = right[port] >> gate & 1
                    text = f"{kind}:{gate} puts out {1 - level}, and should put out {level}"
                    return Problem(text, iteration, (kind, gate))
        return None


def _difference(result: Beat, right: Beat, flight: Flight) -> Problem | None:
    if result.iterations != right.iterations:
        text = f"the iteration count is {result.iterations}, and should be {right.iterations}"
    elif differing := result.data ^ right.data:
        more = differing.bit_count() - 1
        text = f"decoded bit {lowest_bit(differing)} is wrong" + f", and {more} more" * (more > 0)
    elif result.converged != right.converged:
        text = f"converged is {result.converged:d}, and should be {right.converged:d}"
    elif flight.evaluations != right.iterations:
        text = f"evaluating was high in {flight.evaluations} clocks, not {right.iterations}"
    else:
        return None
    return Problem(text)


def lowest_bit(bits: int) -> int:
    return (bits & -bits).bit_length() - 1
