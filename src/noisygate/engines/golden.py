"""The golden model: each decoder's reference, in the frame and with the faults that all share."""

import functools
from collections.abc import Iterable, Iterator

import numpy as np

from noisygate.arrays import Bits, Indices
from noisygate.decoders.gates import Draws, GateBits
from noisygate.decoders.on_numpy import run_circuit
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.outcome import Iteration
from noisygate.engines.outcome import Outcome as Outcome
from noisygate.errors import InputError, plug_in_code
from noisygate.faults.spec import NO_FAULTS, FaultSpec


class GoldenDecoder:
    """One decoder, from reset. Its gates' previous outputs carry over from frame to frame.

    With `on_circuit`, or if the decoder has no reference, its circuit runs in that one's place.
    """

    def __init__(
        self,
        decoder: DecoderSpec,
        faults: FaultSpec = NO_FAULTS,
        previous: GateBits | None = None,
        *,
        on_circuit: bool = False,
    ) -> None:
        decoder.require_gates("the golden model")
        faults.check(decoder)
        self.decoder, self.faults, self.code = decoder, faults, decoder.code
        self._define = decoder.circuit.reference
        if on_circuit or not decoder.has_reference:
            self._define = functools.partial(run_circuit, decoder.circuit)
        self.no_draws = faults.no_draws(decoder)
        kinds = decoder.gate_kinds
        self.previous = previous or {k: np.zeros(decoder.gate_count(k), bool) for k in kinds}
        self.stuck = {kind: faults.stuck_bits(decoder, kind) for kind in kinds}

    def decode(self, received: Bits, draws: Iterable[Draws] = ()) -> Outcome:
        """Decode one word. Each iteration takes one item of `draws`, or none once they run out."""
        decoder, code, supply = self.decoder, self.code, iter(draws)
        received = np.asarray(received, bool)
        if not decoder.is_one_step and code.is_codeword(received):
            return Outcome(received, 0, True)
        step, trace = _GoldenStep(self), []
        for iteration in range(1, decoder.max_iterations + 1):
            step.begin(iteration, next(supply, self.no_draws))
            if (iteration - 1) % (decoder.rewind or decoder.max_iterations) == 0:
                words = self._reference(received, step)
            trace.append(step.end(next(words)))
            self.previous, decided = trace[-1].correct, trace[-1].decided
            if code.is_codeword(decided):
                return Outcome(decided, iteration, True, trace=trace)
        return Outcome(decided, decoder.max_iterations, False, trace=trace)

    def _reference(self, received: Bits, step: "_GoldenStep") -> Iterator[Bits]:
        with plug_in_code(f"decoder {self.decoder.kind}: reference()"):
            for word in self._define(received.copy(), step):
                yield _bits(word, self.code.n, "it yields")
            raise TypeError(f"it ends before iteration {step.iteration}, so loop for ever")


def _bits(given: object, count: int, use: str) -> Bits:
    """A copy, since a reference may go on to change its arrays in place."""
    bits = np.array(given, bool)
    if bits.shape != (count,):
        raise TypeError(f"{use} an array of shape {bits.shape}, where {count} bits are needed")
    return bits


class _GoldenStep:
    """What a reference calls. It applies the faults, and notes what each gate did."""

    def __init__(self, golden: GoldenDecoder) -> None:
        self._golden, self._code = golden, golden.code

    def begin(self, iteration: int, draws: Draws) -> None:
        decoder, no_draws = self._golden.decoder, self._golden.no_draws
        self.iteration, self._draws = iteration, draws
        self._acting = no_draws if decoder.safe_first_iteration and iteration == 1 else draws
        self.coins_act = decoder.coin_count > 0 and iteration > decoder.coin_after
        self.coins = draws["coin"] if self.coins_act else np.zeros(self._code.n, bool)
        self._gates: dict[str, tuple[Bits, Bits]] = {}

    def end(self, decided: Bits) -> Iteration:
        if len(self._gates) < len(self._golden.previous):
            raise InputError(
                f"decoder {self._golden.decoder.kind}: reference() must call step.xor and "
                "step.maj once before each yield."
            )
        correct = {kind: self._gates[kind][0] for kind in self._golden.previous}
        outputs = {kind: self._gates[kind][1] for kind in self._golden.previous}
        return Iteration(self._draws, correct, outputs, decided)

    def xor(self, correct: Bits) -> Bits:
        return self._gate("xor", correct)

    def maj(self, correct: Bits) -> Bits:
        return self._gate("maj", correct)

    def _gate(self, kind: str, given: Bits) -> Bits:
        if kind in self._gates:
            raise TypeError(f"it calls step.{kind} twice in one iteration")
        golden, previous = self._golden, self._golden.previous[kind]
        correct = _bits(given, len(previous), f"it gives step.{kind}")
        draw_and_coins = self._acting[kind].reshape(-1, len(correct))
        output = golden.faults.model.reference(correct, previous, *draw_and_coins)
        is_stuck, stuck_value = golden.stuck[kind]
        self._gates[kind] = correct, np.where(is_stuck, stuck_value, np.asarray(output, bool))
        return self._gates[kind][1].copy()

    def parity_of_others(self, bits: Bits) -> Bits:
        ones = np.bincount(self._code.edge_check, bits, self._code.m).astype(np.int64)
        return np.asarray((ones[self._code.edge_check] - bits) % 2 == 1)

    def sum_by_variable(self, numbers: Bits | Indices) -> Indices:
        return np.bincount(self._code.edge_variable, numbers, self._code.n).astype(np.int64)
