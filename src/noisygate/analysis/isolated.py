"""Gallager-B on a trapping set that is cut off from the rest of its code.

The zero word is sent. Inner checks have two or more neighbours in the set. The other checks always
send 0, vote like any other, and are left out of the stop test.
"""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from noisygate.analysis.coverage import require_chain
from noisygate.arrays import Bits, Indices
from noisygate.channel import parse_positions
from noisygate.decoders.spec import DecoderSpec
from noisygate.errors import InputError
from noisygate.faults.spec import FaultSpec

Positions = str | Iterable[int]


class Member(NamedTuple):
    """A variable of the set: its received bit, and for each edge its inner check, or −1."""

    received: bool
    checks: tuple[int, ...]


class IsolatedSet:
    """The set's graph. Messages are bits on the inner edges, ordered by member."""

    def __init__(
        self, decoder: DecoderSpec, trapping_set: Positions, error_pattern: Positions
    ) -> None:
        self.decoder, code = decoder, decoder.code
        self.variables = parse_positions(trapping_set, "--trapping-set")
        self.error_pattern = parse_positions(error_pattern, "--error-pattern")
        if not self.variables:
            raise InputError("--trapping-set is empty. List its variables, as in 0,2,12,77,139.")
        if self.variables[-1] >= code.n:
            raise InputError(
                f"--trapping-set {self.variables[-1]} is out of range: "
                f"{code.name} has positions 0 to {code.n - 1}."
            )
        if outside := set(self.error_pattern) - set(self.variables):
            raise InputError(
                f"--error-pattern {min(outside)} is outside the trapping set. "
                "Add it to --trapping-set, or leave it out."
            )
        neighbours = Counter(check for v in self.variables for check in code.columns[v])
        inner = [check for check, count in neighbours.items() if count > 1]
        number = {check: place for place, check in enumerate(inner)}
        self.members = tuple(
            Member(v in self.error_pattern, tuple(number.get(c, -1) for c in code.columns[v]))
            for v in self.variables
        )
        self.inner_checks = [[c for c in member.checks if c >= 0] for member in self.members]
        self.edge_check = np.array([c for checks in self.inner_checks for c in checks], int)
        self.edge_member = np.repeat(
            np.arange(len(self.members)), list(map(len, self.inner_checks))
        )
        self.state_bits = len(self.edge_check)
        self._incidence = (self.edge_check[:, None] == np.arange(len(inner))).astype(np.uint8)
        self.first_messages: Bits = np.array([m.received for m in self.members])[self.edge_member]

    def respond(self, member: Member, incoming: Bits) -> tuple[Bits, Bits]:
        """What a member sends its inner checks and decides, for each row of what they sent it."""
        inner = np.array(member.checks, int) >= 0
        against = np.full((len(incoming), len(inner)), member.received)
        against[:, inner] ^= incoming
        gives_way = self.decoder.rule.reference(against)[:, inner] if inner.any() else incoming
        voters = len(inner) + (self.decoder.decision == "with-channel")
        overruled = 2 * against.sum(axis=1) > voters
        return np.asarray(gives_way, bool) ^ member.received, overruled ^ member.received

    def parities(self, on_edges: Bits) -> Bits:
        """For each row of bits on the edges, the parity at each inner check."""
        return np.asarray(on_edges.astype(np.uint8) @ self._incidence % 2 == 1)

    def answers(self, to_checks: Bits) -> Bits:
        """What perfect XOR gates send back."""
        return np.asarray(self.parities(to_checks)[..., self.edge_check] ^ to_checks)

    def simulate(
        self, faults: FaultSpec, frames: int, rng: np.random.Generator
    ) -> tuple[Indices, Bits, Bits]:
        """For each frame: its iterations, whether it stopped, and whether it stopped correctly."""
        require_chain(self.decoder, faults)
        iterations = np.zeros(frames, np.int64)
        stopped, correct = np.zeros((2, frames), bool)
        running, to_checks = np.arange(frames), np.tile(self.first_messages, (frames, 1))
        for iteration in range(1, self.decoder.max_iterations + 1):
            incoming = self.answers(to_checks)
            if iteration > 1 or not self.decoder.safe_first_iteration:
                incoming ^= rng.random(incoming.shape) < faults.eps_xor
            responses = [
                self.respond(member, incoming[:, self.edge_member == place])
                for place, member in enumerate(self.members)
            ]
            decided = np.stack([bit for _, bit in responses], axis=1)
            stops = ~self.parities(decided[:, self.edge_member]).any(axis=1)
            iterations[running], stopped[running] = iteration, stops
            correct[running] = ~decided.any(axis=1)
            running = running[~stops]
            to_checks = np.hstack([sent for sent, _ in responses])[~stops]
            if len(running) == 0:
                break
        return iterations, stopped, correct
