"""Traces a decoder's circuit once for each degree. Every lowering starts from this.

All that is stored is kept as its difference from its start, and a bit as its difference from the
received one. A new frame, or a rewind, then only has to clear the registers.
"""

import functools
import hashlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from noisygate.circuit import graph
from noisygate.circuit.graph import FALSE, TRUE, Bit, Evaluation, Graph, as_bit
from noisygate.circuit.word import Number, Word
from noisygate.decoders.base import Decoder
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

    @functools.cached_property
    def digest(self) -> str:
        circuits = [*self.checks.values(), *self.variables.values(), {"phase": self.phases}]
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
    return _trace(decoder, decoder.code, decoder.max_iterations)


def forget() -> None:
    """Trace afresh from now on, in case a plug-in's class was edited in place."""
    _trace.cache_clear()


@functools.lru_cache(maxsize=32)
def _trace(decoder: Decoder, *_: object) -> Trace:
    with graph.growing_graphs():
        return _Tracer(decoder).run()


class _StateRegister:
    def __init__(self, decoder: Decoder, attribute: str) -> None:
        declared = getattr(decoder, attribute)
        is_pair = isinstance(declared, tuple) and [*map(type, declared)] == [int, int]
        if not (is_pair and 0 <= declared[0] <= declared[1] <= _MOST_STATE):
            raise InputError(
                f"decoder {decoder.name}: {attribute} is {declared!r}. Give (start, most), "
                f"whole numbers with 0 ≤ start ≤ most ≤ {_MOST_STATE:,}."
            )
        self._attribute, (self._start, self._most) = attribute, declared
        self.width = self._most.bit_length()

    def read(self, gates: Graph, port: str, count: int = 1) -> list[Word]:
        words = _words(gates.inputs(port, count * self.width), count, self._most)
        return [Word(self._differences(word), 0, self._most) for word in words]

    def write(self, numbers: Sequence[Number]) -> list[Bit]:
        words = [Word.of(number) for number in numbers]
        for word in words:
            if word.low < 0 or word.high > self._most:
                raise TypeError(
                    f"a number from {word.low} to {word.high} does not fit {self._attribute}, so "
                    f"clip it with .max(0).min({self._most})"
                )
        return [bit for word in words for bit in self._differences(word)]

    def _differences(self, word: Word) -> list[Bit]:
        return [word[place] ^ (self._start >> place & 1) for place in range(self.width)]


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
            _StateRegister(decoder, f"{place}_state") for place in ("edge", "variable", "check")
        )
        last = decoder.max_iterations - 1
        self._iteration = Word(self._shared.inputs("count", last.bit_length()), 0, last) + 1
        has_coins = decoder.coin_probability is not None
        self._coins_act = self._iteration > decoder.coin_after if has_coins else FALSE
        self._reductions: dict[tuple[int, int], int] = {}

    def run(self) -> Trace:
        decoder, code = self._decoder, self._decoder.code
        for kind in ("xor", "maj"):
            decoder.gate_count(kind)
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
                "next_state": [*map(gates.adopt, state)],
            }
            for degree, (gates, replies, state) in traced.items()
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
        )

    @contextmanager
    def _tracing(self, method: str, degree: int) -> Iterator[Graph]:
        with plug_in_code(f"decoder {self._decoder.name}: {method}() at degree {degree}"):
            yield Graph(self._shared)

    def _trace_check(self, degree: int) -> tuple[Graph, list[Word], list[Bit]]:
        with self._tracing("check", degree) as gates:
            node = Check(
                self._iteration,
                gates.input("parity", 0),
                self._edge.read(gates, "magnitudes", degree),
                self._check.read(gates, "state")[0],
            )
            self._decoder.check(node)
            sent = [0] * degree if node.replies is None else node.replies
            replies = [Word.of(number) for number in _one_an_edge(sent, degree, "magnitudes")]
            if any(word.low < 0 for word in replies):
                raise TypeError("a magnitude may be negative, so clip it with .max(0)")
            return gates, replies, self._check.write([node.state])

    def _trace_variable(self, degree: int, most_reply: int) -> Circuit:
        decoder, offers = self._decoder, dict[int, Bit]()
        on_edges = decoder.maj_gates == "edge"
        with self._tracing("variable", degree) as gates:

            def reduce(key: tuple[int, int], bit: Bit) -> Bit:
                place = self._reductions.setdefault(key, len(self._reductions))
                offers[place] = as_bit(bit)
                return gates.input("anywhere", place)

            received, against = gates.input("received", 0), gates.inputs("against", degree)
            changed = gates.inputs("changed", degree if on_edges else 1)
            replies = gates.inputs("replies", degree * most_reply.bit_length())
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
            )
            if on_edges and not degree:
                node.send([])
                node.decide(received)
            else:
                decoder.variable(node)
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
            circuit = {port: [*map(gates.adopt, bits)] for port, bits in circuit.items()}
            if any(port == "anywhere" for port, _ in graph.support(circuit["offers"])):
                raise TypeError("one anywhere() or is_greatest() reads the result of another")
            return circuit
