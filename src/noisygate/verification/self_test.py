"""A short self-checking bench in plain Verilog, for the `sim` target of a FuseSoC core."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from noisygate.arrays import Bits
from noisygate.codes.structure import majority_guarantee
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.frames import sent_words
from noisygate.engines.golden import GoldenDecoder, Outcome
from noisygate.engines.rtl.planning import Scenario, levels_of, pack
from noisygate.faults.spec import FaultSpec
from noisygate.hardware.generators.model import on_chip_draws
from noisygate.hardware.ports import beats, has_generator, ports
from noisygate.hardware.spec import HardwareSpec
from noisygate.verification.parts.model import longest_wait

_FRAMES = 16
_BENCH = """\
// A quick check of {top}: {frames} words, with the results that the golden model gave.
// `noisygate verify` is the whole regression.
module {top}_self_test;
  localparam INPUTS = {inputs}, RESULTS = {results}, TIMEOUT = {timeout};
  reg clk = 1'b0, resetting = 1'b1;
  integer sent = 0, seen = 0, clocks = 0;
  reg [{in_high}:0] inputs [0:INPUTS-1];
  reg [{out_high}:0] expected [0:RESULTS-1];

  wire offering = !resetting && sent < INPUTS;
  wire [{in_high}:0] offered = inputs[offering ? sent : 0];
  wire [{out_high}:0] result;
  wire {handshake};

  {top} under_test (
{connections}
  );

  always #5 clk = !clk;

  always @(posedge clk) begin
    resetting <= 1'b0;
    clocks <= clocks + 1;
    if (offering && ready) sent <= sent + 1;
    if (seen == RESULTS) begin
      $display("PASSED: %0d results", seen);
      $finish;
    end else if (clocks == TIMEOUT) begin
      $fatal(1, "FAILED: result %0d never came", seen);
    end else if (!resetting && valid) begin
      if (result !== expected[seen])
        $fatal(1, "FAILED: result %0d is %h, not %h", seen, result, expected[seen]);
      seen <= seen + 1;
    end
  end

  initial begin
{vectors}
  end
endmodule
"""


@dataclass
class _Vectors:
    """Levels of the ports that carry data, for each transfer in and for each out."""

    wiring: dict[str, str]
    inputs: list[dict[str, int]] = field(default_factory=list)
    results: list[dict[str, int]] = field(default_factory=list)


def self_test(decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec) -> str:
    """The module `NAME_self_test`. It ends with `$fatal` where the export is wrong."""
    found = ports(decoder, faults, hardware)
    vectors, levels, timeout = _vectors(decoder, faults, hardware), dict[str, int](), 0
    if hardware.part != "encoder":
        levels = levels_of(decoder, hardware, Scenario(None, faults, ()))
        timeout = _FRAMES * longest_wait(decoder, faults, hardware)
    wiring = {"clk": "clk", "rst": "resetting", "rst_n": "!resetting"} | vectors.wiring
    lines, highs = [], []
    for table, vector, rows in (
        ("inputs", "offered", vectors.inputs),
        ("expected", "result", vectors.results),
    ):
        *lows, width = itertools.accumulate((found[port].width for port in rows[0]), initial=0)
        for port, low in zip(rows[0], lows, strict=True):
            wiring[port] = f"{vector}[{low + found[port].width - 1}:{low}]"
        for number, row in enumerate(rows):
            value = sum(level << low for level, low in zip(row.values(), lows, strict=True))
            lines.append(f"    {table}[{number}] = {width}'h{value:x};")
        highs.append(width - 1)
    for name, (direction, width, *_) in found.items():
        wiring.setdefault(name, f"{width}'h{levels.get(name, 0):x}" * (direction == "in"))
    return _BENCH.format(
        top=hardware.name,
        frames=_FRAMES,
        inputs=len(vectors.inputs),
        results=len(vectors.results),
        timeout=timeout + 2 * len(lines),
        in_high=highs[0],
        out_high=highs[1],
        handshake="ready, valid" if vectors.wiring else "ready = 1'b1, valid = offering",
        connections=",\n".join(f"      .{name}({wiring[name]})" for name in found),
        vectors="\n".join(lines),
    )


def _vectors(decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec) -> _Vectors:
    code = decoder.code
    if hardware.part == "encoder":
        words = list(_codewords(decoder))
        data = [{"in_data": pack(word[code.data_positions])} for word in words]
        return _Vectors({}, data, [{"out_word": pack(word)} for word in words])
    frames = _frames(decoder, faults, hardware)
    if hardware.part == "memory":
        return _memory_vectors(decoder, frames)
    if hardware.width:
        return _stream_vectors(code.n, hardware.width, frames)
    wiring = {"in_valid": "offering", "in_ready": "ready", "out_valid": "valid"}
    vectors = _Vectors(wiring | {"out_ready": "1'b1"})
    for _, received, outcome in frames:
        status = {"out_iterations": outcome.iterations, "out_converged": int(outcome.converged)}
        vectors.inputs.append({"in_word": pack(received)})
        vectors.results.append({"out_word": pack(outcome.decoded), **status})
    return vectors


def _codewords(decoder: DecoderSpec) -> Iterator[Bits]:
    return itertools.islice(sent_words(decoder.code, "random", np.random.default_rng(0)), _FRAMES)


def _frames(
    decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec
) -> Iterator[tuple[Bits, Bits, Outcome]]:
    """Words with 0 to 3 errors: as sent, as received, and as decoded. External draws are 0."""
    golden, rng = GoldenDecoder(decoder, faults), np.random.default_rng(1)
    on_chip = has_generator(decoder, faults, hardware)
    draws = on_chip_draws(decoder, faults, hardware, 0) if on_chip else ()
    for number, sent in enumerate(_codewords(decoder)):
        received = sent ^ (rng.permutation(len(sent)) < number % 4)
        yield sent, received, golden.decode(received, draws)


def _stream_vectors(n: int, width: int, frames: Iterator[tuple[Bits, Bits, Outcome]]) -> _Vectors:
    wiring = {"s_axis_tvalid": "offering", "s_axis_tready": "ready", "m_axis_tvalid": "valid"}
    vectors, count = _Vectors(wiring | {"m_axis_tready": "1'b1"}), beats(n, width)
    for (_, received, outcome), beat in itertools.product(frames, range(count)):
        part, last = slice(beat * width, (beat + 1) * width), int(beat == count - 1)
        status = 2 * outcome.iterations + int(outcome.converged)
        vectors.inputs.append({"s_axis_tdata": pack(received[part]), "s_axis_tlast": last})
        decoded = pack(outcome.decoded[part])
        vectors.results.append(
            {"m_axis_tdata": decoded, "m_axis_tlast": last, "m_axis_tuser": status}
        )
    return vectors


def _memory_vectors(decoder: DecoderSpec, frames: Iterator[tuple[Bits, Bits, Outcome]]) -> _Vectors:
    code, most = decoder.code, majority_guarantee(decoder.code, data_only=True)
    wiring = {"request_valid": "offering", "request_ready": "ready", "read_valid": "valid"}
    vectors = _Vectors(wiring)
    for number, (sent, received, outcome) in enumerate(frames):
        word = {
            "write_data": pack(sent[code.data_positions]),
            "write_errors": pack(sent ^ received),
        }
        vectors.inputs += [{"request_write": w, "address": number % 2, **word} for w in (1, 0)]
        data = outcome.decoded[code.data_positions]
        distance = int((code.encoder.encode(data) ^ received).sum())
        flags = {"corrected": int(0 < distance <= most), "uncorrectable": int(distance > most)}
        vectors.results.append({"read_data": pack(data), **flags})
    return vectors
