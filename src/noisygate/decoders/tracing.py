"""Traces a decoder's circuit once for each degree. Every lowering starts from this.

All that is stored is kept as its difference from its start, and a bit as its difference from the
received one. A new frame, or a rewind, then only has to clear the registers.
"""

import functools
import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from noisygate.circuit import graph
from noisygate.circuit.graph import FALSE, TRUE, Bit, Evaluation, Graph, as_bit
from noisygate.circuit.word import Number, Word
from noisygate.decoders.base import Decoder
from noisygate.decoders.gates import Gates
from noisygate.decoders.nodes import Check, Variable
from noisygate.errors import InputError, plug_in_code

# The gates behind each output port. An input is named by its port and its place there.
Circuit = dict[str, list[Bit]]
_MOST_STATE = 2**16 - 1


@dataclass(frozen=True, eq=False)
class Trace:
    """Ports with a number for each edge list all the bits of one edge before the next.

    A check reads `parity`, `magnitudes`, `state` and `phase`, and gives `replies` and `next_state`.

    A variable reads `received`, `against`, `replies`, `changed`, `magnitudes`, `state`, `coin`,
    `phase` and `anywhere`. It gives `next_changed` (before its MAJ gates), `overturned` (if those
    are on its edges), `next_magnitudes`, `next_state`, and `offers`, whose OR over all variables
    is `anywhere`.

    A variable may also read `syndrome_weight`, the number of checks whose XOR gate put out 1.

    With LLRs a variable also reads `llr_magnitude`. From that, `start` gives the `magnitudes` that
    its edges hold at first, in place of 0.

    A circuit that holds gates of another kind than XOR and MAJ gives `KIND_correct` and reads
    `KIND_output`. With `message` gates a variable also reads `maj_output`, and gives
    `stored_changed`, which `changed` takes in place of what the MAJ gates put out.

    `phases` and `coins_act` read `count`, the iterations that a frame has finished.
    """

    checks: dict[int, Circuit]
    variables: dict[int, Circuit]
    phases: list[Bit]
    coins_act: Bit
    magnitude_bits: int
    reply_bits: int
    variable_bits: int
    check_bits: int
    reductions: int
    gate_places: tuple[str, str]
    start: Circuit

    @property
    def has_start(self) -> bool:
        """Whether a frame starts with any register at 1."""
        return any(bit is not FALSE for bit in self.start["magnitudes"])

    @functools.cached_property
    def reads_syndrome_weight(self) -> bool:
        outputs = [
            bit for each in self.variables.values() for bits in each.values() for bit in bits
        ]
        return any(port == "syndrome_weight" for port, _ in graph.support(outputs))

    @functools.cached_property
    def digest(self) -> str:
        circuits = [*self.checks.values(), *self.variables.values(), {"phase": self.phases}]
        if self.has_start:
            circuits.append(self.start)
        ports = [{port: graph.digest(bits) for port, bits in each.items()} for each in circuits]
        return hashlib.sha256(repr((ports, self.gate_places)).encode()).hexdigest()[:16]

    @functools.cached_property
    def is_symmetric(self) -> bool:
        """Whether it is proved that no difference from the received bit depends on that bit."""
        return all(map(_ignores_received, self.variables.values()))


def _ignores_received(circuit: Circuit) -> bool:
    outputs = [bit for bits in circuit.values() for bit in bits]
    if ("received", 0) not in graph.support(outputs):
        return True
    copy = Graph()

    def given(level: Bit) -> Evaluation[Bit]:
        return Evaluation(
            lambda *name: level if name[0] == "received" else copy.input(*name), FALSE
        )

    low, high = given(FALSE), given(TRUE)
    return all(graph.is_proved_false(low(bit) ^ high(bit)) for bit in outputs)


def trace(decoder: Decoder) -> Trace:
    return cast(Trace, traced_once(_Tracer, decoder, decoder.code, decoder.max_iterations))


def forget() -> None:
    """Trace afresh from now on, in case a plug-in's class was edited in place."""
    traced_once.cache_clear()


@functools.lru_cache(maxsize=32)
def traced_once(tracer: Any, decoder: Decoder, *key: object) -> object:
    """The tracer's result. The `key` holds what the decoder's own hash leaves out."""
    with graph.growing_graphs():
        return tracer(decoder).run()


def iteration_word(decoder: Decoder, shared: Graph) -> Word:
    last = decoder.max_iterations - 1
    return Word(shared.inputs("count", last.bit_length()), 0, last) + 1


class StateRegister:
    """A number that is kept as its difference from its start."""

    def __init__(self, decoder: Decoder, attribute: str, declared: Any) -> None:
        is_pair = isinstance(declared, tuple) and len(declared) == 2
        is_whole = is_pair and all(isinstance(number, int | np.integer) for number in declared)
        if not (is_whole and 0 <= declared[0] <= declared[1] <= _MOST_STATE):
            raise InputError(
                f"decoder {decoder.name}: {attribute} is {declared!r}. Give (start, most), "
                f"whole numbers with 0 ≤ start ≤ most ≤ {_MOST_STATE:,}."
            )
        self._attribute, self.start, self.most = attribute, int(declared[0]), int(declared[1])
        self.width = self.most.bit_length()

    def value(self, digits: Sequence[Bit]) -> Word:
        return Word(self._differences(Word(digits, 0, self.most)), 0, self.most)

    def read(self, gates: Graph, port: str, count: int = 1) -> list[Word]:
        words = _words(gates.inputs(port, count * self.width), count, self.most)
        return [self.value(word.bits) for word in words]

    def digits(self, number: Number) -> list[Bit]:
        """Those of the number itself, which must fit."""
        word = Word.of(number)
        if word.low < 0 or word.high > self.most:
            raise TypeError(
                f"a number from {word.low} to {word.high} does not fit {self._attribute}, so "
                f"clip it with .max(0).min({self.most})"
            )
        return [word[place] for place in range(self.width)]

    def write(self, numbers: Sequence[Number]) -> list[Bit]:
        words = [Word(self.digits(number), 0, self.most) for number in numbers]
        return [bit for word in words for bit in self._differences(word)]

    def _differences(self, word: Word) -> list[Bit]:
        return [word[place] ^ (self.start >> place & 1) for place in range(self.width)]


class GateCuts:
    """The gates in one circuit. Each cuts a wire, which a lowering joins through the faults.

    `rows` says how many rows of gates the circuit has of a kind that stands on each sort of place.
    """

    def __init__(self, decoder: Decoder, gates: Graph, rows: Mapping[str, int]) -> None:
        self._decoder, self._graph, self._rows = decoder, gates, rows
        self.correct: dict[str, list[Bit]] = {}

    def cut(self, kind: str, correct: Sequence[Bit]) -> list[Bit]:
        if kind in self.correct:
            raise TypeError(f"it evaluates the {kind} gates twice, so declare a second kind")
        self.correct[kind] = list(correct)
        return self._graph.inputs(f"{kind}_output", len(correct))

    def through(self, kind: str, given: Any) -> Any:
        """What a node's own gates make of a number, or on edges of a list of numbers."""
        gates = self._declared(kind)
        if gates.on != "edge":
            return self.one(kind, given)
        if not isinstance(given, Sequence) or len(given) != self._rows["edge"]:
            raise TypeError(f"the {kind} gates are on edges, so give a list with a number for each")
        return self._numbers(gates, given)

    def one(self, kind: str, number: Number) -> Any:
        return self._numbers(self._declared(kind), [number])[0]

    def ports(self) -> Circuit:
        return {f"{kind}_correct": bits for kind, bits in self.correct.items()}

    def _declared(self, kind: str) -> Gates:
        if kind not in (gates.kind for gates in self._decoder.own_gates):
            raise TypeError(
                f"{kind!r} is none of own_gates, so add noisygate.Gates({kind!r}) there"
            )
        gates = self._decoder.all_gates[kind]
        if gates.on not in self._rows:
            raise TypeError(f"the {kind} gates are on each {gates.on}, so evaluate them there")
        return gates

    def _numbers(self, gates: Gates, numbers: Sequence[Number]) -> list[Word | Bit]:
        low = -(1 << gates.bits - 1) if gates.signed else 0
        high = low + (1 << gates.bits) - 1
        words = [Word.of(number) for number in numbers]
        for word in words:
            if word.low < low or word.high > high:
                raise TypeError(
                    f"a number from {word.low} to {word.high} does not fit the {gates.kind} gates, "
                    f"which hold {low} to {high}, so clip it or change their bits or signed"
                )
        digits = self.cut(gates.kind, [word[at] for word in words for at in range(gates.bits)])
        rows = [digits[at : at + gates.bits] for at in range(0, len(digits), gates.bits)]
        return [
            row[0] if isinstance(number, Bit) and high == 1 else Word(row, low, high)
            for number, row in zip(numbers, rows, strict=True)
        ]

    @staticmethod
    def require_each_once(decoder: Decoder, circuits: Sequence["GateCuts"]) -> None:
        """These circuits are all that an edge meets in an iteration."""
        for kind, *_ in decoder.own_gates:
            if (uses := sum(kind in circuit.correct for circuit in circuits)) != 1:
                raise InputError(
                    f"decoder {decoder.name}: {uses} of its methods evaluate the {kind} gates. "
                    f"Call gate({kind!r}, …) in exactly one, for every degree."
                )


def _words(bits: list[Bit], count: int, most: int) -> list[Word]:
    width = most.bit_length()
    return [Word(bits[at * width : (at + 1) * width], 0, most) for at in range(count)]


def _one_an_edge(given: Sequence[Any] | None, degree: int, what: str) -> Sequence[Any]:
    if given is None or len(given) != degree:
        raise TypeError(f"it sends {len(given or ())} {what} on {degree} edges")
    return given


class _Tracer:
    def __init__(self, decoder: Decoder) -> None:
        self._decoder, self._shared = decoder, Graph()
        self._edge, self._variable, self._check = (
            StateRegister(decoder, name, getattr(decoder, name))
            for name in ("edge_state", "variable_state", "check_state")
        )
        self._start = self._trace_start()
        self._check_cuts: list[GateCuts] = []
        self._iteration = iteration_word(decoder, self._shared)
        has_coins = decoder.coin_probability is not None
        self._coins_act = self._iteration > decoder.coin_after if has_coins else FALSE
        self._reductions: dict[tuple[int, int], int] = {}

    def run(self) -> Trace:
        decoder, code = self._decoder, self._decoder.code
        if "message" in decoder.all_gates and (
            decoder.maj_gates != "edge" or self._edge.most & self._edge.most + 1
        ):
            raise InputError(
                f'decoder {decoder.name}: with message_gates, set maj_gates = "edge", and let '
                "edge_state end at a number whose digits are all 1, such as 3 or 7."
            )
        widths = self._edge.width, self._variable.width, self._check.width
        if decoder.one_step and (decoder.maj_gates == "edge" or any(widths)):
            raise InputError(
                f'decoder {decoder.name}: with one_step, set maj_gates = "variable" and no state.'
            )
        traced = {d: self._trace_check(d) for d in sorted({*code.check_degrees.tolist()} - {0})}
        most = max(word.high for _, replies, _ in traced.values() for word in replies)
        checks = {
            degree: {
                "replies": [
                    gates.adopt(word[at]) for word in replies for at in range(most.bit_length())
                ],
                **{port: [*map(gates.adopt, bits)] for port, bits in others.items()},
            }
            for degree, (gates, replies, others) in traced.items()
        }
        degrees = sorted(set(code.variable_degrees.tolist()))
        variables = {degree: self._trace_variable(degree, most) for degree in degrees}
        for circuit in variables.values():
            circuit["offers"] += [FALSE] * (len(self._reductions) - len(circuit["offers"]))
        return Trace(
            checks,
            variables,
            list(self._shared.shared),
            self._coins_act,
            self._edge.width,
            most.bit_length(),
            self._variable.width,
            self._check.width,
            len(self._reductions),
            (decoder.xor_gates, decoder.maj_gates),
            {"magnitudes": self._start},
        )

    def _llr_magnitude(self, gates: Graph) -> Word:
        quantiser = self._decoder.quantiser
        if quantiser.takes_signs:
            return Word.of(int(quantiser.channel_value))
        return Word(gates.inputs("llr_magnitude", quantiser.magnitude_bits), 0, quantiser.most)

    def _trace_start(self) -> list[Bit]:
        """A first magnitude that is a constant becomes the start that registers differ from."""
        decoder = self._decoder
        if decoder.llr_bits is None:
            return [FALSE] * self._edge.width
        with plug_in_code(f"decoder {decoder.name}: first_magnitude()"):
            first = Word.of(decoder.first_magnitude(self._llr_magnitude(Graph())))
            self._edge.start = first.low if first.low == first.high else 0
            return self._edge.write([first])

    @contextmanager
    def _tracing(self, method: str, degree: int) -> Iterator[Graph]:
        with plug_in_code(f"decoder {self._decoder.name}: {method}() at degree {degree}"):
            yield Graph(self._shared)

    def _trace_check(self, degree: int) -> tuple[Graph, list[Word], Circuit]:
        with self._tracing("check", degree) as gates:
            cuts = GateCuts(self._decoder, gates, {"edge": degree, "check": 1})
            self._check_cuts.append(cuts)
            node = Check(
                self._iteration,
                gates.input("parity", 0),
                self._edge.read(gates, "magnitudes", degree),
                self._check.read(gates, "state")[0],
                cuts.through,
            )
            self._decoder.check(node)
            sent = [0] * degree if node.replies is None else node.replies
            replies = [Word.of(number) for number in _one_an_edge(sent, degree, "magnitudes")]
            if any(word.low < 0 for word in replies):
                raise TypeError("a magnitude may be negative, so clip it with .max(0)")
            return gates, replies, {"next_state": self._check.write([node.state])} | cuts.ports()

    def _trace_variable(self, degree: int, most_reply: int) -> Circuit:
        decoder, offers = self._decoder, dict[int, Bit]()
        on_edges = decoder.maj_gates == "edge"
        with self._tracing("variable", degree) as gates:

            def reduce(key: tuple[int, int], bit: Bit) -> Bit:
                place = self._reductions.setdefault(key, len(self._reductions))
                offers[place] = as_bit(bit)
                return gates.input("anywhere", place)

            def count_checks() -> Word:
                if decoder.xor_gates != "check":
                    raise TypeError('it reads syndrome_weight, which needs xor_gates = "check"')
                checks = decoder.code.m
                return Word(gates.inputs("syndrome_weight", checks.bit_length()), 0, checks)

            received, against = gates.input("received", 0), gates.inputs("against", degree)
            changed = gates.inputs("changed", degree if on_edges else 1)
            replies = gates.inputs("replies", degree * most_reply.bit_length())
            cuts = GateCuts(decoder, gates, {"edge": degree, "variable": 1})
            node = Variable(
                self._iteration,
                received,
                [vote ^ received for vote in against] if decoder.xor_gates == "edge" else against,
                against,
                _words(replies, degree, most_reply),
                [received if decoder.one_step else bit ^ received for bit in changed],
                self._edge.read(gates, "magnitudes", degree),
                self._variable.read(gates, "state")[0],
                gates.input("coin", 0) & self._coins_act,
                self._coins_act,
                reduce,
                self._llr_magnitude(gates),
                cuts.through,
                count_checks,
            )
            if on_edges and not degree:
                node.send([])
                node.decide(received)
                for own in decoder.all_gates.values():
                    if own.on == "variable":
                        cuts.cut(own.kind, [FALSE] * own.bits)
            else:
                decoder.variable(node)
                for check in self._check_cuts:
                    GateCuts.require_each_once(decoder, [check, cuts])
            if node.decided is None:
                raise TypeError("it never calls node.decide()")
            if not on_edges and node.outgoing is not None:
                raise TypeError('it calls node.send(), which needs maj_gates = "edge"')
            bits = _one_an_edge(node.outgoing, degree, "bits") if on_edges else [node.decided]
            magnitudes = _one_an_edge(node.sent_magnitudes, degree, "magnitudes")
            circuit = {
                "next_changed": [received ^ bit for bit in bits],
                "overturned": [received ^ node.decided] * on_edges,
                "next_magnitudes": self._edge.write(magnitudes),
                "next_state": self._variable.write([node.state]),
                "offers": [offers.get(place, FALSE) for place in range(len(self._reductions))],
            }
            if decoder.message_gates:
                circuit |= self._stored_messages(gates, cuts, magnitudes)
            circuit |= cuts.ports()
            circuit = {port: [*map(gates.adopt, bits)] for port, bits in circuit.items()}
            if any(port == "anywhere" for port, _ in graph.support(circuit["offers"])):
                raise TypeError("one anywhere() or is_greatest() reads the result of another")
            if any(port.endswith("_output") for port, _ in graph.support(circuit["offers"])):
                raise TypeError("anywhere() or is_greatest() reads one of own_gates in variable()")
            return circuit

    def _stored_messages(
        self, gates: Graph, cuts: GateCuts, magnitudes: Sequence[Number]
    ) -> Circuit:
        """The `message` gates stand behind the MAJ gates, on the true value of each digit."""
        register, signs = self._edge, gates.inputs("maj_output", len(magnitudes))
        correct = [
            bit
            for magnitude, sign in zip(magnitudes, signs, strict=True)
            for bit in (*register.digits(magnitude), sign)
        ]
        stored, width = cuts.cut("message", correct), register.width + 1
        messages = [stored[at : at + width] for at in range(0, len(stored), width)]
        return {
            "next_magnitudes": register.write([Word(m, 0, register.most) for m in messages]),
            "stored_changed": [message[-1] ^ gates.input("received", 0) for message in messages],
        }
