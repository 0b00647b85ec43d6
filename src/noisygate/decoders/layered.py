"""The layered schedule: a decoder declares what happens on one edge, and every lowering loops.

A check makes two rounds over its edges. The first takes each old message off its variable's total,
and gathers what is left into a summary. The second makes each edge's reply from that summary, adds
it to the total and stores it.
"""

import functools
import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, cast

from noisygate.circuit import graph
from noisygate.circuit.graph import Bit, Graph, as_bit
from noisygate.circuit.word import Number, Word, select
from noisygate.decoders import min_sum
from noisygate.decoders.base import Decoder, with_class_defaults
from noisygate.decoders.tracing import Circuit, GateCuts, StateRegister, iteration_word, traced_once
from noisygate.errors import InputError, plug_in_code
from noisygate.options import BuiltInOption, Option

TOTAL_BITS = BuiltInOption(
    "total_bits",
    None,
    "bits of a variable's total; enough for any sum unless given",
    form=int,
    least=2,
    most=32,
)


@dataclass(slots=True)
class Edge:
    """What a layered decoder's circuit sees of an edge, beside its method's arguments.

    Attributes:
        iteration: From 1.
        state: A number that the edge keeps, as `edge_state` declares. `subtract` may assign to it.
        gate: `gate(kind, number)` passes a number through this edge's gates of one of `own_gates`.
    """

    iteration: Word
    state: Any
    gate: Callable[[str, Number], Any]


class LayeredDecoder(Decoder):
    """Subclass this, with a `name`, for a decoder that updates its checks one after another.

    Its four methods are those of layered offset min-sum. Override the ones that your decoder
    changes. Each variable keeps a total, which starts as its LLR and whose sign is the decided
    bit. Each edge keeps its last reply, behind `message` gates.

    Attributes:
        summary: `(start, most)` of each number that a check gathers from its edges.
        edge_state: `(start, most)` of a number that each edge keeps as `edge.state`.
        greatest: The greatest magnitude of a message.
        limit: The greatest magnitude of a total.

    Example:
        class NoisyAdder(noisygate.LayeredDecoder):
            name = "noisy-adder"
            own_gates = (noisygate.Gates("adder", bits="total_bits", signed=True),)

            def add(self, edge, rest, bit, magnitude):
                return edge.gate("adder", super().add(edge, rest, bit, magnitude))
    """

    default_iterations = 10
    llr_bits: int = 6
    llr_step = 0.5
    message_bits = 6
    message_gates = True
    offset: int
    scale: float
    total_bits: int

    def subtract(self, edge: Edge, total: Word, bit: Bit, magnitude: Word) -> Number:
        """The rest: the variable's total, less the edge's stored message."""
        return total.plus(magnitude, negated=~bit).limited(self.limit)

    def gather(self, edge: Edge, summary: Sequence[Word], rest: Word) -> Sequence[Number]:
        """The check's summary, with one more edge in it."""
        parity, least, second = summary
        size = rest.magnitude(self.greatest)
        is_least = size < least
        larger = select(is_least, least, size)
        return parity[0] ^ (rest < 0), select(is_least, size, least), second.min(larger)

    def reply(self, edge: Edge, summary: Sequence[Word], rest: Word) -> tuple[Bit, Number]:
        """What the edge's XOR gate should put out, and the magnitude that goes with that."""
        parity, least, second = summary
        usual, for_least = (min_sum.reduced(s, self.scale, self.offset) for s in (least, second))
        is_least = rest.magnitude(self.greatest) == least
        return parity[0] ^ (rest < 0), select(is_least, for_least, usual)

    def add(self, edge: Edge, rest: Word, bit: Bit, magnitude: Word) -> Number:
        """The variable's new total, from the rest and the reply."""
        return rest.plus(magnitude, negated=bit).limited(self.limit)

    @property
    def summary(self) -> Sequence[tuple[int, int]]:
        """The parity of the edges' bits, their least magnitude, and the second least."""
        return (0, 1), (self.greatest, self.greatest), (self.greatest, self.greatest)

    @property
    def greatest(self) -> int:
        return min_sum.greatest(self.message_bits)

    @property
    def limit(self) -> int:
        return min_sum.greatest(self.total_bits)

    @classmethod
    def all_options(cls) -> tuple[Option, ...]:
        own = (min_sum.MESSAGE_BITS, min_sum.OFFSET, min_sum.SCALE, TOTAL_BITS)
        return with_class_defaults(cls, own) + super().all_options()

    @classmethod
    def check_declaration(cls) -> None:
        super().check_declaration()
        is_on_edges = {cls.xor_gates, *(gates.on for gates in cls.own_gates)} == {"edge"}
        if cls.coin_probability is not None or cls.one_step or not is_on_edges:
            raise InputError(
                f"decoder {cls.name}: a layered decoder has all its gates on edges, and neither "
                "coins nor one_step. Change that, or write a noisygate.Decoder."
            )

    @classmethod
    def gate_kinds(cls) -> tuple[str, ...]:
        return tuple(kind for kind in super().gate_kinds() if kind != "maj")

    @property
    def stored_bits(self) -> int:
        return self.message_bits

    def derived_defaults(self) -> dict[str, Any]:
        reply = max(int(self.scale * self.greatest) - self.offset, 0)
        llr = self.channel_value if self.llr_bits == 1 else min_sum.greatest(self.llr_bits)
        greatest_sum = llr + reply * int(self.code.variable_degrees.max())
        total_bits = self.total_bits or greatest_sum.bit_length() + 1
        return super().derived_defaults() | {"total_bits": total_bits}

    def check_widths(self) -> None:
        if self.llr_bits == 1:
            needed, held = (
                self.channel_value.bit_length() + 1,
                f"--channel-value {self.channel_value}",
            )
        else:
            needed, held = self.llr_bits, f"the LLRs of --llr-bits {self.llr_bits}"
        if self.total_bits < needed:
            raise InputError(
                f"--total-bits {self.total_bits} cannot hold {held}. Give --total-bits {needed} or "
                "more, or leave it out."
            )


@dataclass(frozen=True, eq=False)
class LayeredTrace:
    """The circuits of one edge. Numbers are in two's complement, the lowest digit first.

    | Circuit | Reads | Gives |
    |---|---|---|
    | `start` | `llr`: all its bits, or the sign alone | `total` |
    | `subtract` | `total`, `message` | `rest` |
    | `gather` | `summary`, `rest` | `next_summary` |
    | `reply` | `summary`, `rest` | `reply` |
    | `add` | `rest`, `reply` | `total` |
    | `store` | `rest`, `reply` | `message` |

    A frame's first messages, and a check's first summary, are all 0. Each circuit but `start` may
    read `phase`, whose bits `phases` makes from `count`, the iterations that a frame has finished.
    One that holds gates gives `KIND_correct` and reads `KIND_output`.

    `is_order_free` says that a check's summary does not depend on the order of its edges.
    """

    start: Circuit
    subtract: Circuit
    gather: Circuit
    reply: Circuit
    add: Circuit
    store: Circuit
    phases: list[Bit]
    total_bits: int
    message_bits: int
    rest_bits: int
    summary_bits: int
    reply_bits: int
    is_order_free: bool

    @functools.cached_property
    def digest(self) -> str:
        stages = self.start, self.subtract, self.gather, self.reply, self.add, self.store
        circuits = [*stages, {"phase": self.phases}]
        ports = [{port: graph.digest(bits) for port, bits in each.items()} for each in circuits]
        return hashlib.sha256(repr(ports).encode()).hexdigest()[:16]


def trace_layered(decoder: LayeredDecoder) -> LayeredTrace:
    return cast(LayeredTrace, traced_once(_Tracer, decoder, decoder.code, decoder.max_iterations))


class _Stage:
    """One of an edge's circuits while it is traced."""

    def __init__(self, decoder: LayeredDecoder, shared: Graph) -> None:
        self.graph = Graph(shared)
        self.cuts = GateCuts(decoder, self.graph, {"edge": 1})
        self.outputs: Circuit = {}

    def word(self, port: str, like: Word) -> Word:
        """The number in a port's first digits, which has the range of another."""
        return Word(self.graph.inputs(port, len(like.bits)), like.low, like.high)

    def circuit(self) -> Circuit:
        ports = self.outputs | self.cuts.ports()
        return {port: [self.graph.adopt(bit) for bit in bits] for port, bits in ports.items()}


class _Tracer:
    def __init__(self, decoder: LayeredDecoder) -> None:
        self._decoder, self._shared = decoder, Graph()
        self._iteration = iteration_word(decoder, self._shared)
        self._state = StateRegister(decoder, "edge_state", decoder.edge_state)
        self._summary = [StateRegister(decoder, "summary", part) for part in decoder.summary]
        self._stages: dict[str, _Stage] = {}
        self._magnitude_bits = decoder.message_bits - 1

    def run(self) -> LayeredTrace:
        self._start()
        rest = self._subtract()
        self._gather(rest)
        self._reply(rest)
        self._add(rest)
        self._store(rest)
        decoder = self._decoder
        GateCuts.require_each_once(decoder, [stage.cuts for stage in self._stages.values()])
        circuits = {name: stage.circuit() for name, stage in self._stages.items()}
        return LayeredTrace(
            **circuits,
            phases=list(self._shared.shared),
            total_bits=decoder.total_bits,
            message_bits=decoder.message_bits + self._state.width,
            rest_bits=len(rest.bits) + self._state.width,
            summary_bits=sum(part.width for part in self._summary),
            reply_bits=decoder.message_bits,
            is_order_free=type(decoder).gather is LayeredDecoder.gather,
        )

    @contextmanager
    def _stage(self, method: str) -> Iterator[_Stage]:
        with plug_in_code(f"decoder {self._decoder.name}: {method}()"):
            self._stages[method] = _Stage(self._decoder, self._shared)
            yield self._stages[method]

    def _edge(self, stage: _Stage, port: str, first: int) -> Edge:
        """Its state is in this port, from the digit `first` on."""
        digits = [stage.graph.input(port, first + at) for at in range(self._state.width)]
        return Edge(self._iteration, self._state.value(digits), stage.cuts.one)

    def _message(self, stage: _Stage, port: str) -> tuple[Bit, Word]:
        *digits, bit = stage.graph.inputs(port, self._magnitude_bits + 1)
        return bit, Word(digits, 0, self._decoder.greatest)

    def _read_summary(self, stage: _Stage) -> list[Word]:
        digits = iter(stage.graph.inputs("summary", sum(part.width for part in self._summary)))
        return [part.value([next(digits) for _ in range(part.width)]) for part in self._summary]

    def _total_digits(self, number: Number) -> list[Bit]:
        total, limit = Word.of(number), self._decoder.limit
        if total.low < -limit - 1 or total.high > limit:
            raise TypeError(
                f"a number from {total.low} to {total.high} does not fit a total, so clip it with "
                ".limited(self.limit)"
            )
        return [total[place] for place in range(self._decoder.total_bits)]

    def _start(self) -> None:
        decoder = self._decoder
        with self._stage("start") as stage:
            digits = stage.graph.inputs("llr", decoder.llr_bits)
            if decoder.llr_bits == 1:
                llr = select(digits[0], -decoder.channel_value, decoder.channel_value)
            else:
                llr = Word.signed(digits)
            stage.outputs["total"] = self._total_digits(llr)

    def _subtract(self) -> Word:
        decoder = self._decoder
        with self._stage("subtract") as stage:
            total = Word.signed(stage.graph.inputs("total", decoder.total_bits))
            edge = self._edge(stage, "message", decoder.message_bits)
            rest = Word.of(decoder.subtract(edge, total, *self._message(stage, "message")))
            stage.outputs["rest"] = [*rest.bits, *self._state.write([edge.state])]
            return rest

    @contextmanager
    def _later_edge(self, stage: _Stage, rest: Word) -> Iterator[Edge]:
        edge = self._edge(stage, "rest", len(rest.bits))
        state = edge.state
        yield edge
        if edge.state is not state:
            raise TypeError("it assigns to edge.state, which only subtract() may do")

    def _gather(self, rest: Word) -> None:
        with self._stage("gather") as stage, self._later_edge(stage, rest) as edge:
            given = self._decoder.gather(edge, self._read_summary(stage), stage.word("rest", rest))
            if len(given) != len(self._summary):
                raise TypeError(
                    f"it gives {len(given)} numbers for a summary of {len(self._summary)}"
                )
            stage.outputs["next_summary"] = [
                bit
                for part, number in zip(self._summary, given, strict=True)
                for bit in part.write([number])
            ]

    def _reply(self, rest: Word) -> None:
        greatest = self._decoder.greatest
        with self._stage("reply") as stage, self._later_edge(stage, rest) as edge:
            summary = self._read_summary(stage)
            bit, size = self._decoder.reply(edge, summary, stage.word("rest", rest))
            size = Word.of(size)
            if size.low < 0 or size.high > greatest:
                raise TypeError(
                    f"a magnitude from {size.low} to {size.high} does not fit a message, so "
                    "clip it with .max(0).min(self.greatest)"
                )
            digits = [size[place] for place in range(self._magnitude_bits)]
            stage.outputs["reply"] = digits + stage.cuts.cut("xor", [as_bit(bit)])

    def _add(self, rest: Word) -> None:
        with self._stage("add") as stage, self._later_edge(stage, rest) as edge:
            total = self._decoder.add(
                edge, stage.word("rest", rest), *self._message(stage, "reply")
            )
            stage.outputs["total"] = self._total_digits(total)

    def _store(self, rest: Word) -> None:
        with self._stage("store") as stage:
            reply = stage.graph.inputs("reply", self._decoder.message_bits)
            rest_digits = stage.graph.inputs("rest", len(rest.bits) + self._state.width)
            stored = stage.cuts.cut("message", reply)
            stage.outputs["message"] = stored + rest_digits[len(rest.bits) :]
