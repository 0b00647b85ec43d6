"""The bit error rate of the one-step majority decoders, in closed form.

Probabilities are only ever added and multiplied, so the smallest keep all their digits.
"""

import warnings
from collections import Counter
from collections.abc import Iterable

import numpy as np

from noisygate import values
from noisygate.analysis.coverage import counted_bits, require_one_step
from noisygate.arrays import Floats
from noisygate.decoders.spec import DecoderSpec
from noisygate.errors import InputWarning
from noisygate.faults.spec import NO_FAULTS, FaultSpec

SMALLEST_RATE = 1e-300

# The probabilities of being right and of being wrong. Neither is found by taking the other from 1.
Chances = tuple[float, float]


def exact_ber(
    decoder: DecoderSpec, faults: FaultSpec = NO_FAULTS, *, p: float, count: str | None = None
) -> float:
    """The bit error rate of `majority` or `majority-syndrome` on the BSC, averaged over the bits.

    Args:
        decoder: Its code may be irregular, but has no 4-cycles.
        faults: XOR and MAJ gates may flip, each at its own ε.
        p: The channel's error rate.
        count: `all` bits, or the `data` bits; by default as `simulate` counts.

    Example:
        `exact_ber(DecoderSpec(load_code("pg-73"), "majority"), p=0.001)`
    """
    require_one_step(decoder, faults)
    p, code = values.probability(p, "--p"), decoder.code
    eps_xor = faults.rates(decoder, "xor")[: decoder.gate_count("xor")]
    if decoder.kind == "majority-syndrome":
        eps_xor = eps_xor[code.edge_check]
    other_bits = code.check_degrees[code.edge_check] - 1
    counted, eps_majs = counted_bits(code, count), faults.rates(decoder, "maj").tolist()
    # Bits whose checks and gates are alike have the same rate.
    kinds: Counter[tuple[tuple[tuple[int, float], ...], float]] = Counter()
    for bit in counted.tolist():
        edges = code.variable_edges[bit]
        votes = zip(other_bits[edges].tolist(), eps_xor[edges].tolist(), strict=True)
        kinds[tuple(sorted(votes)), eps_majs[bit]] += 1
    parity = [(1.0, 0.0)]
    for _ in range(other_bits.max(initial=0)):
        parity.append(flipped(parity[-1], p))

    ber = 0.0
    for (checks, eps_maj), bits in kinds.items():
        wrong_votes = tally(flipped(parity[others], eps) for others, eps in checks)
        ber += bits * flipped(verdict(wrong_votes, p), eps_maj)[1]
    ber /= len(counted)
    if ber < SMALLEST_RATE and (ber > 0 or 0 < p < 1 or faults.is_random):
        message = f"the bit error rate is below {SMALLEST_RATE}, where its digits are lost."
        warnings.warn(message, InputWarning, stacklevel=2)
    return min(ber, 1.0)


def flipped(chances: Chances, rate: float) -> Chances:
    """The chances after one more flip of this probability."""
    right, wrong = chances
    return right * (1 - rate) + wrong * rate, wrong * (1 - rate) + right * rate


def tally(votes: Iterable[Chances]) -> Floats:
    """The distribution of the number of wrong votes, which are independent."""
    distribution = np.ones(1)
    for vote in votes:
        distribution = np.convolve(distribution, vote)
    return distribution


def verdict(wrong_votes: Floats, received_wrong: float) -> Chances:
    """The chances of the majority. A tie keeps the received bit."""
    excess = 2 * np.arange(len(wrong_votes)) - (len(wrong_votes) - 1)
    tie = wrong_votes[excess == 0].sum()
    return (
        float(wrong_votes[excess < 0].sum() + tie * (1 - received_wrong)),
        float(wrong_votes[excess > 0].sum() + tie * received_wrong),
    )
