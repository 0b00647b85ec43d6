"""What a decoder declares, and the register of decoders by name.

Plug-ins get these classes from `catalogue`, so that the built-in names are taken before theirs.
"""

import dataclasses
import functools
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

from noisygate import values
from noisygate.arrays import Bits, Indices
from noisygate.circuit.word import Number, Word
from noisygate.codes.structure import majority_guarantee
from noisygate.decoders.gates import Gates
from noisygate.decoders.nodes import Check, Variable
from noisygate.errors import InputError
from noisygate.llrs import MOST_LLR_BITS, REAL, Quantiser, default_step
from noisygate.options import CHANNEL_VALUE, LLR_STEP, BuiltInOption, Option

if TYPE_CHECKING:
    from noisygate.codes.code import Code

MOST_ITERATIONS = 1_000_000
SAFE_FIRST_ITERATION = Option("safe_first_iteration", False, "ignore the first iteration's draws")
REWIND = BuiltInOption(
    "rewind", None, "start again from the received word after so many iterations", form=int, least=1
)
COIN_PROBABILITY = Option("coin_probability", 0.5, "how often a variable's coin is 1", most=1)
COIN_AFTER = Option("coin_after", 0, "iterations before coins act", most=MOST_ITERATIONS)

LLR_BITS = BuiltInOption(
    "llr_bits",
    1,
    "bits of a received LLR, with its sign; 1 is the sign alone",
    form=int,
    least=1,
    most=MOST_LLR_BITS,
    if_unlisted=1,
)
_MOST_GATE_BITS = 32
_TAKEN_KINDS = ("xor", "maj", "message", "coin", "cell", "register", "map")

REGISTER: dict[str, type["Algorithm"]] = {}


class Algorithm:
    """Any decoder, with gates or without. Its options' values are its attributes."""

    name: ClassVar[str]
    options: ClassVar[tuple[Option, ...]] = ()
    # It then always takes 1 iteration, with no codeword test first.
    one_step: ClassVar[bool] = False
    # A decoder that weighs the channel's p has no failure rate by error weight alone.
    reads_p: ClassVar[bool] = False
    default_iterations: ClassVar[int] = 100

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            return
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
                and option.name in (*dir(Decoder), "code", "given", "max_iterations", "values")
            ):
                raise InputError(f"decoder {cls.name}: {option.flag} is taken. Rename the option.")
        cls.check_declaration()
        REGISTER[cls.name] = cls

    def __init__(self, code: "Code", max_iterations: int, **given: Any) -> None:
        self.code, self.max_iterations = code, max_iterations
        options = self.all_options()
        self.given = {o.name: o.checked(given[o.name]) for o in options if o.name in given}
        self.values = {option.name: option.default for option in options} | self.given
        vars(self).update(self.values)
        self.values |= self.derived_defaults()
        vars(self).update(self.values)
        self.check_widths()
        self.validate()

    @classmethod
    def check_declaration(cls) -> None:
        """Raise `InputError` for class attributes that make no sense."""

    def derived_defaults(self) -> dict[str, Any]:
        """The values of options whose defaults follow from the code and the other options."""
        return {}

    def channel_defaults(self, channel: str) -> dict[str, Any]:
        """The options that have other defaults on this channel."""
        return {}

    def check_widths(self) -> None:
        """Raise `InputError` for a width that cannot hold its values."""

    @property
    def quantiser(self) -> Quantiser:
        return REAL

    def validate(self) -> None:
        """Raise `InputError` for options that do not go together."""

    @classmethod
    def all_options(cls) -> tuple[Option, ...]:
        return tuple(cls.options)

    @classmethod
    def is_built_in(cls) -> bool:
        return cls.__module__.startswith(f"{__package__}.")

    def correctable(self) -> int:
        """The memory's t: the errors in a word from which its data are sure to be recovered."""
        return majority_guarantee(self.code, data_only=True)

    def identity(self) -> dict[str, str]:
        """Hashes of what it runs that its name and settings do not pin down."""
        return {}

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and other.values == self.values

    def __hash__(self) -> int:
        return hash((self.name, *self.values.values()))


def with_class_defaults(declared: type, options: tuple[Option, ...]) -> tuple[Option, ...]:
    """The options, each with the class attribute of its name as its default, if there is one."""
    settled = []
    for option in options:
        if getattr(declared, option.name, None) is not None:
            default = option.checked(getattr(declared, option.name))
            option = dataclasses.replace(option, default=default)
        settled.append(option)
    return tuple(settled)


class Step(Protocol):
    """The iteration that a reference is in. Arrays are by edge, check or variable.

    Every gate is evaluated once an iteration. A layered reference does that a few checks at a
    time, and says with `at` which edges its array is for.
    """

    iteration: int
    # Each variable's LLR. Where only signs are taken, its magnitude is `channel_value`, or 1.
    llrs: Indices
    # All 0 unless coins act.
    coins: Bits
    coins_act: bool

    def xor(self, correct: Bits, at: Indices | None = None) -> Bits:
        """What the XOR gates put out, given what they should."""

    def maj(self, correct: Bits, at: Indices | None = None) -> Bits:
        """What the MAJ gates put out, given what they should."""

    def message(
        self, bits: Bits, magnitudes: Indices, at: Indices | None = None
    ) -> tuple[Bits, Indices]:
        """The messages as they are stored, behind the `message` gates."""

    def gate(self, kind: str, numbers: Indices, at: Indices | None = None) -> Indices:
        """What the rows of one of the decoder's `own_gates` make of these numbers."""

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
        llr_bits: Set it, and the decoder takes LLRs of this width, unless another is given.
        message_gates: Each digit of an edge's stored message passes a `message` gate.
        own_gates: Further kinds of gate, as a tuple of `Gates`. `node.gate` evaluates them.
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
    own_gates: ClassVar[tuple[Gates, ...]] = ()
    message_gates: ClassVar[bool] = False
    edge_state = variable_state = check_state = (0, 0)
    llr_bits: int | None = None
    llr_step: float | None = None
    channel_value: int
    coin_probability: float | None = None
    coin_after = 0
    safe_first_iteration = False
    rewind: int | None = None

    def check(self, node: Check) -> None:
        """The circuit of one check beside its XOR gates. By default it sends no magnitude."""

    def variable(self, node: Variable) -> None:
        """The circuit of one variable. It ends with `node.send` and `node.decide`."""
        raise InputError(f"decoder {self.name} has no circuit. Give it a variable() method.")

    def first_magnitude(self, llr_magnitude: Word) -> Number:
        """What a variable sends at first with its received bit, in a decoder that takes LLRs."""
        return llr_magnitude.min(self.edge_state[1])

    def reference(self, received: Bits, step: Step) -> Iterator[Bits]:
        """The definition on NumPy arrays, which yields the decided word after each iteration.

        Without one, the circuit stands in for it.
        """
        raise NotImplementedError

    @classmethod
    def all_options(cls) -> tuple[Option, ...]:
        options = tuple(cls.options)
        if not cls.one_step:
            options += SAFE_FIRST_ITERATION, REWIND
        if cls.coin_probability is not None:
            options += with_class_defaults(cls, (COIN_PROBABILITY, COIN_AFTER))
        if cls.llr_bits is not None:
            # Results list a width unless it is 1, which is what older ones mean by leaving it out.
            bits = dataclasses.replace(LLR_BITS, listed_at_default=cls.llr_bits > 1)
            step = dataclasses.replace(LLR_STEP, listed_at_default=cls.llr_step is not None)
            options += with_class_defaults(cls, (bits, step, CHANNEL_VALUE))
        return options

    @classmethod
    def check_declaration(cls) -> None:
        declared = cls.own_gates
        if not isinstance(declared, tuple | list) or {*map(type, declared)} - {Gates}:
            raise InputError(f"decoder {cls.name}: make own_gates a tuple of noisygate.Gates.")
        kinds = [gates.kind for gates in declared]
        for kind in kinds:
            is_taken = kind in _TAKEN_KINDS or kinds.count(kind) > 1
            if is_taken or not re.fullmatch(r"[a-z]{1,20}", str(kind)):
                raise InputError(
                    f"decoder {cls.name}: {kind!r} cannot name its own gates. Choose a new word in "
                    "small letters, such as adder."
                )

    def derived_defaults(self) -> dict[str, Any]:
        if self.llr_bits is None:
            return {}
        if self.llr_bits == 1:
            return {"llr_step": type(self).llr_step}
        return {"llr_step": self.llr_step or default_step(self.llr_bits)}

    @property
    def quantiser(self) -> Quantiser:
        if self.llr_bits is None:
            return Quantiser(channel_value=1)
        return Quantiser(self.llr_bits, self.llr_step or 1.0, self.channel_value)

    @property
    def stored_bits(self) -> int:
        """The bits of an edge's stored message: its magnitude's digits, and its sign."""
        return self.edge_state[1].bit_length() + 1

    @classmethod
    def gate_kinds(cls) -> tuple[str, ...]:
        kinds = ["xor", "maj", "message"] if cls.message_gates else ["xor", "maj"]
        return (*kinds, *(gates.kind for gates in cls.own_gates))

    @functools.cached_property
    def all_gates(self) -> dict[str, Gates]:
        """Each of `gate_kinds`, with its width as a number."""
        place = f"decoder {self.name}"
        values.choice(self.xor_gates, f"{place}: xor_gates", ("edge", "check"))
        values.choice(self.maj_gates, f"{place}: maj_gates", ("edge", "variable"))
        known = {"xor": Gates("xor", self.xor_gates), "maj": Gates("maj", self.maj_gates)}
        if self.message_gates:
            known["message"] = Gates("message", "edge", self.stored_bits)
        for gates in self.own_gates:
            values.choice(gates.on, f"{place}: {gates.kind}: on", ("edge", "check", "variable"))
            bits = getattr(self, gates.bits, None) if isinstance(gates.bits, str) else gates.bits
            bits = values.whole(
                bits or gates.bits, f"{place}: {gates.kind}: bits", 1, _MOST_GATE_BITS
            )
            known[gates.kind] = gates._replace(bits=bits)
        return {kind: known[kind] for kind in self.gate_kinds()}

    def gate_count(self, kind: str) -> int:
        """The number of gates of a kind, which is 0 for one that it lacks."""
        if kind not in self.all_gates:
            return 0
        gates, code = self.all_gates[kind], self.code
        return {"edge": code.edges, "check": code.m, "variable": code.n}[gates.on] * int(gates.bits)
