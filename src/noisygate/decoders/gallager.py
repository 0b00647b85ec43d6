"""Gallager-B, and its probabilistic form."""

from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np

from noisygate.arrays import Bits, Indices
from noisygate.circuit.graph import Bit
from noisygate.circuit.logic import at_least, others_at_least, smallest_majority
from noisygate.circuit.word import select
from noisygate.decoders import rules
from noisygate.decoders.base import Decoder, Step
from noisygate.decoders.degrees import variable_groups
from noisygate.decoders.nodes import Variable
from noisygate.decoders.schedule import parse_schedule
from noisygate.errors import InputError
from noisygate.options import BuiltInOption, Option

_VOTING = (
    Option(
        "decision", "checks", "who votes on the decided bit", choices=("checks", "with-channel")
    ),
    BuiltInOption(
        "threshold",
        None,
        "votes that flip a message; a majority unless given",
        form=int,
        least=1,
        listed_at_default=True,
    ),
    BuiltInOption(
        "schedule",
        None,
        "the threshold by iteration, as in 3x15,2",
        form=str,
        check=lambda given: str(parse_schedule(given)),
    ),
)
_RULE = BuiltInOption(
    "rule", "threshold", "a variable-node rule from --plugin", form=str, check=rules.own_rule
)


class GallagerB(Decoder):
    name = "gallager-b"
    options: ClassVar[tuple[Option, ...]] = (*_VOTING, _RULE)
    decision: str
    threshold: int | None
    schedule: str | None
    rule: str | rules.VariableRule = "threshold"

    def validate(self) -> None:
        given = [f"--{name}" for name in ("threshold", "schedule") if self.values[name]]
        if given and not isinstance(self.rule, str):
            raise InputError(
                f"{given[0]} has no effect with --rule {self.rule.name}. Leave one out."
            )
        if len(given) > 1:
            raise InputError("--schedule and --threshold both set the threshold. Leave one out.")

    def reference(self, received: Bits, step: Step) -> Iterator[Bits]:
        code = self.code
        voters = code.variable_degrees + (self.decision == "with-channel")
        to_checks = own_bit = received[code.edge_variable]
        while True:
            against = step.xor(step.parity_of_others(to_checks)) != own_bit
            votes = step.sum_by_variable(against)
            if isinstance(self.rule, str):
                others_against = votes[code.edge_variable] - against
                gives_way = others_against >= self._thresholds(step)[code.edge_variable]
            else:
                gives_way = rules.apply(self.rule, against, variable_groups(code))
            to_checks = step.maj(own_bit ^ gives_way)
            yield received ^ (2 * votes > voters)

    def _thresholds(self, step: Step) -> Indices:
        """Each variable's b in this iteration."""
        fixed = (
            parse_schedule(self.schedule).at(step.iteration) if self.schedule else self.threshold
        )
        usual = np.full(self.code.n, fixed) if fixed else self.code.variable_degrees // 2 + 1
        return np.asarray(usual - step.coins)

    def variable(self, node: Variable) -> None:
        node.send([node.received ^ bit for bit in self._gives_way(node)])
        voters = len(node.against) + (self.decision == "with-channel")
        node.decide(node.received ^ at_least(smallest_majority(voters), node.against))

    def _gives_way(self, node: Variable) -> Sequence[Bit]:
        if not isinstance(self.rule, str):
            return rules.gates_of(self.rule, node.against)

        def with_threshold(votes: int) -> list[Bit]:
            usual = others_at_least(votes, node.against)
            if self.coin_probability is None:
                return usual
            eager = others_at_least(votes - 1, node.against)
            return [bit | (node.coin & sooner) for bit, sooner in zip(usual, eager, strict=True)]

        majority = smallest_majority(len(node.against))
        stages, last = parse_schedule(self.schedule or self.threshold or majority)
        bits, end = with_threshold(last), sum(length for _, length in stages)
        for votes, length in reversed(stages):
            pairs = zip(with_threshold(votes), bits, strict=True)
            bits = [select(node.iteration <= end, now, later) for now, later in pairs]
            end -= length
        return bits

    def identity(self) -> dict[str, str]:
        if isinstance(self.rule, str):
            return {}
        degrees = [group.degree for group in variable_groups(self.code) if group.degree]
        return {"rule_table": rules.behaviour(self.rule, degrees)}


class ProbabilisticGallagerB(GallagerB):
    """A variable whose coin is 1 needs one vote fewer."""

    name = "pgab"
    options = _VOTING
    coin_probability, coin_after = 0.2, 15
