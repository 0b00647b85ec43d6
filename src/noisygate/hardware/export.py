"""Writes a decoder as Verilog."""

import functools
import hashlib
import os
import warnings
from pathlib import Path

from noisygate import cache, textfile
from noisygate.circuit.graph import digest
from noisygate.codes.code import Code
from noisygate.decoders import tracing
from noisygate.decoders.spec import DecoderSpec
from noisygate.errors import InputError, InputWarning
from noisygate.faults.models import traced
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.hardware import converter
from noisygate.hardware.generators.model import check_rates
from noisygate.hardware.header import header
from noisygate.hardware.keywords import RESERVED
from noisygate.hardware.ports import (
    WIDEST_VECTOR,
    has_fault_ports,
    has_generator,
    llr_bits,
    llrs_per_beat,
    ports,
    timetable_of,
    trace_of,
)
from noisygate.hardware.spec import DEFAULT_HARDWARE, HardwareSpec, check_specs

# A parallel word of LLRs may be wider than any other vector, as the largest 5G codes need.
WIDEST_WORD = 2**20
# More than the addresses, enables and small words that a module takes beside its one wide input.
_CONTROL_BITS = 512
# Amaranth and Yosys spell out every initial bit of a RAM.
LARGEST_RAM = 2**24
# Any other folder, a new one too, may shape the Verilog, and is part of its key in the cache.
_USERS_OF_EXPORTS = (
    "campaign",
    "cli",
    "designs",
    "engines",
    "fpga",
    "papers",
    "plots",
    "verification",
)
_OTHER_FORMATS = {
    "a VHDL": ".vhd .vhdl .vho .vht",
    "a netlist": ".edf .edif .edn .blif .il .rtlil .json .aig .fir",
    "a program's": ".py .c .cc .cpp .h .scala .tcl",
    "a bitstream": ".bit .bin",
    "a FuseSoC core": ".core",
}


def to_verilog(
    decoder: DecoderSpec,
    faults: FaultSpec = NO_FAULTS,
    hardware: HardwareSpec = DEFAULT_HARDWARE,
    *,
    path: str | os.PathLike[str] | None = None,
) -> str:
    """The design as Verilog-2005, the same byte for byte under the versions in its header.

    Args:
        decoder: the code and its decoder.
        faults: the fault layer to build in; none by default.
        hardware: the ports, and what else shapes the export.
        path: a file to save the text in as well.

    Example:
        to_verilog(DecoderSpec(load_code("pg-7")), FaultSpec("flip"), path="decoder.v")
    """
    check_specs(decoder, faults, hardware)
    if path is not None:
        check_file_name(path, "path")
    body = modules(decoder, faults, hardware)
    text = header(decoder, faults, hardware) + body
    if path is not None:
        textfile.write_atomically(path, text)
    return text


def check_file_name(path: object, option: str) -> None:
    """Tools choose their parser by a file's ending, so it may not promise another language."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{option} must name a file, as 'decoder.v' does.")
    ending = Path(path).suffix.lower()
    for language, endings in _OTHER_FORMATS.items():
        if ending in endings.split():
            raise InputError(
                f"{option} {path} names {language} file, but the export is Verilog. End it in .v."
            )


def modules(
    decoder: DecoderSpec, faults: FaultSpec = NO_FAULTS, hardware: HardwareSpec = DEFAULT_HARDWARE
) -> str:
    """The export without its header. Settings that arrive on ports do not change it."""
    _refuse_impossible(decoder, faults, hardware)

    def build(folder: Path) -> None:
        from noisygate.hardware.backend import convert

        (folder / "modules.v").write_bytes(convert(decoder, faults, hardware).encode())

    folder = cache.entry("verilog", _identity(decoder, faults, hardware), build)
    return (folder / "modules.v").read_bytes().decode()


def _refuse_impossible(decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec) -> None:
    if hardware.part != "decoder":
        _refuse_impossible_part(decoder, faults, hardware)
    found = ports(decoder, faults, hardware)
    faults.check(decoder)
    check_rates(faults, hardware)
    code = decoder.code
    if hardware.name in RESERVED or hardware.name in found:
        role = "a Verilog keyword" if hardware.name in RESERVED else "one of the module's ports"
        raise InputError(f"--name {hardware.name} is {role}. Choose another name.")
    if "in_word" in found and found["in_word"].width > WIDEST_WORD:
        raise InputError(
            f"{code.name} is too large for parallel ports: in_word would have "
            f"{found['in_word'].width:,} bits, and the limit is {WIDEST_WORD:,}. "
            "Give fewer --llr-bits."
        )
    for what, width in _vectors(decoder, faults, hardware).items():
        if width > WIDEST_VECTOR:
            raise InputError(
                f"{code.name} is too large to export: {what} would have {width:,} bits, and the "
                f"limit is {WIDEST_VECTOR:,}. Use a smaller code, or the fast engine."
            )


def _vectors(decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec) -> dict[str, int]:
    """The widths of what must be one vector, or the inputs of one module. `in_word` need not."""
    found, n = ports(decoder, faults, hardware), decoder.code.n
    widths = {f"the port {name}": port.width for name, port in found.items() if name != "in_word"}
    if hardware.width:
        widths["a decoded frame"] = n + -n % hardware.width
    if hardware.width and not decoder.is_layered:
        widths["a frame"] = (n + -n % llrs_per_beat(decoder, hardware)) * llr_bits(decoder)
    if hardware.part == "memory":
        inputs = sum(port.width for port in found.values() if port.direction == "in")
        widths["the memory's inputs"] = inputs
    if has_generator(decoder, faults, hardware):
        widths["the generator"] = max(
            faults.draw_count(decoder, kind) for kind in faults.draw_kinds(decoder)
        )
    if decoder.is_layered:
        plan, trace = timetable_of(decoder), decoder.layered_trace
        word_bits = max(trace.total_bits, trace.rest_bits, trace.message_bits)
        widths["a word of the RAMs"] = plan.z * word_bits + _CONTROL_BITS
        gates = len(plan.slots) * sum(kind.bits for kind in decoder.gates.values())
        steering = faults.takes_draws * (1 + len(faults.model.coins))
        if has_fault_ports(faults, hardware) or faults.stuck:
            steering += 2
        widths["the faults of one lane"] = gates * steering + _CONTROL_BITS
    return widths


def _refuse_impossible_part(
    decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec
) -> None:
    code = decoder.code
    if not code.k:
        raise InputError(f"{code.name} has no data bits to encode. Use a code with fewer checks.")
    if hardware.part == "encoder" and (faults.takes_draws or faults.stuck):
        raise InputError(
            "the encoder has no fault layer. Leave out --faults and --stuck, or use --part memory."
        )
    if hardware.depth and hardware.depth * code.n > LARGEST_RAM:
        raise InputError(
            f"--depth {hardware.depth} makes a RAM of more than {LARGEST_RAM:,} bits. "
            f"Give at most {LARGEST_RAM // code.n:,}, and use several banks."
        )
    if hardware.part == "memory" and not decoder.correctable:
        warnings.warn(
            f"{decoder.kind} on {code.name} is not sure to correct even one error, so the memory "
            "flags every error as uncorrectable. Use a code such as ols:k=64,t=2, or hsiao:k=64 "
            "with --decoder syndrome.",
            InputWarning,
            stacklevel=5,
        )


def _encoding(code: Code) -> str:
    """What an encoder or a memory depends on besides the matrix."""
    encoder = code.encoder
    arrays = encoder.information, encoder.targets, encoder.starts, encoder.sources
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()


def _identity(decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec) -> str:
    """Everything that the modules depend on."""
    wired_in: object = has_fault_ports(faults, hardware)
    if hardware.draws == "on-chip":
        wired_in = faults.stuck, faults.eps_map, faults.model.coins
    if not decoder.is_built_in:
        tracing.forget()
    behaviour = faults.takes_draws, faults.remembers, digest([traced(faults.model)])
    # The circuit stands for the options that shape it. The coins' probability is on a port.
    frame = (
        decoder.max_iterations,
        decoder.is_one_step,
        decoder.safe_first_iteration,
        decoder.rewind,
    )
    design = decoder.code.digest, decoder.kind, trace_of(decoder).digest, decoder.coin_count
    sizes = llr_bits(decoder), decoder.gates, decoder.is_layered and timetable_of(decoder).z
    encoding = hardware.part != "decoder" and _encoding(decoder.code)
    made_by = _own_source(), converter.versions()
    coins = len(faults.model.coins)
    return repr((made_by, design, sizes, encoding, frame, behaviour, coins, wired_in, hardware))


@functools.cache
def _own_source() -> str:
    package, source = Path(__file__).parent.parent, hashlib.sha256()
    for file in sorted(package.rglob("*.py")):
        if file.relative_to(package).parts[0] not in _USERS_OF_EXPORTS:
            source.update(file.read_bytes())
    return source.hexdigest()
