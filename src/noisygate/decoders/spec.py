"""Which decoder runs, and with what options."""

import warnings
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

from noisygate import values
from noisygate.codes.code import Code
from noisygate.decoders import catalogue
from noisygate.decoders.base import MOST_ITERATIONS, Algorithm, Decoder
from noisygate.decoders.gates import Gate, Gates, draw_port
from noisygate.decoders.layered import LayeredDecoder, LayeredTrace, trace_layered
from noisygate.decoders.rules import ThresholdRule, VariableRule
from noisygate.decoders.tracing import Trace, trace
from noisygate.errors import InputError, InputWarning, suggestion
from noisygate.llrs import Quantiser


@dataclass(frozen=True, init=False, repr=False)
class DecoderSpec:
    """A decoder for a code. The arguments are the command line's options.

    Args:
        code: From `load_code`.
        kind: The decoder's name.
        max_iterations: 100 unless given; 10 for a layered decoder, and always 1 for a one-step one.
        **options: The decoder's other options, such as `threshold`, `rule`, `llr_bits` or
            `coin_after`. Each becomes an attribute.

    Example:
        `DecoderSpec(load_code("tanner-155"), "pgab", coin_probability=0.1)`
    """

    code: Code
    kind: str
    _: KW_ONLY
    max_iterations: int
    # A field, so that `dataclasses.replace` keeps the other options and a plug-in's class.
    algorithm: Algorithm = field(repr=False)

    def __init__(
        self,
        code: Code,
        kind: str = "gallager-b",
        *,
        max_iterations: int | None = None,
        **options: Any,
    ) -> None:
        if not isinstance(code, Code):
            raise InputError("a decoder needs a Code. Get one from noisygate.load_code().")
        earlier: Algorithm | None = options.pop("algorithm", None)
        is_same = earlier is not None and earlier.name == kind
        declared = type(earlier) if earlier and is_same else catalogue.find_decoder(kind)
        given = (earlier.given if earlier else {}) | options
        given = {name: value for name, value in given.items() if value is not None}
        _refuse_idle_options(declared, given)
        limit = _iteration_limit(declared, max_iterations)
        algorithm = declared(code, limit, **given)
        values.settle(self, code=code, kind=kind, max_iterations=limit, algorithm=algorithm)

    def with_options(self, **options: Any) -> "DecoderSpec":
        """The same decoder, but for these options."""
        return replace(self, **options)

    def for_channel(self, channel: str) -> "DecoderSpec":
        """With the defaults that depend on the channel, `bsc` or `awgn`, settled."""
        defaults = self.algorithm.channel_defaults(channel)
        missing = {name: defaults[name] for name in defaults.keys() - self.algorithm.given}
        return self.with_options(**missing) if missing else self

    def __getattr__(self, name: str) -> Any:
        if "algorithm" in vars(self) and name in self.algorithm.values:
            return self.algorithm.values[name]
        raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")

    def __repr__(self) -> str:
        options = "".join(f", {name}={value!r}" for name, value in self.algorithm.given.items())
        limit = f"max_iterations={self.max_iterations}"
        return f"DecoderSpec({self.code}, {self.kind!r}, {limit}{options})"

    @property
    def is_soft(self) -> bool:
        """Whether it computes with real numbers, and so has neither gates nor Verilog."""
        return not isinstance(self.algorithm, Decoder)

    @property
    def is_one_step(self) -> bool:
        return self.algorithm.one_step

    @property
    def has_own_rule(self) -> bool:
        return isinstance(self.algorithm.values.get("rule"), VariableRule)

    @property
    def rule(self) -> VariableRule:
        """What a variable of Gallager-B sends."""
        options = self.algorithm.values
        return options["rule"] if self.has_own_rule else ThresholdRule(options.get("threshold"))

    @property
    def safe_first_iteration(self) -> bool:
        return bool(self.algorithm.values.get("safe_first_iteration"))

    @property
    def correctable(self) -> int:
        """The memory's t: the errors in a word from which its data are sure to be recovered."""
        return self.algorithm.correctable()

    @property
    def is_layered(self) -> bool:
        return isinstance(self.algorithm, LayeredDecoder)

    @property
    def quantiser(self) -> Quantiser:
        """What it takes of each received sample."""
        return self.algorithm.quantiser

    @property
    def is_built_in(self) -> bool:
        """Whether it runs no code of a plug-in."""
        return self.algorithm.is_built_in() and not self.has_own_rule

    @property
    def circuit(self) -> Decoder:
        """Its declaration, for one that has gates."""
        assert isinstance(self.algorithm, Decoder)
        return self.algorithm

    @property
    def trace(self) -> Trace:
        """The circuits of a decoder that updates all its nodes at once."""
        assert not self.is_layered
        return trace(self.circuit)

    @property
    def layered_trace(self) -> LayeredTrace:
        assert isinstance(self.algorithm, LayeredDecoder)
        return trace_layered(self.algorithm)

    @property
    def has_reference(self) -> bool:
        """Whether the golden model has a definition of its own, and not the circuit again."""
        return type(self.circuit).reference is not Decoder.reference

    @property
    def is_symmetric(self) -> bool:
        """Whether it treats all codewords alike, so that an engine may send zero."""
        # An LLR or a total of 0 reads as the bit 0.
        if self.is_soft:
            return not len(self.code.punctured)
        if self.is_layered or not self.quantiser.takes_signs:
            return False
        if self.algorithm.is_built_in():
            return True
        return self.gate_kinds == ("xor", "maj") and self.trace.is_symmetric

    @property
    def coin_count(self) -> int:
        """The coins of one iteration."""
        return self.code.n * ("coin_probability" in self.algorithm.values)

    @property
    def coin_probability(self) -> float:
        return float(self.algorithm.values.get("coin_probability", 0))

    @property
    def coin_after(self) -> int:
        return int(self.algorithm.values.get("coin_after", 0))

    @property
    def rewind(self) -> int | None:
        return self.algorithm.values.get("rewind")

    @property
    def is_deterministic(self) -> bool:
        """Whether the received word alone decides the outcome, given perfect gates."""
        return self.coin_probability in (0, 1) or self.coin_after >= self.max_iterations

    @property
    def gates(self) -> dict[str, Gates]:
        """Its kinds of gate, by name."""
        return {} if self.is_soft else self.circuit.all_gates

    @property
    def gate_kinds(self) -> tuple[str, ...]:
        return tuple(self.gates)

    @property
    def draw_kinds(self) -> tuple[str, ...]:
        """The keys of an iteration's `Draws`. A decoder without coins has none of that kind."""
        return (*self.gates, "coin")

    @property
    def draw_ports(self) -> dict[str, str]:
        return {kind: draw_port(kind) for kind in self.draw_kinds}

    def gate_count(self, kind: str) -> int:
        """The number of gates of a kind, which is 0 for one that it lacks."""
        return 0 if self.is_soft else self.circuit.gate_count(kind)

    def gate_place(self, gate: Gate) -> tuple[int | None, int | None]:
        """The check and the variable of a gate: both for one on an edge, else one of them."""
        gates = self.gates[gate.kind]
        at = gate.number // gates.bits
        if gates.on == "edge":
            return int(self.code.edge_check[at]), int(self.code.edge_variable[at])
        return (at, None) if gates.on == "check" else (None, at)

    def require_gates(self, purpose: str) -> None:
        if self.is_soft:
            raise InputError(
                f"{self.kind} computes with real numbers in software, so it has no gates for "
                f"{purpose}. Use --decoder with one of: {', '.join(catalogue.decoder_names())}."
            )

    def settings(self) -> dict[str, object]:
        """The options that apply to this kind of decoder, by their names in JSON."""
        settings: dict[str, object] = {
            "code": self.code.name,
            "decoder": self.kind,
            "max_iterations": self.max_iterations,
        }
        if self.code.shorten:
            settings["shorten"] = self.code.shorten
        for option in self.algorithm.all_options():
            if option.is_listed(value := self.algorithm.values[option.name]):
                settings[option.name] = value.name if isinstance(value, VariableRule) else value
        return settings

    def identity(self) -> dict[str, object]:
        """The settings, with the matrix for the code's name and behaviour for a plug-in's."""
        identity = self.settings() | {"code": self.code.digest} | self.algorithm.identity()
        if not self.algorithm.is_built_in():
            identity["circuit"] = (self.layered_trace if self.is_layered else self.trace).digest
        return identity


def _refuse_idle_options(declared: type[Algorithm], given: dict[str, Any]) -> None:
    own = [option.name for option in declared.all_options()]
    for name in (name for name in given if name not in own):
        if not (owners := catalogue.owners(name)):
            hint = suggestion(name, ["max_iterations", *own])
            raise InputError(f"{name} is no option of any decoder. {hint}")
        raise InputError(
            f"{next(iter(owners.values())).flag} has no effect on {declared.name}. "
            f"Leave it out, or use --decoder {' or '.join(list(owners)[:3])}."
        )


def _iteration_limit(declared: type[Algorithm], given: int | None) -> int:
    if given is not None:
        given = values.whole(given, "--max-iterations", 1, MOST_ITERATIONS)
    if not declared.one_step:
        return given or declared.default_iterations
    if given not in (None, 1):
        message = (
            f"--max-iterations has no effect on {declared.name}, which always takes 1 iteration."
        )
        warnings.warn(message, InputWarning, stacklevel=3)
    return 1
