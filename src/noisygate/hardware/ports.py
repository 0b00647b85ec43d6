"""The ports of an export, their roles and their timing. Every bench and driver reads them here.

Importing this does not import Amaranth.
"""

import re
from typing import NamedTuple

from noisygate.decoders.layered import LayeredTrace
from noisygate.decoders.spec import DecoderSpec
from noisygate.decoders.tracing import Trace
from noisygate.errors import InputError
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.hardware.generators.constants import DIGITS, SEED_BITS, THRESHOLD_BITS
from noisygate.hardware.spec import DEFAULT_HARDWARE, HardwareSpec
from noisygate.hardware.timetable import Timetable, timetable

# The widest vector that the Verilog standard obliges a tool to take, and that Amaranth writes.
WIDEST_VECTOR = 2**16 - 1
SCRUB_INTERVAL_BITS = 32
ERROR_COUNT_BITS = 16
# From a result of the memory's decoder to that word's flags.
CHECKING_CLOCKS = 2
_RESETS = {
    "sync-high": "reset, synchronous and active high",
    "sync-low": "reset, synchronous and active low",
    "async-low": "reset, asynchronous and active low; release it in step with clk",
}


class Port(NamedTuple):
    """`role` is what a design file would call the port, if a driver of frames needs it."""

    direction: str
    width: int
    meaning: str
    role: str | None = None


class Pin(NamedTuple):
    """`width` bits of a port, from `low` bits above its least significant one."""

    port: str
    low: int = 0
    width: int = 1
    inverted: bool = False

    @property
    def bits(self) -> slice:
        return slice(self.low, self.low + self.width)


def is_in_fault_layer(net: str) -> bool:
    """Whether a net of a flattened export lies in an instance called `faults` or `KIND_faults`."""
    return bool(re.search(r"(^|[._])faults\.", net))


def beats(n: int, width: int) -> int:
    """The beats of a frame on a stream of this width."""
    return -(-n // width)


def address_bits(depth: int) -> int:
    return max(depth - 1, 1).bit_length()


def has_generator(decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec) -> bool:
    return hardware.draws == "on-chip" and bool(faults.draw_kinds(decoder))


def llr_bits(decoder: DecoderSpec) -> int:
    """The bits that the input ports carry for each variable. 1 is the received bit."""
    return decoder.quantiser.magnitude_bits + 1


def llrs_per_beat(decoder: DecoderSpec, hardware: HardwareSpec) -> int:
    """An input beat holds whole LLRs alone. A parallel word is one beat."""
    return hardware.width // llr_bits(decoder) if hardware.width else decoder.code.n


def trace_of(decoder: DecoderSpec) -> Trace | LayeredTrace:
    return decoder.layered_trace if decoder.is_layered else decoder.trace


def timetable_of(decoder: DecoderSpec) -> Timetable:
    return timetable(decoder.code, decoder.code.circulant_size, decoder.layered_trace.is_order_free)


def clocks_per_iteration(decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec) -> int:
    """A layered decoder's include its stalls and its syndrome test."""
    clocks = timetable_of(decoder).clocks if decoder.is_layered else 1
    if has_generator(decoder, faults, hardware) and hardware.generator == "area":
        # The small generator makes one digit of its draws a clock.
        clocks += DIGITS
    return clocks


def loading_clocks(decoder: DecoderSpec, hardware: HardwareSpec) -> int:
    """From a frame's offer to the clock of its first iteration, if nothing holds it up.

    For a layered decoder behind a stream, this is an upper bound.
    """
    in_beats = beats(decoder.code.n, llrs_per_beat(decoder, hardware))
    if not decoder.is_layered:
        return in_beats + 1 if hardware.width else 1
    plan = timetable_of(decoder)
    blocks = len(plan.blocks)
    # The last beat may end three blocks, if one of them is narrow.
    last_block = max(in_beats + 2, blocks + 1) if hardware.width else blocks - 1
    return last_block + plan.clocks_after_load


def longest_latency(decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec) -> int:
    """The clocks from a frame's offer to the last beat of its result, if nothing holds it up."""
    decoding = decoder.max_iterations * clocks_per_iteration(decoder, faults, hardware)
    sending = beats(decoder.code.n, hardware.width) if hardware.width else 0
    return loading_clocks(decoder, hardware) + decoding + sending


def has_fault_ports(faults: FaultSpec, hardware: HardwareSpec) -> bool:
    return hardware.draws == "external" and (faults.takes_draws or bool(faults.stuck))


def takes_short_cuts(faults: FaultSpec, hardware: HardwareSpec) -> bool:
    """They rest on gates that are always right, so a fault layer rules them out."""
    return hardware.short_cuts and not (faults.takes_draws or faults.stuck)


def ports(
    decoder: DecoderSpec, faults: FaultSpec = NO_FAULTS, hardware: HardwareSpec = DEFAULT_HARDWARE
) -> dict[str, Port]:
    """Each port of the top module, by name."""
    decoder.require_gates("Verilog")
    if hardware.hardens_by_name:
        raise InputError(
            f"--harden {hardware.harden!r} would triple sites of a netlist, and this takes the "
            "export as it is written. Use --harden none, control or all."
        )
    if hardware.part == "encoder":
        return {
            "in_data": Port("in", decoder.code.k, "bit i goes to the i-th data position"),
            "out_word": Port("out", decoder.code.n, "its codeword; bit i is variable i"),
        }
    _refuse_unfit_options(decoder, hardware)
    n, count_bits = decoder.code.n, decoder.max_iterations.bit_length()
    found = {
        "clk": Port("in", 1, "clock; everything happens on its rising edge"),
        hardware.reset_port: Port("in", 1, _RESETS[hardware.reset], "reset"),
    }
    if hardware.depth:
        found |= _memory(n, decoder.code.k, hardware.depth)
    elif hardware.width:
        found |= _stream(hardware.width, llr_bits(decoder), count_bits)
    else:
        found |= _parallel(n, llr_bits(decoder), count_bits)
    meaning = "the next rising edge evaluates the gates"
    if decoder.is_layered:
        meaning = "an iteration starts; hold its draws until the next one does"
    found["evaluating"] = Port("out", 1, meaning, "evaluating")
    if has_generator(decoder, faults, hardware):
        found["seed"] = Port("in", SEED_BITS, "seed of the draws, taken during reset")
        for kind in faults.draw_kinds(decoder):
            rate = "coins' probability" if kind == "coin" else f"{kind.upper()} gates' eps"
            meaning = f"{rate} times 2^{DIGITS}; hold from reset on"
            found[f"{kind}_threshold"] = Port("in", THRESHOLD_BITS, meaning)
    elif decoder.coin_count:
        found["coin"] = Port("in", n, "bit i is the coin of variable i; fresh for each evaluation")
    if has_fault_ports(faults, hardware):
        for kind in decoder.gate_kinds:
            found |= _fault_ports(decoder, faults, kind)
        if faults.remembers:
            meaning = "while idle, copy the draws into the gates' previous outputs"
            found["load_previous"] = Port("in", 1, meaning, "load_previous")
    return found


def pins(
    decoder: DecoderSpec, faults: FaultSpec = NO_FAULTS, hardware: HardwareSpec = DEFAULT_HARDWARE
) -> dict[str, Pin]:
    """The bits that play each role in an exported decoder."""
    listed = ports(decoder, faults, hardware)
    found = {port.role: Pin(name, 0, port.width) for name, port in listed.items() if port.role}
    found["reset"] = Pin(hardware.reset_port, inverted=hardware.reset_port == "rst_n")
    if hardware.width:
        used = llrs_per_beat(decoder, hardware) * llr_bits(decoder)
        found["word_in"] = Pin("s_axis_tdata", 0, used)
        found["converged"] = Pin("m_axis_tuser")
        found["iterations"] = Pin("m_axis_tuser", 1, listed["m_axis_tuser"].width - 1)
    return found


def _refuse_unfit_options(decoder: DecoderSpec, hardware: HardwareSpec) -> None:
    bits = llr_bits(decoder)
    if hardware.pipeline and not decoder.is_one_step:
        raise InputError(
            f"--pipeline needs a decoder of one step, and {decoder.kind} iterates. "
            "Leave it out, or add --decoder majority-syndrome."
        )
    if hardware.width and hardware.width < bits:
        raise InputError(
            f"--width {hardware.width} cannot hold an LLR of {bits} bits. "
            f"Give --width {bits + -bits % 8} or more."
        )
    if hardware.depth and (decoder.is_layered or bits > 1):
        raise InputError(
            "--part memory needs a fully parallel decoder that takes bits, and this "
            f"{decoder.kind} is none. Use --decoder majority-syndrome or --decoder syndrome."
        )
    if hardware.short_cuts and decoder.is_layered:
        raise InputError(f"--short-cuts on has no effect on {decoder.kind}. Leave it out.")


def _parallel(n: int, bits: int, count_bits: int) -> dict[str, Port]:
    layout = "received word; bit i is variable i"
    if bits > 1:
        layout = f"{bits}-bit LLRs in two's complement, variable 0 lowest"
    return {
        "in_valid": Port("in", 1, "in_word holds a frame", "in_valid"),
        "in_ready": Port("out", 1, "the frame is taken on this edge, if valid", "in_ready"),
        "in_word": Port("in", n * bits, layout, "word_in"),
        "out_valid": Port("out", 1, "the outputs hold a result, until it is taken", "out_valid"),
        "out_ready": Port("in", 1, "the result is taken on this edge, if valid", "out_ready"),
        "out_word": Port("out", n, "decoded word", "word_out"),
        "out_iterations": Port("out", count_bits, "iterations used", "iterations"),
        "out_converged": Port("out", 1, "out_word is a codeword", "converged"),
    }


def _stream(width: int, bits: int, count_bits: int) -> dict[str, Port]:
    layout = of_bits = f"variable i is bit i % {width} of beat i / {width}"
    if bits > 1:
        layout = f"{width // bits} LLR(s) of {bits} bits in two's complement, the first lowest"
    return {
        "s_axis_tvalid": Port("in", 1, "a received beat is offered", "in_valid"),
        "s_axis_tready": Port("out", 1, "the beat is taken on this edge, if valid", "in_ready"),
        "s_axis_tdata": Port("in", width, layout, "word_in"),
        "s_axis_tlast": Port("in", 1, "last beat; if early, it drops the frame", "in_last"),
        "m_axis_tvalid": Port("out", 1, "a decoded beat is offered", "out_valid"),
        "m_axis_tready": Port("in", 1, "the beat is taken on this edge, if valid", "out_ready"),
        "m_axis_tdata": Port("out", width, f"{of_bits}, padded with zeros", "word_out"),
        "m_axis_tlast": Port("out", 1, "last beat", "out_last"),
        "m_axis_tuser": Port("out", count_bits + 1, "{iterations, converged}, on every beat"),
    }


def _memory(n: int, k: int, depth: int) -> dict[str, Port]:
    return {
        "request_valid": Port("in", 1, "a read or a write is offered"),
        "request_ready": Port("out", 1, "it is taken on this edge, if valid"),
        "request_write": Port("in", 1, "1 to write, 0 to read"),
        "address": Port("in", address_bits(depth), f"from 0 to {depth - 1}"),
        "write_data": Port("in", k, "what to store"),
        "write_errors": Port("in", n, "codeword bits to store inverted; tie to 0 if unused"),
        "read_valid": Port("out", 1, "high for one clock for each read, in order"),
        "read_data": Port("out", k, "the decoded data, with read_valid"),
        "corrected": Port("out", 1, "the word had 1 to t errors; with read_valid or scrub_done"),
        "uncorrectable": Port("out", 1, "it was more than t bits from its data's codeword"),
        "corrected_count": Port("out", ERROR_COUNT_BITS, "of reads and scrubs; stops at all ones"),
        "uncorrectable_count": Port("out", ERROR_COUNT_BITS, "likewise"),
        "clear_counts": Port("in", 1, "start both counts again"),
        "scrub_interval": Port("in", SCRUB_INTERVAL_BITS, "clocks from word to word; 0 is never"),
        "scrub_all": Port("in", 1, "write uncorrectable words back too, as they were decoded"),
        "scrub_address": Port("out", address_bits(depth), "the word that is being scrubbed"),
        "scrub_reading": Port("out", 1, "that word is read on this edge"),
        "scrub_done": Port("out", 1, "the flags are that word's"),
        "scrub_writing": Port("out", 1, "that word is written back on this edge"),
    }


def _fault_ports(decoder: DecoderSpec, faults: FaultSpec, kind: str) -> dict[str, Port]:
    gates, found = decoder.gate_count(kind), {}
    if faults.takes_draws:
        meaning = f"bit i is the draw of {kind}:i" + ", then the coins" * bool(faults.model.coins)
        found[f"{kind}_draw"] = Port("in", faults.draw_count(decoder, kind), meaning)
    meaning = f"bit i sticks {kind}:i; tie to 0 if unused"
    found[f"{kind}_stuck_enable"] = Port("in", gates, meaning)
    found[f"{kind}_stuck_value"] = Port("in", gates, "what a stuck gate puts out")
    # A layered decoder's gates take turns, so no clock has the outputs of all.
    if not decoder.is_layered:
        meaning = "each gate's output after its fault, if evaluating"
        found[f"{kind}_output"] = Port("out", gates, meaning)
    return found
