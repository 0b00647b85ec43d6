"""Verilog that feeds a decoder from files, so that the simulator runs a batch's clocks alone.

It follows the protocol that docs/semantics.md gives for a design: one frame at a time, and a
reset at the start and after a lost frame.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from noisygate.engines.rtl.plan import HALF_PERIOD_NS
from noisygate.hardware.ports import Pin

TOP = "noisygate_harness"
WORDS_FILE, DRAWS_FILE, RESULTS_FILE = "words", "draws", "results"
# A line of results is a byte of these flags, the iterations, the frame's clocks, and the word.
CONVERGED, LOST, UNKNOWN_READY, UNKNOWN_VALID = 1, 2, 4, 8
NUMBER_BYTES = 4
# Verilator prints no wider an argument.
_PRINTED_BITS = 8192


@dataclass(frozen=True)
class Wiring:
    """How to drive the module `top`, whose `inputs` and `outputs` have these widths.

    `pins` has the roles of a design file, and `evaluating`, `load_previous` and `fault_reset`.
    `ties` has the bits of an input that have no role. The
    `draw_ports` take new bits after each clock of `evaluating`, or without it after every clock.
    """

    top: str
    n: int
    inputs: Mapping[str, int]
    outputs: Mapping[str, int]
    clocks: Sequence[str]
    pins: Mapping[str, Pin]
    ties: Mapping[str, int]
    draw_ports: Sequence[str]
    timeout: int
    latency: int | None = None
    is_reversed: bool = False
    parameters: Mapping[str, str] = field(default_factory=dict)
    stops_when_lost: bool = False

    @property
    def draw_bits(self) -> int:
        return sum(self.inputs[port] for port in self.draw_ports)


def whole_bytes(bits: int) -> int:
    return -(-bits // 8)


_TEMPLATE = """\
`timescale 1ns/1ps
module {top};
  localparam N = {n}, IN = {in_width}, OUT = {out_width}, DRAWS = {draw_bits};
  localparam BEATS_IN = (N + IN - 1) / IN, BEATS_OUT = (N + OUT - 1) / OUT;
  localparam RESET = 0, LOAD = 1, RUN = 2;

  reg clock = 0;
  // cocotb steps in when `calls` changes: the batch is `finished`, or its draws have run out.
  reg calls = 0, finished = 1;

  reg [1:0] phase = RESET;
  reg [BEATS_IN * IN - 1:0] word = 0;
  reg [DRAWS:0] draws = 0;
  reg [31:0] age = 0;
  reg taken = 0;
  integer beat_in = 0, beat_out = 0;

  wire reset = phase == RESET, load_previous = phase == LOAD;
  wire start = phase == RUN && age == 0, in_valid = phase == RUN && !taken, out_ready = 1;
  wire in_last = !reset && beat_in == BEATS_IN - 1;
  wire [IN - 1:0] word_in = word[beat_in * IN +: IN];
  wire in_ready, out_valid, done, evaluating, converged;
  wire [OUT - 1:0] word_out;
  wire [31:0] iterations;

{instance}

  // Outputs are read before the edge, so a blocking assignment in the decoder cannot race us.
  reg was_ready, arrives, was_evaluating, was_converged;
  reg [OUT - 1:0] word_seen;
  reg [31:0] iterations_seen;
  always begin
    #{half_period};
    {{was_ready, was_evaluating, was_converged}} = {{in_ready, evaluating, converged}};
    arrives = {arrives};
    word_seen = word_out;
    iterations_seen = iterations;
    clock = 1;
    #{half_period};
    clock = 0;
  end

  integer words_file = 0, draws_file = 0, results_file = 0;
  reg [{word_bits} - 1:0] word_read, result;
  reg [{record_bits} - 1:0] draws_read;
  reg [BEATS_OUT * OUT - 1:0] gathered = 0;
  reg is_whole, is_ready_unknown, is_valid_unknown, has_lost = 0;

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

  task next_frame(input [1:0] next_phase);
    begin
      {{age, taken, beat_in, beat_out}} <= 0;
      if ($fread(word_read, words_file) != 0 && !has_lost) begin
        word <= word_read[N - 1:0];
        phase <= next_phase;
      end else begin
        $fclose(words_file);
        $fclose(results_file);
        if (draws_file != 0) $fclose(draws_file);
        draws_file = 0;
        phase <= RESET;
        finished <= 1;
        calls <= ~calls;
      end
    end
  endtask

  always @(posedge clock)
    case (phase)
      RESET: begin
        if (finished) begin
          words_file = $fopen("{words_file}", "rb");
          results_file = $fopen("{results_file}", "w");
          finished <= 0;
          next_draws;
          next_frame({first_phase});
        end else next_frame(RUN);
      end
      LOAD: begin
        next_draws;
        phase <= RUN;
      end
      default: begin
        age <= age + 1;
        if (was_evaluating) next_draws;
        if (in_valid && was_ready) begin
          if (in_last) taken <= 1;
          else beat_in <= beat_in + 1;
        end
        is_ready_unknown = ^(in_valid && was_ready) === 1'bx;
        is_valid_unknown = ^{{arrives, was_evaluating}} === 1'bx;
        is_whole = arrives === 1 && beat_out == BEATS_OUT - 1;
        if (arrives) begin
          gathered[beat_out * OUT +: OUT] = word_seen;
          beat_out <= beat_out + 1;
        end
        if (is_whole && !is_ready_unknown && !is_valid_unknown) begin
          result = gathered[N - 1:0];
          $fwrite(results_file, "{formats}\\n", {{7'd0, was_converged}}, iterations_seen, age,
                  {pieces});
          next_frame(RUN);
        end else if (is_ready_unknown || is_valid_unknown || age == {timeout}) begin
          result = 0;
          $fwrite(results_file, "{formats}\\n",
                  {{4'd0, is_valid_unknown, is_ready_unknown, 2'd{lost}}}, 32'd0, age, {pieces});
          has_lost = {stops_when_lost:d};
          phase <= RESET;
        end
      end
    endcase
endmodule
"""


def harness_verilog(wiring: Wiring) -> str:
    pins, word_bits = wiring.pins, 8 * whole_bytes(wiring.n)
    if "out_valid" in pins:
        arrives = "taken && out_valid"
    else:
        arrives = "age != 0 && done" if "done" in pins else f"age == {wiring.latency or 0}"
    lows = range(0, word_bits, _PRINTED_BITS)[::-1]
    return _TEMPLATE.format(
        top=TOP,
        n=wiring.n,
        in_width=pins["word_in"].width,
        out_width=pins["word_out"].width,
        draw_bits=wiring.draw_bits,
        half_period=HALF_PERIOD_NS,
        stops_when_lost=wiring.stops_when_lost,
        word_bits=word_bits,
        record_bits=8 * whole_bytes(wiring.draw_bits + 1),
        instance="\n".join(f"  {line}" for line in _instance(wiring)),
        words_file=WORDS_FILE,
        draws_file=DRAWS_FILE,
        results_file=RESULTS_FILE,
        first_phase="LOAD" if "load_previous" in pins else "RUN",
        arrives=arrives,
        formats="%h" * (3 + len(lows)),
        pieces=", ".join(
            f"result[{min(low + _PRINTED_BITS, word_bits) - 1}:{low}]" for low in lows
        ),
        timeout=wiring.timeout,
        lost=LOST,
    )


def _instance(wiring: Wiring) -> list[str]:
    """The decoder, with a net for each port. The user's names appear only as escaped ones."""
    widths = {**wiring.inputs, **wiring.outputs}
    nets = {port: f"port{number}" for number, port in enumerate(widths)}
    lines = [f"wire [{widths[port] - 1}:0] {net};" for port, net in nets.items()]
    unmapped = {"in_ready": 1, "out_valid": 0, "done": 0, "evaluating": 1}
    unmapped |= {"converged": 1, "iterations": 0}
    lines += [f"assign {role} = {at};" for role, at in unmapped.items() if role not in wiring.pins]
    driven: dict[str, list[tuple[Pin, str]]] = {port: [] for port in wiring.ties}
    for role, pin in wiring.pins.items():
        signal, sign = role.removeprefix("fault_"), "~" * pin.inverted
        if wiring.is_reversed and role.startswith("word_"):
            signal = _joined(f"{role}[{bit}]" for bit in range(pin.width))
        if pin.port in wiring.inputs:
            driven.setdefault(pin.port, []).append((pin, sign + signal))
        else:
            bits = f"{nets[pin.port]}[{pin.low + pin.width - 1}:{pin.low}]"
            lines.append(f"assign {signal} = {sign}{bits};")
    for port, parts in driven.items():
        pieces, tie, filled = [], wiring.ties.get(port, 0), 0
        for pin, signal in sorted(parts):
            pieces += [*_literals(tie, filled, pin.low), signal]
            filled = pin.low + pin.width
        pieces += _literals(tie, filled, widths[port])
        lines.append(f"assign {nets[port]} = {_joined(reversed(pieces))};")
    if wiring.draw_ports:
        ports = _joined(nets[port] for port in reversed(wiring.draw_ports))
        lines.append(f"assign {ports} = reset ? 0 : draws[DRAWS - 1:0];")
    nets |= dict.fromkeys(wiring.clocks, "clock")
    parameters = ", ".join(f".\\{name} ({text})" for name, text in wiring.parameters.items())
    connections = ", ".join(f".\\{port} ({net})" for port, net in nets.items())
    return [*lines, f"\\{wiring.top} {parameters and f'#({parameters})'} decoder({connections});"]


def _joined(pieces: Iterable[str]) -> str:
    return f"{{{', '.join(pieces)}}}"


def _literals(value: int, low: int, end: int) -> list[str]:
    """These bits of the value, lowest first. Tools limit the length of one number."""
    sizes = {start: min(1024, end - start) for start in range(low, end, 1024)}
    return [f"{size}'h{value >> start & ~(-1 << size):x}" for start, size in sizes.items()]
