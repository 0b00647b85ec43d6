"""What a decoder declares, and the register of decoders by name."""

import dataclasses
import functools
import importlib
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

from noisygate import values
from noisygate.arrays import Bits, Indices
from noisygate.decoders.gates import Gates
from noisygate.decoders.nodes import Check, Variable
from noisygate.errors import InputError
from noisygate.options import BuiltInOption, Option

if TYPE_CHECKING:
    from noisygate.codes.code import Code

MOST_ITERATIONS = 1_000_000
SAFE_FIRST_ITERATION = Option("safe_first_iteration", False, "ignore the first iteration's draws")
REWIND = BuiltInOption(
    "rewind", None, "start again from the received word after so many iterations", form=int, least=1
)
COIN_PROBABILITY = Option("coin_probability", 0.5, "how often a variable's coin is 1", most=1)
COIN_AFTER = Option("coin_after", 0, "iterations before coins act", most=MOST_ITERATIONS)

REGISTER: dict[str, type["Algorithm"]] = {}


class Algorithm:
    """Any decoder, with gates or without. Its options' values are its attributes."""

    name: ClassVar[str]
    options: ClassVar[tuple[Option, ...]] = ()
    # It then always takes 1 iteration, with no codeword test first.
    one_step: ClassVar[bool] = False
    # A decoder that weighs the channel's p has no failure rate by error weight alone.
    reads_p: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            return
        if not cls.is_built_in():
            # The built-in decoders register as they are imported, and must come first.
            importlib.import_module(f"{__package__}.catalogue")
        if not re.fullmatch(r"[a-z][a-z0-9_.+-]{0,39}", str(cls.name)):
            raise InputError(f"{cls.name!r} cannot name a decoder. Write it like gallager-e.")
        if cls.name in REGISTER and REGISTER[cls.name].is_built_in():
            raise InputError(f"the decoder {cls.name!r} is built in. Choose another name.")
        if not isinstance(cls.options, tuple | list) or not all(
            isinstance(option, Option) for option in cls.options
        ):
            raise InputError(f"decoder {cls.name}: make options a tuple of noisygate.Option.")
        others = [o for name, c in REGISTER.items() if name != cls.name for o in c.all_options()]
        for option in cls.options:
            if any(o.name == option.name and o.type != option.type for o in others) or (
                not cls.is_built_in()
                and option.name in (*dir(Decoder), "code", "max_iterations", "values")
            ):
                raise InputError(f"decoder {cls.name}: {option.flag} is taken. Rename the option.")
        REGISTER[cls.name] = cls

    def __init__(self, code: "Code", max_iterations: int, **given: Any) -> None:
        self.code, self.max_iterations = code, max_iterations
        self.values = {option.name: option.default for option in self.all_options()}
        for option in self.all_options():
            if option.name in given:
                self.values[option.name] = option.checked(given[option.name])
        vars(self).update(self.values)
        self.validate()

    def validate(self) -> None:
        """Raise `InputError` for options that do not go together."""

    @classmethod
    def all_options(cls) -> tuple[Option, ...]:
        return tuple(cls.options)

    @classmethod
    def is_built_in(cls) -> bool:
        return cls.__module__.startswith(f"{__package__}.")

    def identity(self) -> dict[str, str]:
        """Hashes of what it runs that its name and settings do not pin down."""
        return {}

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and other.values == self.values

    def __hash__(self) -> int:
        return hash((self.name, *self.values.values()))


class Step(Protocol):
    """The iteration that a reference is in. Arrays are by edge, check or variable."""

    iteration: int
    # All 0 unless coins act.
    coins: Bits
    coins_act: bool

    def xor(self, correct: Bits) -> Bits:
        """What the XOR gates put out, given what they should."""

    def maj(self, correct: Bits) -> Bits:
        """What the MAJ gates put out, given what they should."""

    def parity_of_others(self, bits: Bits) -> Bits:
        """For each edge, the parity of the bits on its check's other edges."""

    def sum_by_variable(self, numbers: Bits | Indices) -> Indices:
        """For each variable, the sum over its edges."""


class Decoder(Algorithm):
    """Subclass this, with a `name`, and every engine and command takes that name as a decoder.

    An iteration has two phases. In each check, XOR gates take the parity of the incoming bits, and
    `check` may add magnitudes. In each variable, `variable` says what the MAJ gates put out. The
    frame around that is given: the codeword tests, the limit, faults, `safe_first_iteration` and
    `rewind`.

    Attributes:
        options: Its own settings, as a tuple of `Option`.
        xor_gates: `"edge"` for the parity of the other edges, or `"check"` for that of all.
        maj_gates: `"edge"` for messages, or `"variable"` for one bit that is sent on all edges
            and is also the decided bit.
        one_step: Always 1 iteration, with no codeword test first.
        edge_state: `(start, most)` of the magnitude that a variable sends with each bit.
        variable_state: `(start, most)` of a number that each variable keeps.
        check_state: The same for each check.
        coin_probability: Set it, and each variable gets a random bit in each iteration.
        coin_after: Coins act only in later iterations than this.

    Example:
        class Unanimous(noisygate.Decoder):
            name, xor_gates, maj_gates = "unanimous-flipping", "check", "variable"

            def variable(self, node):
                node.decide(node.sent[0] ^ (node.votes >= max(len(node.against), 1)))
    """

    xor_gates: ClassVar[str] = "edge"
    maj_gates: ClassVar[str] = "edge"
    edge_state = variable_state = check_state = (0, 0)
    coin_probability: float | None = None
    coin_after = 0
    safe_first_iteration = False
    rewind: int | None = None

    def check(self, node: Check) -> None:
        """The circuit of one check beside its XOR gates. By default it sends no magnitude."""

    def variable(self, node: Variable) -> None:
        """The circuit of one variable. It ends with `node.send` and `node.decide`."""
        raise InputError(f"decoder {self.name} has no circuit. Give it a variable() method.")

    def reference(self, received: Bits, step: Step) -> Iterator[Bits]:
        """The definition on NumPy arrays, which yields the decided word after each iteration.

        Without one, the circuit stands in for it.
        """
        raise NotImplementedError

    @classmethod
    def all_options(cls) -> tuple[Option, ...]:
        options = [*cls.options, *([] if cls.one_step else [SAFE_FIRST_ITERATION, REWIND])]
        if cls.coin_probability is not None:
            for option in (COIN_PROBABILITY, COIN_AFTER):
                default = option.checked(getattr(cls, option.name))
                options.append(dataclasses.replace(option, default=default))
        return tuple(options)

    @functools.cached_property
    def all_gates(self) -> dict[str, Gates]:
        """Each kind of gate, in the order in which an iteration evaluates them."""
        values.choice(self.xor_gates, f"decoder {self.name}: xor_gates", ("edge", "check"))
        values.choice(self.maj_gates, f"decoder {self.name}: maj_gates", ("edge", "variable"))
        return {"xor": Gates("xor", self.xor_gates), "maj": Gates("maj", self.maj_gates)}

    @classmethod
    def gate_kinds(cls) -> tuple[str, ...]:
        return ("xor", "maj")

    def gate_count(self, kind: str) -> int:
        """The number of gates of a kind, which is 0 for one that it lacks."""
        if kind not in self.all_gates:
            return 0
        gates, code = self.all_gates[kind], self.code
        return {"edge": code.edges, "check": code.m, "variable": code.n}[gates.on] * gates.bits
