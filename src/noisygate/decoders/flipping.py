"""Decoders that keep one bit a variable: one-step majority, bit flipping and gradient descent."""

from collections.abc import Iterator

from noisygate.arrays import Bits
from noisygate.circuit.graph import FALSE
from noisygate.circuit.logic import at_least, smallest_majority
from noisygate.circuit.word import Word
from noisygate.decoders.base import Decoder, Step
from noisygate.decoders.nodes import Variable


class _MajorityVote(Decoder):
    maj_gates = "variable"

    def variable(self, node: Variable) -> None:
        majority = smallest_majority(len(node.against))
        node.decide(node.sent[0] ^ (at_least(majority, node.against) if node.against else FALSE))


class Majority(_MajorityVote):
    name = "majority"
    one_step = True

    def reference(self, received: Bits, step: Step) -> Iterator[Bits]:
        own_bit = received[self.code.edge_variable]
        votes = step.sum_by_variable(step.xor(step.parity_of_others(own_bit)) != own_bit)
        yield step.maj(received ^ (2 * votes > self.code.variable_degrees))


class _SyndromeVote(_MajorityVote):
    xor_gates = "check"

    def reference(self, received: Bits, step: Step) -> Iterator[Bits]:
        code, word = self.code, received
        while True:
            unsatisfied = step.sum_by_variable(step.xor(code.syndrome(word))[code.edge_check])
            word = step.maj(word ^ (2 * unsatisfied > code.variable_degrees))
            yield word


class MajoritySyndrome(_SyndromeVote):
    name = "majority-syndrome"
    one_step = True


class BitFlipping(_SyndromeVote):
    name = "bit-flipping"


class GradientDescent(Decoder):
    """Flips the variables of the greatest energy."""

    name = "gdbf"
    xor_gates, maj_gates = "check", "variable"

    def reference(self, received: Bits, step: Step) -> Iterator[Bits]:
        code, word = self.code, received
        while True:
            unsatisfied = step.sum_by_variable(step.xor(code.syndrome(word))[code.edge_check])
            energy = unsatisfied + (word != received)
            flips = (energy > 0) & (energy == energy.max())
            word = step.maj(word ^ (flips & step.coins if step.coins_act else flips))
            yield word

    def variable(self, node: Variable) -> None:
        energy = Word.count([*node.against, node.sent[0] ^ node.received])
        allowed = node.coin | ~node.coins_act
        node.decide(node.sent[0] ^ (node.is_greatest(energy) & (energy > 0) & allowed))


class ProbabilisticGradientDescent(GradientDescent):
    """Of those variables, only the ones whose coin is 1 flip."""

    name = "pgdbf"
    coin_probability = 0.7
