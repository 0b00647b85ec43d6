"""The transitions of faulty Gallager-B on an isolated set, without a dense matrix.

Two things keep the 2^22 states of an (8,2) set small. Messages into a member matter only through
its response: what it sends and decides. And the XOR gates flip independently, so one step is a
product of small factors, a member at a time. A state here is therefore what perfect XOR gates
would send next, packed into an integer; it stands for all the noisy states that lead to it.
"""

from functools import reduce

import numpy as np
from scipy.sparse import csr_array

from noisygate.analysis.isolated import IsolatedSet
from noisygate.arrays import Bits, Floats, Indices
from noisygate.errors import InputError

MOST_STATE_BITS = 24


class Chain:
    """States 0 to `size` − 1 are transient; `size` is the correct stop, `size` + 1 a wrong one."""

    def __init__(self, graph: IsolatedSet, eps: float) -> None:
        if graph.state_bits > MOST_STATE_BITS:
            raise InputError(
                f"--trapping-set has {graph.state_bits} edges to inner checks, and the chain takes "
                f"{MOST_STATE_BITS} state bits at most. Use a smaller set, or simulate the whole "
                "code with `noisygate fer --error-pattern`."
            )
        self.eps = eps
        self._widths = [len(checks) for checks in graph.inner_checks]
        # For each member, the number of its response to each pattern of incoming messages.
        self._responses: list[Indices] = []
        next_states, syndromes, wrong_bits = [], [], []
        for place, (member, width) in enumerate(zip(graph.members, self._widths, strict=True)):
            incoming = np.arange(2**width)[:, None] >> np.arange(width) & 1 == 1
            sent, decided = graph.respond(member, incoming)
            _, first, numbers = np.unique(
                2 * _packed(sent) + decided, return_index=True, return_inverse=True
            )
            self._responses.append(numbers)
            own_edges = graph.edge_member == place
            to_checks = np.zeros((len(first), graph.state_bits), bool)
            to_checks[:, own_edges] = sent[first]
            next_states.append(_packed(graph.answers(to_checks)))
            syndromes.append(_packed(graph.parities(decided[first, None] & own_edges)))
            wrong_bits.append(decided[first])

        # Checks are linear, so each combination of responses is the XOR of its members' shares.
        leads_to = _combined(np.bitwise_xor, next_states)
        stops = _combined(np.bitwise_xor, syndromes) == 0
        opening = _packed(graph.answers(graph.first_messages))
        self._states = np.unique(np.append(leads_to[~stops], opening))
        self.size = len(self._states)
        self.start = int(np.searchsorted(self._states, opening))
        self._target = np.where(
            stops,
            self.size + _combined(np.logical_or, wrong_bits),
            np.searchsorted(self._states, leads_to),
        )
        self.can_stop = bool(stops.any())
        self._factors, self.work = self._factorise()

    def _factorise(self) -> tuple[list[tuple[csr_array, int]], int]:
        """Each factor trades one member's messages for its response. Also the products a step."""
        factors, remaining, combinations, work = [], self._states, 1, 0
        for responses, width in zip(self._responses, self._widths, strict=True):
            chances = _through_noise(responses, width, self.eps)[remaining & (2**width - 1)]
            remaining, groups = np.unique(remaining >> width, return_inverse=True)
            count = chances.shape[1]
            rows = groups[:, None] * count + np.arange(count)
            columns = np.repeat(np.arange(len(groups)), count)
            shape = (len(remaining) * count, len(groups))
            factor = csr_array((chances.ravel(), (rows.ravel(), columns)), shape)
            factors.append((factor, len(remaining)))
            work += chances.size * combinations
            combinations *= count
        return factors, work

    def step(self, transient: Floats) -> Floats:
        """Where this mass is one iteration later: the transient states, then the two stops."""
        mass = transient[:, None]
        for factor, remaining in self._factors:
            mass = (factor @ mass).reshape(remaining, -1)
        return np.asarray(np.bincount(self._target, mass[0], self.size + 2), float)

    def successor(self, state: int, all_flip: bool) -> int:
        """The next state when no gate flips, or when every gate does."""
        messages = ~int(self._states[state]) if all_flip else int(self._states[state])
        combination, stride = 0, 1
        for responses, width in zip(self._responses, self._widths, strict=True):
            combination += stride * responses[messages & (2**width - 1)]
            messages, stride = messages >> width, stride * (responses.max() + 1)
        return int(self._target[combination])

    def unit(self, state: int) -> Floats:
        mass = np.zeros(self.size + 2)
        mass[state] = 1
        return mass


def _packed(bits: Bits) -> Indices:
    return np.asarray(bits @ 2 ** np.arange(bits.shape[-1], dtype=np.int64))


def _combined(operation: np.ufunc, shares: list[np.ndarray]) -> np.ndarray:
    """One entry for each combination of responses. The first member's varies fastest."""
    return reduce(lambda so_far, share: operation.outer(share, so_far).ravel(), shares)


def _through_noise(responses: Indices, width: int, eps: float) -> Floats:
    """The probability of each response, given what perfect gates would have sent."""
    chances, patterns = np.eye(responses.max() + 1)[responses], np.arange(2**width)
    for bit in range(width):
        chances = (1 - eps) * chances + eps * chances[patterns ^ 1 << bit]
    return chances
