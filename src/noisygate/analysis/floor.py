"""An estimate of the error floor, from the lightest patterns that the perfect decoder fails on."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from noisygate import values
from noisygate.analysis.chain import MOST_STATE_BITS, Chain
from noisygate.analysis.coverage import require_chain
from noisygate.analysis.isolated import IsolatedSet, Member, Positions
from noisygate.analysis.markov import rates_by_iteration
from noisygate.channel import ChannelSpec
from noisygate.decoders.spec import DecoderSpec
from noisygate.errors import InputError
from noisygate.faults.spec import NO_FAULTS, FaultSpec

# Long enough for the perfect decoder to fall into a short cycle, if it is going to.
_SETTLING = 200


@dataclass(frozen=True)
class FloorEstimate:
    """`surviving` maps a weight to the expected number of its patterns that are not corrected.

    `unexplained` counts the patterns that no small isolated set accounts for. They are taken to
    fail whatever the gates do.
    """

    patterns: int
    unexplained: int
    surviving: dict[int, float]

    def fer(self, p: float) -> float:
        """The part of the FER that these patterns cause. An estimate, and only for small p."""
        p = values.probability(p, "--p")
        return min(sum((count * p**weight for weight, count in self.surviving.items()), 0.0), 1.0)


def estimate_error_floor(
    decoder: DecoderSpec, faults: FaultSpec = NO_FAULTS, *, failing: Iterable[Positions]
) -> FloorEstimate:
    """Weigh each failing pattern by its chance to outlast the faults, by its trapping set's chain.

    It takes other errors in a frame to neither help nor harm, and leaves out both heavier patterns
    that contain none of these and the failures that the faults themselves cause.

    Args:
        decoder: Gallager-B.
        faults: XOR gates that flip, at one rate.
        failing: The patterns that the perfect decoder fails on, from `failing_patterns`.

    Example:
        `estimate_error_floor(decoder, faults, failing=[(0, 2, 12)]).fer(0.002)`
    """
    require_chain(decoder, faults)
    if isinstance(failing, str) or not isinstance(failing, Iterable):
        raise InputError(
            f"failing must be a list of patterns, not {values.shown(failing)}. Give "
            "failing_patterns(...).failing."
        )
    channels = {ChannelSpec(error_pattern=pattern) for pattern in failing}
    surviving: defaultdict[int, float] = defaultdict(float)
    known: dict[tuple[Member, ...], float | None] = {}
    unexplained = 0
    for channel in sorted(channels, key=lambda channel: channel.error_pattern):
        channel.check(decoder.code)
        pattern, chance = channel.error_pattern, None
        if faults.eps_xor:
            graph = IsolatedSet(decoder, trapping_set_of(decoder, pattern), pattern)
            if graph.members not in known:
                known[graph.members] = _chance_to_survive(graph, faults.eps_xor)
            chance = known[graph.members]
            unexplained += chance is None
        surviving[len(pattern)] += 1.0 if chance is None else chance
    return FloorEstimate(len(channels), unexplained, dict(surviving))


def _chance_to_survive(graph: IsolatedSet, eps: float) -> float | None:
    if graph.state_bits > MOST_STATE_BITS:
        return None
    if rates_by_iteration(Chain(graph, 0.0), graph.decoder)[0][-1] == 0:
        return None
    return float(rates_by_iteration(Chain(graph, eps), graph.decoder)[0][-1])


def trapping_set_of(decoder: DecoderSpec, pattern: tuple[int, ...]) -> list[int]:
    """The pattern, and every bit that the perfect decoder gets wrong until its messages repeat."""
    code = decoder.code
    received = ChannelSpec(error_pattern=pattern).pattern_bits(code.n)
    own_bit = received[code.edge_variable]
    by_variable = np.argsort(code.edge_variable, kind="stable")
    degrees = code.variable_degrees[code.edge_variable[by_variable]]
    groups = [by_variable[degrees == degree].reshape(-1, degree) for degree in np.unique(degrees)]
    voters = code.variable_degrees + (decoder.decision == "with-channel")
    to_checks, ever_wrong = own_bit.copy(), received.copy()
    seen: set[bytes] = set()
    while len(seen) < _SETTLING and to_checks.tobytes() not in seen:
        seen.add(to_checks.tobytes())
        odd = np.bincount(code.edge_check[to_checks], minlength=code.m) % 2 == 1
        against = odd[code.edge_check] ^ to_checks ^ own_bit
        for edges in groups:
            to_checks[edges] = own_bit[edges] ^ decoder.rule.reference(against[edges])
        ever_wrong |= 2 * np.bincount(code.edge_variable[against], minlength=code.n) > voters
        ever_wrong[code.edge_variable[to_checks]] = True
    return np.flatnonzero(ever_wrong).tolist()
