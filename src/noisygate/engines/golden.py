"""The golden model: the definition of the decoders, written to be read."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from noisygate.arrays import Bits, Indices
from noisygate.decoders.gates import GATE_KINDS, GateBits
from noisygate.decoders.spec import DecoderSpec
from noisygate.faults.spec import NO_FAULTS, FaultSpec


@dataclass(frozen=True)
class Iteration:
    """What each gate drew, should have put out and did put out, and the word decided then."""

    draws: GateBits
    correct: GateBits
    outputs: GateBits
    decided: Bits


@dataclass(frozen=True, eq=False)
class Outcome:
    """A decoded frame. Only the golden model fills `trace`, and equality leaves it out."""

    decoded: Bits
    iterations: int
    converged: bool
    trace: list[Iteration] = field(default_factory=list, repr=False)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Outcome)
            and (self.iterations, self.converged) == (other.iterations, other.converged)
            and np.array_equal(self.decoded, other.decoded)
        )


class GoldenDecoder:
    """One decoder, from reset. Its gates' previous outputs carry over from frame to frame."""

    def __init__(
        self, decoder: DecoderSpec, faults: FaultSpec = NO_FAULTS, previous: GateBits | None = None
    ) -> None:
        decoder.require_gates("the golden model")
        faults.check(decoder)
        self.decoder, self.faults, self.code = decoder, faults, decoder.code
        self.no_draws = GateBits(
            *(np.zeros(faults.draw_count(decoder, k), bool) for k in GATE_KINDS)
        )
        self.previous = previous or GateBits(
            *(np.zeros(decoder.gate_count(kind), bool) for kind in GATE_KINDS)
        )
        self._stuck = {kind: faults.stuck_bits(decoder, kind) for kind in GATE_KINDS}
        self._edges_by_degree = [
            np.array([edges for edges in self.code.variable_edges if len(edges) == degree])
            for degree in set(self.code.variable_degrees) - {0}
        ]

    def decode(self, received: Bits, draws: Iterable[GateBits] = ()) -> Outcome:
        """Decode one word. Each iteration takes one item of `draws`, or none once they run out."""
        run = self._one_step if self.decoder.is_one_step else self._gallager_b
        return run(np.asarray(received, bool), iter(draws))

    def _gallager_b(self, received: Bits, supply: Iterator[GateBits]) -> Outcome:
        code, decoder = self.code, self.decoder
        if code.is_codeword(received):
            return Outcome(received, 0, True)
        own_bit = received[code.edge_variable]
        to_checks = own_bit
        trace = []
        for iteration in range(1, decoder.max_iterations + 1):
            draws = next(supply, self.no_draws)
            acting = self.no_draws if decoder.safe_first_iteration and iteration == 1 else draws

            xor = self._parity_of_others(to_checks)
            to_variables = self._gate("xor", xor, acting)

            against = to_variables != own_bit
            maj = own_bit ^ self._give_way(against)
            to_checks = self._gate("maj", maj, acting)

            voters = code.variable_degrees + (decoder.decision == "with-channel")
            decided = received ^ (2 * self._votes(against) > voters)

            self.previous = GateBits(xor, maj)
            trace.append(
                Iteration(draws, self.previous, GateBits(to_variables, to_checks), decided)
            )
            if code.is_codeword(decided):
                return Outcome(decided, iteration, True, trace)
        return Outcome(decided, decoder.max_iterations, False, trace)

    def _one_step(self, received: Bits, supply: Iterator[GateBits]) -> Outcome:
        code, draws = self.code, next(supply, self.no_draws)
        if self.decoder.kind == "majority":
            xor = self._parity_of_others(received[code.edge_variable])
            estimates = self._gate("xor", xor, draws)
            against = estimates != received[code.edge_variable]
        else:
            xor = code.syndrome(received)
            estimates = self._gate("xor", xor, draws)
            against = estimates[code.edge_check]
        maj = received ^ (2 * self._votes(against) > code.variable_degrees)
        decoded = self._gate("maj", maj, draws)

        self.previous = GateBits(xor, maj)
        trace = [Iteration(draws, self.previous, GateBits(estimates, decoded), decoded)]
        return Outcome(decoded, 1, code.is_codeword(decoded), trace)

    def _gate(self, kind: str, correct: Bits, draws: GateBits) -> Bits:
        """What the gates of a kind put out, given what they should."""
        draw_and_coins = getattr(draws, kind).reshape(-1, len(correct))
        output = self.faults.model.reference(correct, getattr(self.previous, kind), *draw_and_coins)
        is_stuck, stuck_value = self._stuck[kind]
        return np.where(is_stuck, stuck_value, np.asarray(output, bool))

    def _parity_of_others(self, messages: Bits) -> Bits:
        """For each edge, the parity of the messages on its check's other edges."""
        ones = np.bincount(self.code.edge_check[messages], minlength=self.code.m)
        return np.asarray((ones[self.code.edge_check] - messages) % 2 == 1)

    def _votes(self, against: Bits) -> Indices:
        return np.bincount(self.code.edge_variable[against], minlength=self.code.n)

    def _give_way(self, against: Bits) -> Bits:
        """For each edge, whether its variable sends the opposite of its received bit."""
        gives_way = np.zeros_like(against)
        for edges in self._edges_by_degree:
            gives_way[edges] = self.decoder.rule.reference(against[edges])
        return gives_way
