"""The golden model: each decoder's reference, in the frame and with the faults that all share."""

import functools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from noisygate.arrays import Bits, Indices
from noisygate.decoders.gates import Draws, GateBits, Gates
from noisygate.decoders.on_numpy import run_circuit
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.outcome import Iteration, Outcome
from noisygate.errors import InputError, plug_in_code
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.llrs import Received, digits_of, numbers_of, signs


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
        self.quantiser = decoder.quantiser
        self._define: Callable[..., Iterator[Bits]] = decoder.circuit.reference
        if on_circuit or not decoder.has_reference:
            self._define = functools.partial(run_circuit, decoder.circuit)
        self.no_draws = faults.no_draws(decoder)
        kinds = decoder.gate_kinds
        self.previous = previous or {k: np.zeros(decoder.gate_count(k), bool) for k in kinds}
        self.stuck = {kind: faults.stuck_bits(decoder, kind) for kind in kinds}

    def decode(self, received: Received, draws: Iterable[Draws] = ()) -> Outcome:
        """Decode one word. Each iteration takes one item of `draws`, or none once they run out."""
        decoder, code, supply = self.decoder, self.code, iter(draws)
        received = self.quantiser.taken(received)
        bits = signs(received)
        if not decoder.is_one_step and code.is_codeword(bits):
            return Outcome(bits, 0, True)
        step, trace = GoldenStep(self, received), []
        for iteration in range(1, decoder.max_iterations + 1):
            step.begin(iteration, next(supply, self.no_draws))
            if (iteration - 1) % (decoder.rewind or decoder.max_iterations) == 0:
                words = self._reference(bits, step)
            trace.append(step.end(next(words)))
            self.previous, decided = trace[-1].correct, trace[-1].decided
            if code.is_codeword(decided):
                return Outcome(decided, iteration, True, trace=trace)
        return Outcome(decided, decoder.max_iterations, False, trace=trace)

    def _reference(self, received: Bits, step: "GoldenStep") -> Iterator[Bits]:
        with plug_in_code(f"decoder {self.decoder.kind}: reference()"):
            for word in self._define(received.copy(), step):
                yield _bits(word, (self.code.n,), "it yields")
            raise TypeError(f"it ends before iteration {step.iteration}, so loop for ever")


def _bits(given: object, shape: tuple[int, ...], use: str) -> Bits:
    """A copy, since a reference may go on to change its arrays in place."""
    bits = np.array(given, bool)
    if bits.shape != shape:
        needed = " × ".join(map(str, shape))
        raise TypeError(f"{use} an array of shape {bits.shape}, where {needed} bits are needed")
    return bits


class GoldenStep:
    """What a reference calls. It applies the faults, and notes what each gate did."""

    def __init__(self, golden: GoldenDecoder, received: Received) -> None:
        self._golden, self._code, self._received = golden, golden.code, received

    @functools.cached_property
    def llrs(self) -> Indices:
        if self._received.dtype != bool:
            return self._received.astype(np.int64)
        size = int(self._golden.quantiser.channel_value)
        return np.where(self._received, -size, size)

    def begin(self, iteration: int, draws: Draws) -> None:
        decoder, no_draws = self._golden.decoder, self._golden.no_draws
        self.iteration, self._draws = iteration, draws
        self._acting = no_draws if decoder.safe_first_iteration and iteration == 1 else draws
        self.coins_act = decoder.coin_count > 0 and iteration > decoder.coin_after
        self.coins = draws["coin"] if self.coins_act else np.zeros(self._code.n, bool)
        previous = self._golden.previous
        self._correct, self._outputs, self._evaluated = (
            {kind: np.zeros(len(bits), bool) for kind, bits in previous.items()} for _ in range(3)
        )

    def end(self, decided: Bits) -> Iteration:
        if any(np.count_nonzero(marks) < len(marks) for marks in self._evaluated.values()):
            calls = [
                f"step.{kind}" if hasattr(self, kind) else f"step.gate({kind!r}, …)"
                for kind in self._evaluated
            ]
            raise InputError(
                f"decoder {self._golden.decoder.kind}: reference() must call {' and '.join(calls)} "
                "once for each gate before each yield."
            )
        return Iteration(self._draws, self._correct, self._outputs, decided)

    def xor(self, correct: Bits, at: Indices | None = None) -> Bits:
        return self._single("xor", correct, at)

    def maj(self, correct: Bits, at: Indices | None = None) -> Bits:
        return self._single("maj", correct, at)

    def message(
        self, bits: Bits, magnitudes: Indices, at: Indices | None = None
    ) -> tuple[Bits, Indices]:
        sign = 1 << self._gates("message").bits - 1
        if np.any((magnitudes < 0) | (magnitudes >= sign)):
            raise TypeError(f"it gives step.message a magnitude outside 0 to {sign - 1}")
        stored = self.gate("message", magnitudes + sign * np.asarray(bits, bool), at)
        return stored >= sign, stored % sign

    def gate(self, kind: str, numbers: Indices, at: Indices | None = None) -> Indices:
        gates, numbers = self._gates(kind), np.asarray(numbers).astype(np.int64)
        digits = digits_of(numbers, gates.bits)
        if not np.array_equal(numbers_of(digits, gates.signed), numbers):
            raise TypeError(f"it gives the {kind} gates a number that does not fit their bits")
        return numbers_of(self.digits(kind, digits, at), gates.signed)

    def _single(self, kind: str, correct: Bits, at: Indices | None) -> Bits:
        self._gates(kind)
        shape = self._evaluated[kind].shape if at is None else np.shape(at)
        rows = _bits(correct, shape, f"it gives step.{kind}")[..., None]
        return self.digits(kind, rows, at)[..., 0]

    def _gates(self, kind: str) -> Gates:
        if kind not in self._evaluated:
            raise TypeError(f"it evaluates {kind} gates, which the class does not declare")
        return self._golden.decoder.gates[kind]

    def digits(self, kind: str, correct: Bits, at: Indices | None = None) -> Bits:
        """What the rows of gates at these places put out. The last axis runs along a row."""
        golden, evaluated, width = self._golden, self._evaluated[kind], correct.shape[-1]
        gates: Any = slice(None)
        if at is not None:
            gates = (np.asarray(at)[..., None] * width + np.arange(width)).ravel()
        flat = correct.ravel()
        if len(flat) != len(evaluated[gates]):
            raise TypeError(f"it gives the {kind} gates an array of shape {correct.shape[:-1]}")
        if np.count_nonzero(evaluated[gates]):
            raise TypeError(f"it calls step.{kind} twice in one iteration")
        draw_and_coins = self._acting[kind].reshape(-1, len(evaluated))[:, gates]
        output = golden.faults.model.reference(flat, golden.previous[kind][gates], *draw_and_coins)
        output = np.array(output, bool)
        if golden.faults.stuck:
            is_stuck, stuck_value = golden.stuck[kind]
            output = np.where(is_stuck[gates], stuck_value[gates], output)
        self._correct[kind][gates], self._outputs[kind][gates] = flat, output
        evaluated[gates] = True
        return output.reshape(correct.shape)

    def parity_of_others(self, bits: Bits) -> Bits:
        ones = np.bincount(self._code.edge_check, bits, self._code.m).astype(np.int64)
        return np.asarray((ones[self._code.edge_check] - bits) % 2 == 1)

    def sum_by_variable(self, numbers: Bits | Indices) -> Indices:
        return np.bincount(self._code.edge_variable, numbers, self._code.n).astype(np.int64)
