"""Runs whole batches of frames through a design on a simulator.

Python is far too slow to take part in every clock. So a harness, in Verilog, reads the frames and
draws from files, drives the design by the protocol that docs/designs.md gives, and writes the
results to a file. cocotb only holds the clock while those files are swapped.
"""

import atexit
import re
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisygate.arrays import Bits, Indices
from noisygate.codes.code import Code
from noisygate.designs.spec import DesignSpec
from noisygate.eda.simulators import Start, Toplevel
from noisygate.engines.outcome import Outcome
from noisygate.engines.rtl.launch import BENCH_MODULE, SimulatorProcess, write_job
from noisygate.engines.rtl.plan import HALF_PERIOD_NS, Batches
from noisygate.engines.runner import CheckStop, never_stop
from noisygate.errors import CheckFailed
from noisygate.hardware.ports import Pin
from noisygate.llrs import Received, digits_of, signs

# Rows of bits, eight to a byte.
Octets = NDArray[np.uint8]

_TOP = "noisygate_harness"
_WORDS_FILE, _DRAWS_FILE, _RESULTS_FILE = "words", "draws", "results"
# A line of results is a byte of these flags, the iterations, the frame's clocks, and the word.
_CONVERGED, _LOST, _UNKNOWN_READY, _UNKNOWN_VALID = 1, 2, 4, 8
_NUMBER_BYTES = 4
# Verilator prints no wider an argument.
_PRINTED_BITS = 8192
_MOST_OVERLAPPING = 16
# Starting a simulator takes as long as many batches, so it waits this long for the next one.
_IDLE_SECONDS = 2.0


class UnknownOutput(CheckFailed):
    """The output with this `role` is x or z when it matters, in this `frame` of a batch."""

    def __init__(self, message: str, frame: int = 0, role: str = "") -> None:
        super().__init__(message)
        self.frame, self.role = frame, role


class SimulatedBatch(NamedTuple):
    """What became of the frames, the clocks from each one's start to its end, the time, and
    the simulator that ran them.
    """

    outcomes: Outcome
    clocks: Indices
    seconds: float
    simulator: str


@dataclass(frozen=True)
class Harness:
    """A design, and what the harness must know beyond its design file.

    Beside a design file's roles, its pins may have `evaluating` and `load_previous`. The
    `draw_ports` take new bits after each clock of `evaluating`, or without that after every clock.
    The first bits wait on them from the start, unless the design `reads_draws_late`, in the clocks
    after `evaluating`. With `stops_when_lost`, no frame is offered after a lost one.
    """

    design: DesignSpec
    code: Code
    draw_ports: tuple[str, ...] = ()
    reads_draws_late: bool = False
    stops_when_lost: bool = False

    @property
    def draw_bits(self) -> int:
        return sum(self.design.input_widths[port] for port in self.draw_ports)

    @property
    def in_bits(self) -> int:
        """The bits of all the beats that bring a frame in, with their padding."""
        used = len(self.design.input_positions(self.code)) * (self.design.llr_bits or 1)
        return _rounded_up(used, self.design.pins["word_in"].width)

    @property
    def out_bits(self) -> int:
        used = len(self.design.output_positions(self.code))
        return _rounded_up(used, self.design.pins["word_out"].width)

    def beats_of(self, received: Received) -> Bits:
        """What `word_in` carries for each frame, beat after beat."""
        design = self.design
        symbols = _symbols(design, received[:, design.input_positions(self.code)])
        frames, count, bits = symbols.shape
        symbols = np.pad(symbols, ((0, 0), (0, self.in_bits // bits - count), (0, 0)))
        if design.is_reversed:
            per_beat = design.pins["word_in"].width // bits
            symbols = symbols.reshape(frames, -1, per_beat, bits)[:, :, ::-1]
        return symbols.reshape(frames, -1)

    def decoded_of(self, beats: Bits, received: Received) -> Bits:
        """The words that `word_out` stands for. A bit that it leaves out stays as received."""
        design = self.design
        if design.is_reversed:
            width = design.pins["word_out"].width
            beats = beats.reshape(len(beats), -1, width)[:, :, ::-1].reshape(beats.shape)
        positions = design.output_positions(self.code)
        given = beats[:, : len(positions)]
        if design.outputs == "errors":
            return given ^ signs(received)
        if len(positions) == self.code.n:
            return given
        decoded = signs(received).copy()
        decoded[:, positions] = given
        return decoded


def packed(rows: Bits) -> Octets:
    """Bit i of a row is bit i % 8 of its byte i // 8."""
    return np.packbits(rows, axis=-1, bitorder="little")


def _rounded_up(bits: int, unit: int) -> int:
    return -(-bits // unit) * unit


def _symbols(design: DesignSpec, received: Received) -> Bits:
    """The digits of each received bit or LLR, from the lowest, on a last axis."""
    bits = design.llr_bits or 1
    if bits == 1:
        return signs(received)[..., None] ^ bool(design.llr_positive)
    values = received.astype(np.int64) * (-1 if design.llr_positive else 1)
    if design.llr_format == "sign-magnitude":
        values = np.abs(values) + (values < 0) * 2 ** (bits - 1)
    return digits_of(values, bits)


class BatchSimulator:
    """A running simulator, with one design in its harness."""

    def __init__(self, simulator: str, harness: Harness, start: Start = Start.DEFAULT) -> None:
        self._simulator, self._harness = simulator, harness
        bundle = harness.design.sources.bundle
        self._name = bundle.name
        wrapped = bundle.with_unit("harness.v", _harness_verilog(harness))
        toplevel = Toplevel(wrapped, _TOP, ("calls", "finished"), has_own_clock=True)
        with ExitStack() as stack:
            scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="noisygate-"))
            self._folder = Path(scratch)
            write_job(self._folder, bundle, Batches())
            process = SimulatorProcess(simulator, toplevel, BENCH_MODULE, self._folder, start)
            self._process = stack.enter_context(closing(process))
            self.close = stack.pop_all().close

    def run(
        self,
        received: Received,
        draws: Octets | Iterator[Bits],
        check_stop: CheckStop = never_stop,
    ) -> SimulatedBatch:
        """From a reset. `draws` has a packed row for each use, or yields rows of bits for ever."""
        words = packed(self._harness.beats_of(received))
        (self._folder / _WORDS_FILE).write_bytes(_records(words, self._harness.in_bits))
        began, is_finished = time.perf_counter(), False
        while not is_finished:
            self._write_draws(draws)
            self._process.send("go on")
            answer = self._process.next_message(check_stop)
            if answer is None:
                raise CheckFailed(f"{self._name}: {self._process.failure()}")
            is_finished = answer == "1"
        return self._read_results(received, time.perf_counter() - began)

    def _write_draws(self, draws: Octets | Iterator[Bits]) -> None:
        if isinstance(draws, Iterator):
            marked = np.pad(next(draws), ((0, 0), (0, 1)))
            marked[-1, -1] = True
            draws = packed(marked)
        (self._folder / _DRAWS_FILE).write_bytes(_records(draws, self._harness.draw_bits + 1))

    def _read_results(self, received: Received, seconds: float) -> SimulatedBatch:
        text, bits = (self._folder / _RESULTS_FILE).read_text(), self._harness.out_bits
        try:
            octets = np.frombuffer(bytes.fromhex(text), np.uint8)
        except ValueError:
            raise self._unknown_result(text) from None
        rows = octets.reshape(-1, 1 + 2 * _NUMBER_BYTES + _rounded_up(bits, 8) // 8)
        flags, numbers, words = np.split(rows, [1, 1 + 2 * _NUMBER_BYTES], axis=1)
        valid = "done" if "done" in self._harness.design.pins else "out_valid"
        for flag, role in ((_UNKNOWN_READY, "in_ready"), (_UNKNOWN_VALID, valid)):
            frames = np.flatnonzero(flags & flag)
            if len(frames):
                raise self._unknown(int(frames[0]), role)
        iterations, clocks = numbers.copy().view(">u4").astype(np.int64).T
        beats = np.unpackbits(words[:, ::-1], axis=1, count=bits, bitorder="little").view(bool)
        outcomes = Outcome(
            self._harness.decoded_of(beats, received[: len(rows)]),
            iterations,
            converged=flags[:, 0] & _CONVERGED != 0,
            lost=flags[:, 0] & _LOST != 0,
        )
        return SimulatedBatch(outcomes, clocks, seconds, self._simulator)

    def _unknown_result(self, text: str) -> UnknownOutput:
        digit = re.search("[xXzZ]", text)
        assert digit
        frame, column = divmod(digit.start(), text.index("\n") + 1)
        if column < 2:
            return self._unknown(frame, "converged")
        if column < 2 + 2 * _NUMBER_BYTES:
            return self._unknown(frame, "iterations")
        return self._unknown(frame, "word_out")

    def _unknown(self, frame: int, role: str) -> UnknownOutput:
        port = self._harness.design.pins[role].port
        remedy = "Drive every net, and give registers a reset or an initial value."
        return UnknownOutput(f"{self._name}: {port} is X or Z. {remedy}", frame, role)


def _records(rows: Octets, bits: int) -> bytes:
    """As $fread takes them: the most significant byte first."""
    missing = _rounded_up(bits, 8) // 8 - rows.shape[1]
    return np.pad(rows, ((0, 0), (0, missing)))[:, ::-1].tobytes()


_idle: dict[BatchSimulator, tuple[object, threading.Timer]] = {}
_idle_lock = threading.Lock()


@contextmanager
def borrowed(simulator: str, harness: Harness) -> Iterator[BatchSimulator]:
    """An idle simulator of this design, or else a new one. A reset must clear all that counts."""
    key = simulator, harness
    with _idle_lock:
        found = next((each for each, (its, _) in _idle.items() if its == key), None)
        if found:
            _idle.pop(found)[1].cancel()
    found = found or BatchSimulator(simulator, harness)
    try:
        yield found
    except BaseException:
        found.close()
        raise
    timer = threading.Timer(_IDLE_SECONDS, _retire, [found])
    timer.daemon = True
    with _idle_lock:
        _idle[found] = key, timer
    timer.start()


def _retire(simulator: BatchSimulator) -> None:
    with _idle_lock:
        if _idle.pop(simulator, None):
            simulator.close()


@atexit.register
def _retire_all() -> None:
    for simulator in list(_idle):
        _retire(simulator)


_TEMPLATE = """\
`timescale 1ns/1ps
module {top};
  localparam IN = {in_width}, BEATS_IN = {in_bits} / IN;
  localparam OUT = {out_width}, BEATS_OUT = {out_bits} / OUT;
  localparam DRAWS = {draw_bits}, MOST_IN_FLIGHT = {most_in_flight};
  localparam RESET = 0, LOAD = 1, RUN = 2;

  // cocotb steps in when `calls` changes: the batch is `finished`, or its draws have run out.
  reg calls = 0, finished = 1;

  // What the decoder sees. All of it changes after the edge, as a register's output does.
  reg clock = 0, in_valid = 0;
  reg [1:0] phase = RESET;
  reg [{in_record} - 1:0] word = 0;
  reg [DRAWS:0] draws = 0;
  integer beat_in = 0;
  wire reset = phase == RESET, load_previous = phase == LOAD;
  wire start = in_valid, out_ready = 1;
  wire in_first = in_valid && beat_in == 0, in_last = in_valid && beat_in == BEATS_IN - 1;
  wire [IN - 1:0] word_in = word[beat_in * IN +: IN];

  wire in_ready, out_valid, done, evaluating, converged;
  wire [OUT - 1:0] word_out;
  wire [31:0] iterations;

{instance}

  // Outputs are read before the edge, so a blocking assignment in the decoder cannot race us.
  reg was_ready, was_valid, was_evaluating, was_converged;
  reg [OUT - 1:0] word_seen;
  reg [31:0] iterations_seen;
  always begin
    #{half_period};
    was_ready = in_ready;
    was_valid = out_valid | done;
    was_evaluating = evaluating;
    was_converged = converged;
    word_seen = word_out;
    iterations_seen = iterations;
    clock = 1;
    #{half_period};
    clock = 0;
  end

  integer words_file = 0, draws_file = 0, results_file = 0;
  reg [{in_record} - 1:0] word_read;
  reg [{draws_record} - 1:0] draws_read;
  reg [{out_record} - 1:0] result = 0;
  // The frames in flight are those from `oldest` on, in a ring of the times of their offers.
  // The first `owed` of them are no fillers.
  reg [31:0] now = 0, age, offered_at [0:MOST_IN_FLIGHT - 1];
  integer oldest = 0, in_flight = 0, owed = 0, beat_out = 0, clocks_in_reset = 0;
  reg is_sending = 0, has_more = 0, is_taken, arrives, is_ready_unknown, is_valid_unknown;

  // The bit above a record's draws marks the last of a file that cocotb is to replace.
  task next_draws;
    if (DRAWS > 0) begin
      if (draws_file == 0) draws_file = $fopen("{draws_file}", "rb");
      if ($fread(draws_read, draws_file) == 0) draws_read = 0;
      draws <= draws_read[DRAWS:0];
      if (draws_read[DRAWS]) begin
        $fclose(draws_file);
        draws_file = 0;
        calls <= ~calls;
      end
    end
  endtask

  task end_batch;
    begin
      $fclose(words_file);
      $fclose(results_file);
      if (draws_file != 0) $fclose(draws_file);
      draws_file = 0;
      phase <= RESET;
      finished <= 1;
      calls <= ~calls;
    end
  endtask

  // For the next clock: go on with this frame, offer another if there is room, or end.
  task offer;
    begin
      phase <= RUN;
      if (!is_sending && in_flight < MOST_IN_FLIGHT) begin
        if (has_more) has_more = $fread(word_read, words_file) != 0;
        if (has_more) begin
          word <= word_read;
          owed = owed + 1;
        end
        // After the last word, that is offered again as a filler, which a result may need.
        if (owed > 0) begin
          beat_in <= 0;
          offered_at[(oldest + in_flight) % MOST_IN_FLIGHT] = now;
          in_flight = in_flight + 1;
          is_sending = 1;
        end
      end
      if (owed == 0) begin
        in_flight = 0;
        is_sending = 0;
        end_batch;
      end
      in_valid <= is_sending;
    end
  endtask

  task report(input [7:0] flags, input [31:0] count);
    begin
      $fwrite(results_file, "{formats}\\n", flags, count, age, {pieces});
      oldest = (oldest + 1) % MOST_IN_FLIGHT;
      in_flight = in_flight - 1;
      owed = owed - 1;
      beat_out = 0;
    end
  endtask

  always @(posedge clock)
    case (phase)
      RESET: begin
        clocks_in_reset = (clocks_in_reset + 1) % {reset_clocks};
        if (clocks_in_reset == 0 && finished) begin
          words_file = $fopen("{words_file}", "rb");
          results_file = $fopen("{results_file}", "w");
          has_more = 1;
          finished <= 0;
          if (!{reads_draws_late:d}) next_draws;
          if ({loads_previous:d}) phase <= LOAD;
          else offer;
        end else if (clocks_in_reset == 0) offer;
      end
      LOAD: begin
        next_draws;
        offer;
      end
      default: begin
        age = now - offered_at[oldest];
        now = now + 1;
        if (was_evaluating) next_draws;

        is_taken = in_flight > 1 || !is_sending;
        arrives = {arrives};
        is_ready_unknown = ^(is_sending && was_ready) === 1'bx;
        is_valid_unknown = ^{{arrives, was_evaluating}} === 1'bx;
        if (is_sending && was_ready) begin
          if (in_last) is_sending = 0;
          else beat_in <= beat_in + 1;
        end
        if (arrives) begin
          result[beat_out * OUT +: OUT] = word_seen;
          beat_out = beat_out + 1;
        end

        if (is_ready_unknown || is_valid_unknown || (beat_out < BEATS_OUT && age >= {timeout}))
        begin
          result = 0;
          while (owed > 0) report({{4'd0, is_valid_unknown, is_ready_unknown, 2'd{lost}}}, 0);
          in_flight = 0;
          if ({stops_when_lost:d}) has_more = 0;
          is_sending = 0;
          in_valid <= 0;
          phase <= RESET;
        end else begin
          if (beat_out == BEATS_OUT) begin
            {clear_padding}
            report({{7'd0, was_converged}}, iterations_seen);
          end
          offer;
        end
      end
    endcase
endmodule
"""


def _harness_verilog(harness: Harness) -> str:
    design = harness.design
    out_record = _rounded_up(harness.out_bits, 8)
    lows = range(0, out_record, _PRINTED_BITS)[::-1]
    pieces = [f"result[{min(low + _PRINTED_BITS, out_record) - 1}:{low}]" for low in lows]
    most_in_flight = 1
    if design.overlap:
        most_in_flight = max(_MOST_OVERLAPPING, (design.latency or 0) + 1)
    return _TEMPLATE.format(
        top=_TOP,
        half_period=HALF_PERIOD_NS,
        in_width=design.pins["word_in"].width,
        out_width=design.pins["word_out"].width,
        in_bits=harness.in_bits,
        out_bits=harness.out_bits,
        draw_bits=harness.draw_bits,
        in_record=_rounded_up(harness.in_bits, 8),
        out_record=out_record,
        draws_record=_rounded_up(harness.draw_bits + 1, 8),
        most_in_flight=most_in_flight,
        reset_clocks=design.reset_clocks,
        timeout=design.timeout,
        loads_previous="load_previous" in design.pins,
        reads_draws_late=harness.reads_draws_late,
        stops_when_lost=harness.stops_when_lost,
        arrives="is_taken && was_valid" if design.latency is None else f"age == {design.latency}",
        instance="\n".join(f"  {line}" for line in _instance(harness)),
        clear_padding=_clear_padding(harness),
        words_file=_WORDS_FILE,
        draws_file=_DRAWS_FILE,
        results_file=_RESULTS_FILE,
        formats="%h" * (3 + len(pieces)),
        pieces=", ".join(pieces),
        lost=_LOST,
    )


def _clear_padding(harness: Harness) -> str:
    """A statement that drops the spare bits of the last beat, which may well be x."""
    design = harness.design
    used = len(design.output_positions(harness.code))
    spare = harness.out_bits - used
    if not spare:
        return ""
    low = harness.out_bits - design.pins["word_out"].width if design.is_reversed else used
    return f"result[{low} +: {spare}] = 0;"


def _instance(harness: Harness) -> list[str]:
    """The decoder, with a net for each port. The user's names appear only as escaped ones."""
    design = harness.design
    widths = dict(design.input_widths)
    for port, low, width, _ in design.pins.values():
        widths[port] = max(widths.get(port, 0), low + width)
    nets = {port: f"port{number}" for number, port in enumerate(widths)}
    lines = [f"wire [{widths[port] - 1}:0] {net};" for port, net in nets.items()]

    unmapped = {"in_ready": 1, "out_valid": 0, "done": 0, "evaluating": 1}
    unmapped |= {"converged": 1, "iterations": 0}
    lines += [f"assign {role} = {at};" for role, at in unmapped.items() if role not in design.pins]
    driven: dict[str, list[tuple[Pin, str]]] = {port: [] for port in design.ties}
    for role, pin in design.pins.items():
        sign = "~" if pin.inverted else ""
        if pin.port in design.input_widths:
            driven.setdefault(pin.port, []).append((pin, sign + role))
        elif role in unmapped or role == "word_out":
            bits = f"{nets[pin.port]}[{pin.low + pin.width - 1}:{pin.low}]"
            lines.append(f"assign {role} = {{{sign}{bits}}};")
    for port, parts in driven.items():
        pieces, tie, filled = [], design.ties.get(port, 0), 0
        for pin, signal in sorted(parts):
            pieces += [*_literals(tie, filled, pin.low), signal]
            filled = pin.low + pin.width
        pieces += _literals(tie, filled, widths[port])
        lines.append(f"assign {nets[port]} = {_joined(reversed(pieces))};")
    if harness.draw_ports:
        ports = _joined(nets[port] for port in reversed(harness.draw_ports))
        lines.append(f"assign {ports} = reset ? 0 : draws[DRAWS - 1:0];")

    if design.clock:
        nets[design.clock] = "clock"
    parameters = ", ".join(f".\\{name} ({text})" for name, text in design.sources.parameters)
    connections = ", ".join(f".\\{port} ({net})" for port, net in nets.items())
    overrides = f"#({parameters})" if parameters else ""
    return [*lines, f"\\{design.sources.top} {overrides} decoder({connections});"]


def _joined(pieces: Iterable[str]) -> str:
    return f"{{{', '.join(pieces)}}}"


def _literals(value: int, low: int, end: int) -> list[str]:
    """These bits of the value, lowest first. Tools limit the length of one number."""
    sizes = {start: min(1024, end - start) for start in range(low, end, 1024)}
    return [f"{size}'h{value >> start & ~(-1 << size):x}" for start, size in sizes.items()]
