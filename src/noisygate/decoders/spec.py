"""Which decoder runs, and with what options."""

import warnings
from dataclasses import KW_ONLY, dataclass

from noisygate import values
from noisygate.codes.code import Code
from noisygate.decoders.rules import ThresholdRule, VariableRule, find_rule
from noisygate.errors import InputError, InputWarning

ONE_STEP_DECODERS = ("majority", "majority-syndrome")
GATE_DECODERS = ("gallager-b", *ONE_STEP_DECODERS)
SOFT_DECODERS = ("p1", "p2", "min-sum")
DECISIONS = ("checks", "with-channel")
DEFAULT_ITERATIONS = 100
MOST_ITERATIONS = 1_000_000


@dataclass(frozen=True, init=False)
class DecoderSpec:
    """A decoder for a code. The arguments are the command line's options.

    `max_iterations` is 100 unless given, and always 1 for the one-step decoders.
    """

    code: Code
    kind: str
    _: KW_ONLY
    max_iterations: int
    decision: str
    threshold: int | None
    safe_first_iteration: bool
    rule: VariableRule
    scale: float

    def __init__(
        self,
        code: Code,
        kind: str = "gallager-b",
        *,
        max_iterations: int | None = None,
        decision: str = "checks",
        threshold: int | None = None,
        safe_first_iteration: bool = False,
        rule: str | VariableRule = "threshold",
        scale: float = 1.0,
    ) -> None:
        if not isinstance(code, Code):
            raise InputError("a decoder needs a Code. Get one from noisygate.load_code().")
        kind = values.choice(kind, "--decoder", GATE_DECODERS + SOFT_DECODERS)
        if threshold is not None:
            threshold = values.whole(threshold, "--threshold", 1, 2**31)
        if isinstance(scale, bool) or not isinstance(scale, int | float) or not 0 < scale <= 2:
            raise InputError(f"--scale {scale} is out of range. Give a number above 0, up to 2.")
        values.settle(
            self,
            code=code,
            kind=kind,
            max_iterations=_iteration_limit(kind, max_iterations),
            decision=values.choice(decision, "--decision", DECISIONS),
            threshold=threshold,
            safe_first_iteration=values.switch(safe_first_iteration, "--safe-first-iteration"),
            rule=find_rule(rule, threshold),
            scale=float(scale),
        )
        self._refuse_idle_options()

    def _refuse_idle_options(self) -> None:
        for option, given, owner in (
            ("--decision", self.decision != "checks", "gallager-b"),
            ("--threshold", self.threshold is not None, "gallager-b"),
            ("--safe-first-iteration", self.safe_first_iteration, "gallager-b"),
            ("--rule", self.has_own_rule, "gallager-b"),
            ("--scale", self.scale != 1, "min-sum"),
        ):
            if given and self.kind != owner:
                raise InputError(
                    f"{option} has no effect on {self.kind}. "
                    f"Leave it out, or use --decoder {owner}."
                )

    @property
    def is_soft(self) -> bool:
        """Whether it computes with real numbers, and so has neither gates nor Verilog."""
        return self.kind in SOFT_DECODERS

    @property
    def is_one_step(self) -> bool:
        return self.kind in ONE_STEP_DECODERS

    @property
    def has_own_rule(self) -> bool:
        return type(self.rule) is not ThresholdRule

    def gate_count(self, kind: str) -> int:
        """The number of `xor` or of `maj` gates."""
        if self.is_soft:
            return 0
        if kind == "xor":
            return self.code.m if self.kind == "majority-syndrome" else self.code.edges
        return self.code.n if self.is_one_step else self.code.edges

    def require_gates(self, purpose: str) -> None:
        if self.is_soft:
            raise InputError(
                f"{self.kind} computes with real numbers in software, so it has no gates for "
                f"{purpose}. Use --decoder {', '.join(GATE_DECODERS[:-1])} or {GATE_DECODERS[-1]}."
            )

    def settings(self) -> dict[str, object]:
        """The options that apply to this kind of decoder, by their names in JSON."""
        settings: dict[str, object] = {
            "code": self.code.name,
            "decoder": self.kind,
            "max_iterations": self.max_iterations,
        }
        if self.kind == "gallager-b":
            for name in ("decision", "threshold", "safe_first_iteration"):
                settings[name] = getattr(self, name)
        if self.has_own_rule:
            settings["rule"] = self.rule.name
        if self.kind == "min-sum":
            settings["scale"] = self.scale
        return settings


def _iteration_limit(kind: str, given: int | None) -> int:
    if given is not None:
        given = values.whole(given, "--max-iterations", 1, MOST_ITERATIONS)
    if kind not in ONE_STEP_DECODERS:
        return given or DEFAULT_ITERATIONS
    if given not in (None, 1):
        message = f"--max-iterations has no effect on {kind}, which always takes 1 iteration."
        warnings.warn(message, InputWarning, stacklevel=3)
    return 1
