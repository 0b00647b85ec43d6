"""How a faulty gate's output follows from its correct output and its draw."""

import itertools
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from noisygate import values
from noisygate.arrays import Bits
from noisygate.circuit import graph
from noisygate.circuit.logic import Bit
from noisygate.errors import InputError, plug_in_code

_CLASSES: dict[str, type["FaultModel"]] = {}
_MOST_COINS = 16


class FaultModel(ABC):
    """Subclass this, with a `name`, and every engine takes that name as a fault model.

    Both methods take the gate's `correct` output, its `previous` correct output and its `draw`,
    and return what the gate puts out. They state one behaviour twice, so that a regression has
    two things to compare. With its draw at 0, a gate must be correct.

    Each entry of `coins` is the fixed probability of one more random bit per gate and
    evaluation, passed after `draw`.

    Example:
        class Drop(noisygate.FaultModel):
            name = "drop"

            def reference(self, correct, previous, draw):
                return np.where(draw, False, correct)

            def gates(self, correct, previous, draw):
                return correct & ~draw
    """

    name: ClassVar[str]
    coins: ClassVar[tuple[float, ...]] = ()

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            if _CLASSES.get(cls.name, cls).__module__ == __name__ != cls.__module__:
                raise InputError(f"the fault model {cls.name!r} is built in. Choose another name.")
            _CLASSES[cls.name] = cls

    @abstractmethod
    def reference(self, correct: Bits, previous: Bits, draw: Bits, *coins: Any) -> Bits:
        """The definition, on Boolean NumPy arrays. The golden model calls it."""

    @abstractmethod
    def gates(self, correct: Bit, previous: Bit, draw: Bit, *coins: Any) -> Bit:
        """The circuit, with `&`, `|`, `^` and `~` alone. Verilog and the fast engine use it."""

    @cached_property
    def _cases(self) -> Bits:
        """Every combination of the arguments, one argument a row."""
        return np.array(list(itertools.product([False, True], repeat=3 + len(self.coins)))).T

    @cached_property
    def _faults(self) -> Bits:
        """Whether the output is wrong, indexed by correct, previous, draw and coins."""
        with plug_in_code(f"fault model {self.name}: reference()"):
            wrong = np.asarray(self.reference(*self._cases), bool) ^ self._cases[0]
            return wrong.reshape(2, 2, 2, -1)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self)

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        return repr(self.name)


def remembers(model: FaultModel) -> bool:
    """Whether the previous output matters, which ties each frame to the one before."""
    return bool((model._faults[:, 0] != model._faults[:, 1]).any())


def is_symmetric(model: FaultModel) -> bool:
    """Whether failing is blind to the data, so that the error rate is that of the zero word."""
    return bool((model._faults == model._faults[0, 0]).all())


def traced(model: FaultModel) -> graph.Bit:
    """The gate's output. Input `("argument", i)` is argument i of `gates`."""
    with plug_in_code(f"fault model {model.name}: gates()"):
        return graph.as_bit(model.gates(*graph.Graph().inputs("argument", len(model._cases))))


def require_agreement(model: FaultModel) -> None:
    """Lanes are built from `gates`, so their rates would be wrong in silence if that were."""
    cases = model._cases
    output = graph.Evaluation[Any](lambda _, at: cases[at], cases[0] & False)(traced(model))
    if not np.array_equal(output ^ cases[0], model._faults.ravel()):
        raise InputError(
            f"fault model {model.name}: gates() and reference() disagree. "
            "`noisygate verify` shows where."
        )


def behaviour(model: FaultModel) -> str:
    """The truth table as text, so that results of an edited model never merge with older ones."""
    return f"{np.packbits(model._faults).tobytes().hex()}{list(model.coins)}"


def find_model(model: "str | FaultModel") -> FaultModel:
    """The validated model, given itself or its name."""
    if not isinstance(model, FaultModel):
        name = values.choice(model, "--faults", _CLASSES, values.OWN_CLASS)
        with plug_in_code(f"fault model {name}"):
            model = _CLASSES[name]()
    if not isinstance(getattr(model, "name", None), str):
        raise InputError(f"the fault model {type(model).__name__} has no name. Give its class one.")
    if not isinstance(model.coins, tuple | list) or len(model.coins) > _MOST_COINS:
        raise InputError(
            f"fault model {model.name}: make coins a tuple of up to {_MOST_COINS} probabilities, "
            "as in (0.25,)."
        )
    for coin in model.coins:
        values.probability(coin, f"fault model {model.name}: the coin")
    if model._faults[:, :, 0].any():
        raise InputError(
            f"fault model {model.name}: a gate fails although its draw is 0. "
            "Make reference() return the correct output there."
        )
    return model


class NoFaults(FaultModel):
    name = "none"

    def reference(self, correct: Bits, previous: Bits, draw: Bits, *coins: Any) -> Bits:
        return correct

    def gates(self, correct: Bit, previous: Bit, draw: Bit, *coins: Any) -> Bit:
        return correct


class Flip(FaultModel):
    name = "flip"

    def reference(self, correct: Bits, previous: Bits, draw: Bits, *coins: Any) -> Bits:
        return np.where(draw, ~correct, correct)

    def gates(self, correct: Bit, previous: Bit, draw: Bit, *coins: Any) -> Bit:
        return correct ^ draw


class Timing(FaultModel):
    """A gate that is late keeps its old output, so it can fail only when it switches."""

    name = "timing"

    def reference(self, correct: Bits, previous: Bits, draw: Bits, *coins: Any) -> Bits:
        return np.where(draw & (correct != previous), ~correct, correct)

    def gates(self, correct: Bit, previous: Bit, draw: Bit, *coins: Any) -> Bit:
        return correct ^ (draw & (correct ^ previous))
