"""What a variable of Gallager-B sends to its checks."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import ClassVar

import numpy as np

from noisygate import values
from noisygate.arrays import Bits
from noisygate.circuit.logic import Bit, others_at_least, smallest_majority
from noisygate.circuit.word import Word
from noisygate.decoders.degrees import Group
from noisygate.errors import InputError, plug_in_code

_CLASSES: dict[str, type["VariableRule"]] = {}
_EXHAUSTIVE_DEGREE = 12


class VariableRule(ABC):
    """Subclass this, with a `name`, and every engine takes that name as Gallager-B's rule.

    Both methods take one bit for each edge of a variable: whether the message that came in on it
    is against the received bit. They return one bit for each edge: whether to send the opposite
    of the received bit. The degree is the number of bits, and at least 1.

    Example:
        class Stubborn(noisygate.VariableRule):
            name = "stubborn"

            def reference(self, against):
                return against & against.all(axis=1, keepdims=True)

            def gates(self, against):
                return [noisygate.at_least(len(against), against)] * len(against)
    """

    name: ClassVar[str]

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            if _CLASSES.get(cls.name, cls).__module__ == __name__ != cls.__module__:
                raise InputError(f"the rule {cls.name!r} is built in. Choose another name.")
            _CLASSES[cls.name] = cls

    @abstractmethod
    def reference(self, against: Bits) -> Bits:
        """The definition, on a Boolean array with a row a variable and a column an edge."""

    @abstractmethod
    def gates(self, against: Sequence[Bit]) -> Sequence[Bit]:
        """The circuit of one variable, with `&`, `|`, `^` and `~` alone."""

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        return repr(self.name)


class ThresholdRule(VariableRule):
    """Gallager's own rule: give way when enough of the other checks disagree."""

    name = "threshold"

    def __init__(self, threshold: int | None = None) -> None:
        self.threshold = threshold

    def reference(self, against: Bits) -> Bits:
        degree = against.shape[1]
        others = against.sum(axis=1, keepdims=True) - against
        return np.asarray(others >= (self.threshold or degree // 2 + 1))

    def gates(self, against: Sequence[Bit]) -> Sequence[Bit]:
        return others_at_least(self.threshold or smallest_majority(len(against)), against)


def own_rule(rule: "str | VariableRule") -> "str | VariableRule":
    """A plug-in's rule, given itself or its name. The built-in one stays a name."""
    if not isinstance(rule, VariableRule):
        name = values.choice(rule, "--rule", _CLASSES, values.OWN_CLASS)
        with plug_in_code(f"rule {name}"):
            rule = _CLASSES[name]()
    if not isinstance(getattr(rule, "name", None), str):
        raise InputError(f"the rule {type(rule).__name__} has no name. Give its class one.")
    if getattr(rule, "coins", None):
        raise InputError(
            f"rule {rule.name}: a rule gets no coins. Remove them, or write a noisygate.Decoder "
            "with a coin_probability."
        )
    return rule.name if type(rule) is ThresholdRule else rule


def reference_of(rule: VariableRule, against: Bits) -> Bits:
    with plug_in_code(f"rule {rule.name}: reference()"):
        gives_way = np.asarray(rule.reference(against), bool)
        if gives_way.shape != against.shape:
            raise TypeError(f"it gives the shape {gives_way.shape} for {against.shape}")
        return gives_way


def gates_of(rule: VariableRule, against: Sequence[Bit]) -> list[Bit]:
    with plug_in_code(f"rule {rule.name}: gates()"):
        gives_way = list(rule.gates(list(against)))
        if len(gives_way) != len(against):
            raise TypeError(f"it gives {len(gives_way)} bits for {len(against)} edges")
        if any(isinstance(bit, Word) for bit in gives_way):
            raise TypeError("it gives a number where a bit is needed")
        return gives_way


def apply(rule: VariableRule, against: Bits, variables: Iterable[Group]) -> Bits:
    """The rule's reference on all edges."""
    gives_way = np.zeros_like(against)
    for degree, _, edges in variables:
        if degree:
            gives_way[edges] = reference_of(rule, against[edges])
    return gives_way


def _cases(degree: int) -> Bits:
    """Every input of a low degree; for a high one, a fixed sample with every count of votes."""
    if degree <= _EXHAUSTIVE_DEGREE:
        return np.arange(2**degree)[:, None] >> np.arange(degree) & 1 == 1
    rows = 4 * (degree + 1)
    noise = np.frombuffer(hashlib.shake_128().digest(4 * rows * degree), "<u4")
    places = noise.reshape(rows, degree).argsort(axis=1, kind="stable")
    return places < np.arange(rows)[:, None] // 4


def gates_match_reference(rule: VariableRule, degree: int) -> bool:
    cases = _cases(degree)
    return np.array_equal(np.transpose(gates_of(rule, list(cases.T))), reference_of(rule, cases))


def behaviour(rule: VariableRule, degrees: Iterable[int]) -> str:
    """A hash of the rule's answers, so that results of an edited rule never merge with older."""
    answers = (np.packbits(reference_of(rule, _cases(degree))).tobytes() for degree in degrees)
    return hashlib.sha256(b"".join(answers)).hexdigest()[:16]
