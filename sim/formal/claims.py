"""What is proved about the exported Verilog: each claim's cases, and the faults to plant."""

import itertools
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from amaranth.lib.wiring import Component
from proof import COMBINATIONAL, INDUCTION, Proof, bounded, whole_frame

from noisygate import DecoderSpec, FaultSpec, HardwareSpec, load_code
from noisygate.codes.code import Code
from noisygate.faults.spec import NO_FAULTS
from noisygate.hardware.backend import write_verilog
from noisygate.hardware.export import modules
from noisygate.hardware.fault_layer import FaultLayer, Injection
from noisygate.hardware.library import Library
from noisygate.hardware.units import CheckUnit, MagnitudeUnit, VariableUnit, WeightUnit

DEGREES = range(1, 9)
# Sums are hard for a SAT solver.
MIN_SUM_DEGREES = range(2, 5)
MAJORITY_DECODERS = ("gallager-b", "majority", "majority-syndrome")
# Variables of degrees 0 to 4, checks of degrees 0 to 6.
IRREGULAR = Code(7, [[0, 1, 2, 3, 4, 5], [0, 1, 2], [0, 3, 4], [], [0, 1], [2]], "irregular")
# Variables of degrees 0 to 3, checks of degrees 1 to 3.
TINY = Code(4, [[0, 1, 2], [0, 1], [0]], "tiny")

# A unit, its harness in units.v, the macro that names it there, further macros, and parameters.
UnitCase = tuple[Callable[[], Component], str, str, tuple[str, ...], dict[str, int]]


def _unit_proofs(
    claim: str, cases_of: Callable[[Code, int], dict[str, UnitCase]], degrees: range = DEGREES
) -> Iterator[Proof]:
    library, found = Library("unit"), []
    for degree in degrees:
        code = Code(degree, [range(degree)] * degree)
        for case, (build, top, macro, macros, parameters) in cases_of(code, degree).items():
            library.define(str(len(found)), build)
            sized, named = parameters | {"DEGREE": degree}, f"{macro}=unit_{len(found)}"
            found.append((f"{case}, degree {degree}", top, sized, (named, *macros)))
    designs = write_verilog(library.sources).split("endmodule")
    for design, (case, top, parameters, macros) in zip(designs, found, strict=False):
        design += "endmodule"
        yield Proof(claim, case, design, "units.v", top, COMBINATIONAL, parameters, macros)


def _kind_macros(kind: str) -> tuple[str, ...]:
    return {
        "gallager-b": ("GALLAGER_B",),
        "majority-syndrome": ("SYNDROME",),
        "bit-flipping": ("SYNDROME", "KEEPS_WORD"),
    }.get(kind, ())


def xor_proofs() -> Iterator[Proof]:
    def cases(code: Code, degree: int) -> dict[str, UnitCase]:
        kinds = [(kind, False) for kind in (*MAJORITY_DECODERS, "bit-flipping")]
        return {
            kind + ", told the parity" * is_told: (
                partial(CheckUnit, DecoderSpec(code, kind), degree, is_told),
                "check_proof",
                "XOR_UNIT",
                (*_kind_macros(kind), *["TOLD"] * is_told),
                {},
            )
            for kind, is_told in [*kinds, ("gallager-b", True)]
        }

    return _unit_proofs("the XOR unit equals its definition", cases)


def majority_proofs() -> Iterator[Proof]:
    def cases(code: Code, degree: int) -> dict[str, UnitCase]:
        variants = [(DecoderSpec(code, kind), {}) for kind in MAJORITY_DECODERS]
        variants.append((DecoderSpec(code, decision="with-channel"), {"WITH_CHANNEL": 1}))
        variants += [(DecoderSpec(code, threshold=b), {"THRESHOLD": b}) for b in DEGREES[:degree]]
        return {
            f"{decoder.kind} {parameters}": (
                partial(VariableUnit, decoder, degree, not decoder.is_one_step),
                "variable_proof",
                "MAJ_UNIT",
                _kind_macros(decoder.kind),
                parameters,
            )
            for decoder, parameters in variants
        }

    return _unit_proofs("the MAJ unit equals its definition", cases)


def flipping_proofs() -> Iterator[Proof]:
    def cases(code: Code, degree: int) -> dict[str, UnitCase]:
        kinds = {"bit-flipping": (), "gdbf": ("DESCENT",), "pgdbf": ("DESCENT", "COINS")}
        found: dict[str, UnitCase] = {}
        for kind, macros in kinds.items():
            build = partial(VariableUnit, DecoderSpec(code, kind), degree)
            found[kind] = build, "flipping_proof", "FLIPPING_UNIT", macros, {}
        build = partial(VariableUnit, DecoderSpec(code, "pgab", coin_after=0), degree, True)
        return found | {"pgab": (build, "coin_proof", "COIN_UNIT", (), {})}

    return _unit_proofs("PGaB's and the flipping units equal theirs", cases)


def syndrome_proofs() -> Iterator[Proof]:
    def cases(code: Code, degree: int) -> dict[str, UnitCase]:
        # With further checks, which the first variable is not in.
        larger = Code(degree + 1, [*code.rows, *[[degree]] * 3])
        build = partial(VariableUnit, DecoderSpec(larger, "syndrome"), degree)
        return {
            "column": (build, "column_proof", "COLUMN_UNIT", (), {}),
            "weight": (partial(WeightUnit, degree), "weight_proof", "WEIGHT_UNIT", (), {}),
        }

    return _unit_proofs("the syndrome decoder's units equal theirs", cases)


def min_sum_proofs() -> Iterator[Proof]:
    def cases(code: Code, degree: int) -> dict[str, UnitCase]:
        found: dict[str, UnitCase] = {}
        for bits, channel, offset in ((4, 3, 1), (3, 2, 0)):
            options = {"message_bits": bits, "channel_value": channel, "offset": offset}
            decoder = DecoderSpec(code, "offset-min-sum", **options)
            parameters = {"BITS": bits - 1, "CHANNEL": channel, "OFFSET": offset}
            for macro, build in (
                ("MINIMUM_UNIT", partial(MagnitudeUnit, decoder, degree)),
                ("SUM_UNIT", partial(VariableUnit, decoder, degree, True)),
            ):
                found[f"{macro} {options}"] = build, "min_sum_proof", macro, (), parameters
        return found

    return _unit_proofs("min-sum's units equal theirs", cases, MIN_SUM_DEGREES)


def layered_proofs() -> Iterator[Proof]:
    for message, total, scale, offset in ((4, 6, 1, 1), (5, 5, 0.75, 0)):
        options = {"message_bits": message, "total_bits": total, "scale": scale, "offset": offset}
        decoder = DecoderSpec(TINY, "layered-min-sum", llr_bits=4, **options)
        parameters = {"MESSAGE": message, "TOTAL": total, "OFFSET": offset}
        for degree in (1, *MIN_SUM_DEGREES):
            yield Proof(
                "a layered check unit equals its definition",
                f"{options}, degree {degree}",
                modules(decoder, hardware=HardwareSpec(name="lane")),
                "layered.v",
                "layered_proof",
                COMBINATIONAL,
                parameters | {"SIXTEENTHS": int(16 * scale), "DEGREE": degree},
            )


def frame_proofs() -> Iterator[Proof]:
    # As frame.v numbers them.
    kinds = ("gallager-b", "pgab", "bit-flipping", "gdbf", "pgdbf", "offset-min-sum")
    late_schedule, late_rewind, late_coins, ties, no_energy = range(1, 6)
    schedule = {"EARLY": 3, "UNTIL": 2, "LATE": 2}
    for kind, options, parameters, sabotages in (
        ("gallager-b", {"schedule": "3x2,2"}, schedule, (late_schedule,)),
        ("gallager-b", {"rewind": 2}, {}, (late_rewind,)),
        ("pgab", {"coin_after": 1, "schedule": "3x2,2", "rewind": 3}, schedule, (late_coins,)),
        ("bit-flipping", {}, {}, (ties,)),
        ("gdbf", {"rewind": 2}, {}, (no_energy, late_rewind)),
        ("pgdbf", {"coin_after": 2}, {}, (late_coins,)),
        ("offset-min-sum", {"rewind": 3, "channel_value": 2}, {"CHANNEL": 2}, (ties, late_rewind)),
        ("offset-min-sum", {"rewind": 2, "llr_bits": 3, "max_iterations": 3}, {"LLR": 3}, (ties,)),
    ):
        code = TINY if kind == "offset-min-sum" else IRREGULAR
        decoder = DecoderSpec(code, kind, **{"max_iterations": 5} | options)
        macros = ["COINS"] if decoder.coin_count else []
        if "message" in decoder.gate_kinds:
            macros.append("MESSAGES")
        ones = (c * code.n + v for c, row in enumerate(code.rows) for v in row)
        fixed = {"M": code.m, "H": sum(1 << at for at in ones), "KIND": kinds.index(kind)}
        fixed |= {key.upper(): options[key] for key in ("rewind", "coin_after") if key in options}
        yield Proof(
            "a whole frame follows the definition",
            f"{kind} {options}",
            modules(decoder, FaultSpec("flip"), HardwareSpec(name="faulty", initial_values=False)),
            "frame.v",
            "frame_proof",
            whole_frame(decoder.max_iterations),
            _sizes(decoder) | fixed | parameters | {"LIMIT": decoder.max_iterations},
            tuple(macros),
            sabotages,
        )


def layer_proofs() -> Iterator[Proof]:
    for model in ("flip", "timing"):
        library = Library("fault")
        injection = Injection(
            FaultSpec(model).model, can_stick=True, can_load=True, can_shield=True
        )
        library.define("layer", partial(FaultLayer, injection, 1))
        claim, macros = (
            "the fault layer equals its definition",
            ("LAYER=fault_layer", model.upper()),
        )
        design = write_verilog(library.sources)
        yield Proof(claim, model, design, "units.v", "layer_proof", INDUCTION, {}, macros)


def _small_decoders() -> Iterator[DecoderSpec]:
    for code, kind in itertools.product((load_code("pg-7"), IRREGULAR), MAJORITY_DECODERS):
        yield DecoderSpec(code, kind, max_iterations=3 if kind == "gallager-b" else None)


def _sizes(decoder: DecoderSpec) -> dict[str, int]:
    return {
        "N": decoder.code.n,
        "XORS": decoder.gate_count("xor"),
        "MAJS": decoder.gate_count("maj"),
        "COUNT": decoder.max_iterations.bit_length(),
    }


def zero_draw_proofs() -> Iterator[Proof]:
    for decoder, model in itertools.product(_small_decoders(), ("flip", "timing")):
        design = modules(decoder, NO_FAULTS, HardwareSpec(name="clean"))
        design += modules(decoder, FaultSpec(model), HardwareSpec(name="faulty"))
        yield Proof(
            "with all draws 0, faulty equals fault-free",
            f"{decoder.kind} on {decoder.code.name}, {model}",
            design,
            "zero_draws.v",
            "zero_draws_proof",
            INDUCTION,
            _sizes(decoder),
            (model.upper(),),
        )


def handshake_proofs() -> Iterator[Proof]:
    for decoder in _small_decoders():
        yield Proof(
            "parallel ports lose and repeat no frame",
            f"{decoder.kind} on {decoder.code.name}",
            modules(decoder, FaultSpec("flip"), HardwareSpec(name="faulty")),
            "handshake.v",
            "parallel_proof",
            INDUCTION,
            _sizes(decoder) | {"LIMIT": decoder.max_iterations},
            sabotages=(1, 2),
        )


def stream_proofs() -> Iterator[Proof]:
    decoder = DecoderSpec(Code(3, [[0, 1, 2]]), max_iterations=2, decision="with-channel")
    for width in (1, 2, 4):
        with warnings.catch_warnings(action="ignore"):
            hardware = HardwareSpec(interface="axis", width=width, name="clean")
        yield Proof(
            "stream ports lose and repeat no frame",
            f"3 bits in beats of {width}",
            modules(decoder, NO_FAULTS, hardware),
            "stream.v",
            "stream_proof",
            bounded(16),
            {"N": 3, "W": width, "COUNT": 2, "LIMIT": 2},
            sabotages=(1, 2),
        )


def twin_proofs() -> Iterator[Proof]:
    hardened = HardwareSpec(name="twin", harden="all", reset="sync-low")
    for kind in ("gallager-b", "gdbf"):
        decoder = DecoderSpec(load_code("pg-7"), kind, max_iterations=3)
        yield Proof(
            "hardening, short cuts and a low reset change no port",
            f"{kind} on pg-7",
            modules(decoder, hardware=HardwareSpec(name="clean", short_cuts=True))
            + modules(decoder, hardware=hardened),
            "twins.v",
            "twins_proof",
            INDUCTION,
            {"N": 7, "COUNT": 2},
        )


def pipeline_proofs() -> Iterator[Proof]:
    for kind in ("majority", "majority-syndrome"):
        decoder = DecoderSpec(Code(3, [[0, 1, 2]]), kind)
        yield Proof(
            "the pipeline loses no frame and no clock",
            kind,
            modules(decoder, hardware=HardwareSpec(name="clean", pipeline=True)),
            "pipeline.v",
            "pipeline_proof",
            bounded(12),
            {},
            sabotages=(1, 2),
        )


def memory_proofs() -> Iterator[Proof]:
    hardware = HardwareSpec(
        part="memory", depth=2, pipeline=True, initial_values=False, name="protected_ram"
    )

    def proof(claim: str, name: str, correctable: int, clocks: int, scrubs: int) -> Proof:
        code = load_code(name)
        kind = "syndrome" if name.startswith("hsiao") else "majority-syndrome"
        return Proof(
            claim,
            name,
            modules(DecoderSpec(code, kind), hardware=hardware),
            "memory.v",
            "memory_proof",
            bounded(clocks),
            {"N": code.n, "K": code.k, "T": correctable, "SCRUBS": scrubs},
        )

    for name, correctable in (("hsiao:k=4", 1), ("ols:k=4,t=1", 1), ("eg:s=2", 2)):
        yield proof("up to t errors read back right", name, correctable, 8, scrubs=0)
    # Long enough to write, scrub, write back and read.
    scrubbed = proof("the scrubber loses no write", "ols:k=4,t=1", 1, 16, scrubs=1)
    yield replace(scrubbed, sabotages=((" & ~overwritten", ""), (") & ~collides", ")")))


FAMILIES = (
    xor_proofs,
    majority_proofs,
    flipping_proofs,
    syndrome_proofs,
    min_sum_proofs,
    layered_proofs,
    layer_proofs,
    frame_proofs,
    zero_draw_proofs,
    twin_proofs,
    handshake_proofs,
    pipeline_proofs,
    stream_proofs,
    memory_proofs,
)
