"""Proves facts about the exported Verilog, by SAT through Yosys.

Each proof runs again with a fault planted, and must then find a counterexample. Exits with 1 if
a proof fails, or if one passes although it was sabotaged.
"""

import itertools
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import noisygate.eda.yosys
from noisygate.codes.catalogue import load_code
from noisygate.codes.code import Code
from noisygate.decoders.spec import DecoderSpec
from noisygate.errors import InputError
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.hardware.backend import write_verilog
from noisygate.hardware.export import modules
from noisygate.hardware.fault_layer import FaultLayer, Injection
from noisygate.hardware.library import Library
from noisygate.hardware.spec import HardwareSpec
from noisygate.hardware.units import CheckUnit, VariableUnit

HERE = Path(__file__).parent
GATE_DECODERS = ("gallager-b", "majority", "majority-syndrome")
DEGREES = range(1, 9)
STREAM_CLOCKS = 16

# How a proof is run, and what that shows.
COMBINATIONAL = "", "all inputs"
INDUCTION = "-tempinduct -maxsteps 30", "all time, by induction"
BOUNDED = (
    f"-tempinduct-baseonly -maxsteps {STREAM_CLOCKS}",
    f"BOUNDED: {STREAM_CLOCKS} clocks from power-up",
)
# Variables of degrees 0 to 4, checks of degrees 0 to 6.
IRREGULAR = Code(7, [[0, 1, 2, 3, 4, 5], [0, 1, 2], [0, 3, 4], [], [0, 1], [2]], "irregular")


@dataclass(frozen=True)
class Proof:
    """The output `ok` of the module `top` in the file `harness` is always 1."""

    claim: str
    case: str
    design: str
    harness: str
    top: str
    method: tuple[str, str]
    parameters: dict[str, int]
    macros: tuple[str, ...] = ()
    sabotages: tuple[int, ...] = (1,)

    def verdict(self, sabotage: int = 0) -> str:
        """`proved`, `refuted`, or `undecided` where the induction does not close."""
        parameters = self.parameters | {"SABOTAGE": sabotage}
        settings = " ".join(f"-chparam {name} {value}" for name, value in parameters.items())
        script = f"""
            read_verilog design.v
            read_verilog -defer {" ".join(f"-D{macro}" for macro in self.macros)} {self.harness}
            hierarchy -check -top {self.top} {settings}
            proc; flatten; opt_expr; opt_clean
            sat {self.method[0]} -prove ok 1
        """
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "design.v").write_text(self.design)
            shutil.copy(HERE / self.harness, folder)
            log = noisygate.eda.yosys.run(script, Path(folder))
        if "FAIL!" in log:
            return "refuted"
        return "proved" if "SUCCESS!" in log else "undecided"


def _kind_macros(kind: str) -> tuple[str, ...]:
    return {"gallager-b": ("GALLAGER_B",), "majority-syndrome": ("SYNDROME",)}.get(kind, ())


def unit_proofs() -> Iterator[Proof]:
    for degree in DEGREES:
        code = Code(degree, [range(degree)] * degree)
        library, cases = Library("unit"), []
        for kind, is_told in [*((kind, False) for kind in GATE_DECODERS), ("gallager-b", True)]:
            name = f"xor_{len(cases)}"
            library.define(name, partial(CheckUnit, DecoderSpec(code, kind), degree, is_told))
            macros = (f"XOR_UNIT=unit_{name}", *_kind_macros(kind), *["TOLD"] * is_told)
            cases.append(("XOR", kind + ", told the parity" * is_told, "check_proof", {}, macros))
        variants = [DecoderSpec(code, kind) for kind in GATE_DECODERS]
        variants.append(DecoderSpec(code, decision="with-channel"))
        variants += [DecoderSpec(code, threshold=votes) for votes in range(1, degree + 1)]
        for decoder in variants:
            name = f"maj_{len(cases)}"
            library.define(name, partial(VariableUnit, decoder, degree, not decoder.is_one_step))
            parameters = {"WITH_CHANNEL": int(decoder.decision == "with-channel")}
            parameters |= {"THRESHOLD": decoder.threshold} if decoder.threshold else {}
            macros = (f"MAJ_UNIT=unit_{name}", *_kind_macros(decoder.kind))
            cases.append(
                ("MAJ", f"{decoder.kind} {parameters}", "variable_proof", parameters, macros)
            )
        design = write_verilog(library.sources)
        for gate, case, top, parameters, macros in cases:
            claim = f"the {gate} unit equals its definition"
            sized = parameters | {"DEGREE": degree}
            yield Proof(
                claim,
                f"{case}, degree {degree}",
                design,
                "units.v",
                top,
                COMBINATIONAL,
                sized,
                macros,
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
    for code, kind in itertools.product((load_code("pg-7"), IRREGULAR), GATE_DECODERS):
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
        yield Proof(
            "stream ports lose and repeat no frame",
            f"3 bits in beats of {width}",
            modules(decoder, NO_FAULTS, HardwareSpec(interface="axis", width=width, name="clean")),
            "stream.v",
            "stream_proof",
            BOUNDED,
            {"N": 3, "W": width, "COUNT": 2, "LIMIT": 2},
            sabotages=(1, 2),
        )


def complaints(proof: Proof) -> Iterator[str]:
    if (verdict := proof.verdict()) != "proved":
        yield f"{proof.claim} ({proof.case}): {verdict}"
    for sabotage in proof.sabotages:
        if (verdict := proof.verdict(sabotage)) != "refuted":
            yield f"{proof.claim} ({proof.case}): {verdict} in spite of sabotage {sabotage}"


def main() -> int:
    families = unit_proofs, layer_proofs, zero_draw_proofs, handshake_proofs, stream_proofs
    claims: dict[str, list[Proof]] = {}
    for proof in itertools.chain.from_iterable(family() for family in families):
        claims.setdefault(proof.claim, []).append(proof)
    failed = False
    for claim, proofs in claims.items():
        started = time.monotonic()
        found = [complaint for proof in proofs for complaint in complaints(proof)]
        failed |= bool(found)
        print(
            f"{'FAILED' if found else 'proved'}  {claim:<44}{len(proofs):>3} cases  "
            f"{time.monotonic() - started:>4.0f} s  {proofs[0].method[1]}",
            *found,
            sep="\n  ",
            flush=True,
        )
    if not failed:
        print("Every case was also refuted once a fault was planted.")
    return int(failed)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
