"""A short self-checking bench in plain Verilog, for the `sim` target of a FuseSoC core."""

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from noisygate.arrays import Bits
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.frames import sent_words
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.outcome import Outcome
from noisygate.engines.rtl.plan import Contract, Stream
from noisygate.engines.rtl.planning import Scenario, contract_of, levels_of, pack, pack_received
from noisygate.faults.spec import FaultSpec
from noisygate.hardware.generators.model import on_chip_draws
from noisygate.hardware.ports import has_generator, longest_latency, ports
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
        levels = levels_of(decoder, hardware, Scenario(faults, ()))
        timeout = _FRAMES * longest_wait(decoder, faults, hardware)
    if hardware.part == "decoder":
        timeout += _FRAMES * longest_latency(decoder, faults, hardware)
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
    return _decoder_vectors(decoder, contract_of(decoder, faults, hardware), frames)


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


def _decoder_vectors(
    decoder: DecoderSpec, contract: Contract, frames: Iterator[tuple[Bits, Bits, Outcome]]
) -> _Vectors:
    source, sink = contract.source, contract.sink
    wiring = {source.valid: "offering", source.ready: "ready", sink.valid: "valid"}
    vectors = _Vectors(wiring | {sink.ready: "1'b1"})
    for _, received, outcome in frames:
        vectors.inputs += _transfers(source, pack_received(decoder, received))
        status = Counter[str]()
        status[contract.iterations[0]] += outcome.iterations << contract.iterations[1]
        status[contract.converged[0]] += int(outcome.converged) << contract.converged[1]
        vectors.results += [{**beat, **status} for beat in _transfers(sink, pack(outcome.decoded))]
    return vectors


def _transfers(stream: Stream, frame: int) -> list[dict[str, int]]:
    beats = [{stream.data: data} for data in stream.split(frame)]
    if stream.last:
        for beat in beats:
            beat[stream.last] = int(beat is beats[-1])
    return beats


def _memory_vectors(decoder: DecoderSpec, frames: Iterator[tuple[Bits, Bits, Outcome]]) -> _Vectors:
    code, most = decoder.code, decoder.correctable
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
