"""The routines on either side of the decoders: one sends frames, one sorts their outcomes."""

import functools
from collections.abc import Callable

import numpy as np

from noisygate.channel import Channel, Scrub
from noisygate.circuit.logic import any_of, binary_sum, parity, select
from noisygate.codes.code import Code
from noisygate.engines.lanes import stored
from noisygate.engines.lanes.ports import LaneSpec
from noisygate.engines.lanes.sheet import ROW_BYTES, Layout
from noisygate.engines.lanes.vector import Program, Routine, Rows, Value, equals

QUOTA_DIGITS = 16
# Frames corrected in fewer iterations than this are counted a row at a time.
QUICK_ITERATIONS = 8
_XOR_WIDTH = 4
_SUMMED_AT_ONCE = 7


def stream_sizes(
    channel: Channel, lanes: LaneSpec, counts_all: bool, scrub: Scrub
) -> dict[str, int]:
    """The regions that these routines add to the ports."""
    code, codewords = channel.code, channel.spec.codewords
    # The encoder gets two more rows: one that stays 0, and one for partial sums.
    fresh = code.encoder.slots + 2 if codewords == "random" else code.n * (codewords != "zero")
    return {
        # The frames that each lane has yet to start, in binary.
        "quota": QUOTA_DIGITS,
        # The steps that each frame has taken, and the lanes in which coins act by now.
        "age": lanes.coin_after.bit_length(),
        "needs_coins": 1,
        "noise": code.n,
        # Of the LLRs to be sent: which are not 0, and their magnitudes unless those are in place.
        "nonzero": code.n * channel.is_quantised,
        "noise_magnitudes": 0 if lanes.copies_llrs else code.n * channel.quantiser.magnitude_bits,
        # LLRs from AWGN are drawn only now and then. These lanes have not taken theirs yet.
        "unsent": int(channel.is_soft),
        "pattern": code.n * bool(channel.spec.error_pattern),
        # Random codewords are encoded here; in the alternating mode it holds the heavy one.
        "fresh": fresh,
        "heavy_next": int(codewords == "alternating"),
        "sent": code.n * (codewords != "zero"),
        # The bits whose errors count. Absent if all do.
        "counted": code.n * (not counts_all),
        # A decoder sets this in the `done` lanes whose frame gave no result in time.
        "lost": 1,
        "quick": QUICK_ITERATIONS,
        "slow": 1,
        "wrong": 1,
        "was_wrong": 1,
        "wrong_again": 1,
        # In binary, and valid in the `wrong` lanes.
        "bit_errors": code.n.bit_length(),
        **stored.stored_sizes(code, scrub),
    }


Regions = tuple[tuple[str, int], ...]


@functools.lru_cache(maxsize=64)
def send_program(code: Code, regions: Regions, coin_after: int, scrub: Scrub) -> Program:
    """send(ports, table): start a frame in each idle lane that has quota left."""
    routine = Routine(2)
    port = routine.regions(routine.arguments[0], Layout(dict(regions)))

    # A quota per lane, since a common stop would drop the slow frames, which are the errors.
    quota = list(port["quota"])
    is_stored = bool(len(port["cycles"]))
    taken = port["busy"][0] | port["scrubbed"][0] if is_stored else port["busy"][0]
    if len(port["unsent"]):
        taken |= ~port["unsent"][0]
    port["load"][0] = borrow = load = any_of(quota) & ~taken
    for place, digit in enumerate(quota):
        port["quota"][place] = digit ^ borrow
        borrow &= ~digit

    is_new = routine.any_lane(load)
    if len(port["unsent"]):
        # Codewords are drawn along with the LLRs, and some lane takes one at once.
        is_new = routine.any_lane(~port["unsent"][0]) ^ 1
        port["unsent"][0] &= ~load

    sends_fresh = ~routine.zero
    if len(port["heavy_next"]):
        sends_fresh = port["heavy_next"][0]
        port["heavy_next"][0] = sends_fresh ^ load
    elif len(port["fresh"]):
        with routine.repeat(is_new):
            _encode(routine, code, port["fresh"])

    with routine.each_row(routine.any_lane(load) * code.n) as bit:
        received = port["noise"][bit]
        if len(port["pattern"]):
            received ^= port["pattern"][bit]
        if len(port["sent"]):
            sent = port["fresh"][bit] & sends_fresh
            port["sent"][bit] = select(load, sent, port["sent"][bit])
            received ^= sent
        if width := len(port["noise_magnitudes"]) // code.n:
            for place in range(width):
                at = bit * width + place * ROW_BYTES
                old, new = port["llr_magnitudes"][at], port["noise_magnitudes"][at]
                port["llr_magnitudes"][at] = select(load, new, old)
        if len(port["nonzero"]):
            # An LLR of 0 reads as the bit 0, whatever was sent.
            received &= port["nonzero"][bit]
        port["received"][bit] = select(load, received, port["received"][bit])
    if is_stored:
        stored.write_back(routine, port, load, _written_back(routine, code, port, scrub))
    if len(port["coin"]):
        _note_coins(routine, port, port["load"][0], coin_after)
    return routine.finish()


def _written_back(
    routine: Routine, code: Code, port: dict[str, Rows], scrub: Scrub
) -> Callable[[Value], Value]:
    """Gives each bit of the word that a scrub leaves in the memory."""
    if scrub.needs_encoder:
        with routine.each_row(code.n) as bit:
            port["rewritten"][bit] = port["decoded"][bit]
        _encode(routine, code, port["rewritten"])
    written, read = port["rewritten" if scrub.rewrites_data else "decoded"], port["received"]
    if scrub.correctable is None:
        return written.__getitem__
    distance = _count(routine, code.n, lambda bit: port["rewritten"][bit] ^ read[bit])
    is_near = any_of([equals(distance, bits) for bits in range(min(scrub.correctable, code.n) + 1)])
    return lambda bit: select(is_near, written[bit], read[bit])


def _note_coins(routine: Routine, port: dict[str, Rows], load: Value, coin_after: int) -> None:
    """Coins are drawn only in steps in which they act in some lane."""
    age, carry = [], ~routine.zero
    for place, digit in enumerate(port["age"]):
        age.append((digit ^ carry) & ~load)
        carry &= digit
        port["age"][place] = age[-1]
    has_begun = equals(age, coin_after) if age else load
    needs_coins = port["needs_coins"]
    needs_coins[0] = (has_begun | (needs_coins[0] & ~load)) & (load | port["busy"][0])


def _encode(routine: Routine, code: Code, slots: Rows) -> None:
    """Run the encoder's XOR program on slots whose information bits are random.

    Its steps are cut to one width, since a loop of varying length would cost more than the XORs.
    """
    encoder, records = code.encoder, []
    zero, partial_sum = encoder.slots, encoder.slots + 1
    steps = np.split(encoder.sources, encoder.starts[1:-1])
    for target, step in zip(encoder.targets.tolist(), steps, strict=False):
        sources = step.tolist()
        while len(sources) > _XOR_WIDTH:
            records.append([partial_sum, *sources[-_XOR_WIDTH:]])
            sources[-_XOR_WIDTH:] = [partial_sum]
        records.append([target, *sources, *[zero] * (_XOR_WIDTH - len(sources))])
    table = np.array(records, np.int64).reshape(-1, 1 + _XOR_WIDTH)
    with routine.each_record(table) as (target, *inputs):
        slots[target] = parity([slots[source] for source in inputs])


@functools.lru_cache(maxsize=64)
def sort_program(regions: Regions, is_clocked: bool) -> Program:
    """sort(ports): split the finished lanes into the quickly corrected and the rest."""
    routine = Routine(1)
    port = routine.regions(routine.arguments[0], Layout(dict(regions)))
    differs = routine.cell(routine.zero)
    done = stored.finished(port) if len(port["cycles"]) else port["done"][0]
    with routine.each_row(routine.any_lane(done) * len(port["decoded"])) as bit:
        differs.value |= _bit_error(port, bit)
    digits = list(port["iterations"])
    port["wrong"][0] = wrong = done & (differs.value | port["lost"][0])
    with routine.repeat(routine.any_lane(wrong)):
        errors = _count(routine, len(port["decoded"]), functools.partial(_bit_error, port))
        for place, digit in enumerate(errors):
            port["bit_errors"][place] = digit

    padded = digits + [routine.zero] * QUICK_ITERATIONS.bit_length()
    quick = [done & ~wrong & equals(padded, taken) for taken in range(QUICK_ITERATIONS)]
    for taken, lanes in enumerate(quick):
        port["quick"][taken] = lanes
    port["slow"][0] = done & ~any_of(quick)

    used_gates, was_wrong = done if is_clocked else done & any_of(digits), port["was_wrong"][0]
    port["wrong_again"][0] = wrong & used_gates & was_wrong
    port["was_wrong"][0] = select(used_gates, wrong, was_wrong)
    return routine.finish()


def _bit_error(port: dict[str, Rows], bit: Value | int) -> Value:
    error = port["decoded"][bit]
    if len(port["sent"]):
        error ^= port["sent"][bit]
    return error & port["counted"][bit] if len(port["counted"]) else error


def _count(routine: Routine, rows: int, row_at: Callable[[Value | int], Value]) -> list[Value]:
    """The binary digits of how many of these rows each lane has set."""
    groups, rest = divmod(rows, _SUMMED_AT_ONCE)
    total = [routine.cell(routine.zero) for _ in range(rows.bit_length())]

    def add(bits: list[Value]) -> None:
        carry, summand = routine.zero, binary_sum(bits) + [routine.zero] * len(total)
        for digit, added in zip(total, summand, strict=False):
            digit.value, carry = binary_sum([digit.value, added, carry])

    add([row_at(bit) for bit in range(rest)])
    with routine.each_row(groups) as group:
        first = group * _SUMMED_AT_ONCE + rest * ROW_BYTES
        add([row_at(first + bit * ROW_BYTES) for bit in range(_SUMMED_AT_ONCE)])
    return [digit.value for digit in total]
