"""`compare` for a user's design: it and a reference decoder get the same frames."""

import dataclasses
import functools
import itertools
import time

import numpy as np

from noisygate.arrays import Bits
from noisygate.decoders.spec import DecoderSpec
from noisygate.designs.spec import DesignSpec
from noisygate.eda import simulators
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.lanes.fast import fast_lanes
from noisygate.engines.lanes.given import decode
from noisygate.engines.lanes.sheet import LANES
from noisygate.engines.netlist.clocks import decode_words
from noisygate.engines.point import Point
from noisygate.engines.replay import difference
from noisygate.engines.replay_file import Frame, Replay
from noisygate.engines.rtl.design_batches import channel_words, random_rows, run_design
from noisygate.engines.rtl.export_batches import GOLDEN_FRAMES
from noisygate.engines.rtl.mismatch import Mismatch
from noisygate.engines.rtl.outcomes import Outcomes
from noisygate.engines.runner import CheckStop
from noisygate.errors import InputError
from noisygate.faults.spec import NO_FAULTS
from noisygate.verification.compare_batches import MOST_SHOWN, ComparedBatch, Tasks

# Bits of all the words in one batch.
_BATCH_BITS = 2**22


def design_tasks(point: Point, design: DesignSpec, decoder: DecoderSpec, frames: int) -> Tasks:
    """It compares the word, and `converged` and `iterations` if the design file maps them."""
    if point.faults != NO_FAULTS:
        raise InputError(
            "compare --design runs without faults, since the reference has none of the design's "
            "cells. Leave them out, or check them with `noisygate verify --design`."
        )
    if not decoder.is_deterministic:
        raise InputError(
            f"{decoder.kind} takes coins, which a design file cannot give the design too. "
            "Choose another --decoder, or compare error rates with `noisygate fer`."
        )
    if point.engine == "rtl":
        simulators.require(point.simulator)
    size = max(_BATCH_BITS // decoder.code.n // LANES, 1) * LANES
    starts = [0, *range(min(GOLDEN_FRAMES, size), frames, size)]
    spans = enumerate(zip(starts, [*starts[1:], frames], strict=True))
    return (
        functools.partial(_run, point, design, decoder, number, *span) for number, span in spans
    )


def _run(
    point: Point,
    design: DesignSpec,
    decoder: DecoderSpec,
    number: int,
    start: int,
    end: int,
    check_stop: CheckStop,
) -> ComparedBatch:
    rng = np.random.default_rng(point.randomness(number, 1))
    sent, received = channel_words(decoder.code, point.channel, rng, end - start)
    began = time.perf_counter()
    if point.engine == "rtl":
        draws = random_rows(design, NO_FAULTS, rng)
        found, seconds = run_design(design, NO_FAULTS, point.simulator, received, draws, check_stop)
    else:
        own = decode_words(design, point.code, received)
        found = Outcomes(own.decoded, own.iterations, own.converged, own.lost)
        seconds = time.perf_counter() - began

    began, is_golden = time.perf_counter(), point.engine == "rtl" and not number
    expected = (_on_golden if is_golden else _on_lanes)(decoder, received, check_stop)
    reference = expected.counts(sent, False, point.counted, time.perf_counter() - began)

    mapped = [part for part in ("iterations", "converged") if part in design.pins]
    differing, examples = found.differing(expected, ["decoded", *mapped]), []
    for frame in differing[:MOST_SHOWN]:
        right, own = expected.at(frame), found.at(frame)
        parts = {part: getattr(own, part) for part in ("decoded", *mapped)}
        text = difference(dataclasses.replace(right, **parts), right)
        if found.lost[frame]:
            text = f"the design gives no result within {design.timeout:,} clocks"
        replay = Replay(decoder, NO_FAULTS, [Frame(received[frame], (), right, sent[frame])])
        examples.append(Mismatch(start + frame, None, None, text, replay))
    counts = found.design_counts(sent, point.counted, seconds)
    engine = "golden" if is_golden else "fast"
    return ComparedBatch(counts, reference, len(differing), examples, engine)


def _on_golden(decoder: DecoderSpec, words: Bits, check_stop: CheckStop) -> Outcomes:
    golden, outcomes = GoldenDecoder(decoder), []
    coins = np.full(decoder.coin_count, decoder.coin_probability == 1)
    for word in words:
        check_stop()
        outcome = golden.decode(word, itertools.repeat(golden.no_draws | {"coin": coins}))
        outcomes.append(dataclasses.replace(outcome, trace=[]))
    return Outcomes.of(outcomes)


def _on_lanes(decoder: DecoderSpec, words: Bits, check_stop: CheckStop) -> Outcomes:
    found = decode(fast_lanes(decoder, NO_FAULTS), words, check_stop=check_stop)
    return Outcomes(found.decoded, found.iterations, found.converged, found.lost)
