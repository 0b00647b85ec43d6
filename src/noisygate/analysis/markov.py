"""Faulty Gallager-B on an isolated trapping set, as an absorbing Markov chain."""

import warnings
from dataclasses import dataclass

import numpy as np

from noisygate.analysis.absorption import expected_visits
from noisygate.analysis.chain import Chain
from noisygate.analysis.coverage import require_chain
from noisygate.analysis.isolated import IsolatedSet, Positions
from noisygate.arrays import Floats
from noisygate.decoders.spec import DecoderSpec
from noisygate.errors import InputError, InputWarning
from noisygate.faults.spec import NO_FAULTS, FaultSpec

# Products that the steps of one chain may take: a few minutes.
MOST_WORK = 200_000_000_000


@dataclass(frozen=True, eq=False)
class MarkovResult:
    """Entry t − 1 of an array is for a limit of t iterations, up to the decoder's.

    `mer_limit` and `mean_iterations` are for no limit. The mean is None if the decoder may never
    stop. Both are None, with a warning, if the chain is too slow to solve to seven digits.
    """

    fer_by_iteration: Floats
    mer_by_iteration: Floats
    mer_limit: float | None
    mean_iterations: float | None
    state_bits: int

    @property
    def fer(self) -> float:
        """The probability of not having stopped on the sent word."""
        return float(self.fer_by_iteration[-1])

    @property
    def mer(self) -> float:
        """The probability of having stopped on another word."""
        return float(self.mer_by_iteration[-1])


def exact_markov(
    decoder: DecoderSpec,
    faults: FaultSpec = NO_FAULTS,
    *,
    trapping_set: Positions,
    error_pattern: Positions,
) -> MarkovResult:
    """What Gallager-B, with XOR gates that flip, makes of errors inside an isolated set.

    Args:
        decoder: Gallager-B.
        faults: XOR gates that flip, at one rate.
        trapping_set: The set's variables.
        error_pattern: Those of them that arrive wrong.

    Example:
        `exact_markov(decoder, faults, trapping_set="0,2,12,77,139", error_pattern="0,2,12").fer`
    """
    require_chain(decoder, faults)
    graph = IsolatedSet(decoder, trapping_set, error_pattern)
    chain = Chain(graph, faults.eps_xor)
    fer, mer = rates_by_iteration(chain, decoder)
    return MarkovResult(fer, mer, *_without_limit(chain, decoder), graph.state_bits)


def rates_by_iteration(chain: Chain, decoder: DecoderSpec) -> tuple[Floats, Floats]:
    """The frame error and miscorrection rates after each iteration."""
    limit = decoder.max_iterations
    fer, mer = np.ones(limit), np.zeros(limit)
    if chain.eps in (0, 1):
        if ending := _orbit(chain, decoder):
            fer[ending[0] - 1 :] = mer[ending[0] - 1 :] = ending[1]
        return fer, mer
    if limit * chain.work > MOST_WORK:
        raise InputError(
            f"--max-iterations {limit} would take too long on a chain of {chain.size:,} states. "
            f"Give {MOST_WORK // chain.work:,} at most; mer_limit is the rate with no limit."
        )
    mass, miscorrected = _after_first_iteration(chain, decoder), 0.0
    for done in range(limit):
        miscorrected += mass[-1]
        # Summed from what is left, since 1 − P(correct) would lose a small rate.
        undecided = mass[:-2].sum()
        fer[done], mer[done] = min(miscorrected + undecided, 1), miscorrected
        if undecided <= 1e-14 * miscorrected + 1e-310:
            fer[done:], mer[done:] = fer[done], mer[done]
            break
        mass = chain.step(mass[:-2])
    return fer, mer


def _after_first_iteration(chain: Chain, decoder: DecoderSpec) -> Floats:
    if decoder.safe_first_iteration:
        return chain.unit(chain.successor(chain.start, all_flip=False))
    return chain.step(chain.unit(chain.start)[:-2])


def _orbit(chain: Chain, decoder: DecoderSpec) -> tuple[int, bool] | None:
    """When a chain without chance stops, and whether wrongly; None if it cycles."""
    state = chain.successor(chain.start, chain.eps == 1 and not decoder.safe_first_iteration)
    seen = set()
    while state < chain.size:
        if state in seen:
            return None
        seen.add(state)
        state = chain.successor(state, chain.eps == 1)
    return len(seen) + 1, state > chain.size


def _without_limit(chain: Chain, decoder: DecoderSpec) -> tuple[float | None, float | None]:
    if chain.eps in (0, 1):
        ending = _orbit(chain, decoder)
        return (float(ending[1]), float(ending[0])) if ending else (0.0, None)
    # Noise can lead from any state to any other, so the chain stops for sure if it can at all.
    if not chain.can_stop:
        return 0.0, None
    first = _after_first_iteration(chain, decoder)
    visits = expected_visits(chain, first[:-2])
    if visits is None:
        message = (
            f"at --eps-xor {chain.eps} the chain of {chain.size:,} states is too slow or too large "
            "to solve, so mer_limit and mean_iterations are left out. The FER is exact."
        )
        warnings.warn(message, InputWarning, stacklevel=3)
        return None, None
    return min(float(first[-1] + chain.step(visits)[-1]), 1.0), float(1 + visits.sum())
