"""The comment at the top of an export: what it is, how to drive it, and how to make it again."""

import os
import re
import shlex
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from noisygate import __version__
from noisygate.codes.catalogue import CATALOGUE
from noisygate.codes.recipes import is_recipe
from noisygate.decoders.catalogue import DEFAULT_DECODER
from noisygate.decoders.gates import RATE_NAMES
from noisygate.decoders.spec import DecoderSpec
from noisygate.faults.models import FaultModel
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.hardware import converter
from noisygate.hardware.generators.constants import DIGITS, SEEDING_STEPS, THRESHOLD_BITS
from noisygate.hardware.generators.model import obtained, threshold
from noisygate.hardware.ports import (
    beats,
    clocks_per_iteration,
    has_fault_ports,
    has_generator,
    ports,
)
from noisygate.hardware.spec import DEFAULT_HARDWARE, HardwareSpec

# The options whose values the specs do not keep, since they only say how to read files.
FILE_OPTIONS = ("format", "lifting", "eps_map", "plugin")
_FROM_PYTHON = (
    "This file was made from Python. For the command, save the matrix and any eps map as files, "
    "and add --lifting for a base matrix and --plugin for a decoder, model or rule of your own."
)


def header(
    decoder: DecoderSpec,
    faults: FaultSpec,
    hardware: HardwareSpec,
    files: Mapping[str, Any] | None = None,
) -> str:
    """`files` holds the `FILE_OPTIONS` as the command line gave them."""
    code = decoder.code
    lines = [
        f"Module {hardware.name}: a {decoder.kind} decoder, made by noisygate {__version__} with",
        "",
        f"  $ {command(decoder, faults, hardware, files or {})}",
        *(_paragraph(_FROM_PYTHON) if files is None and _needs_files(decoder, faults) else ()),
        "",
        f"Converted by {converter.versions()}; other versions may word it differently.",
        f"Code: {code.n} variables, {code.m} checks, {code.edges} edges; digest {code.digest}.",
        f"Gates: {decoder.gate_count('xor')} XOR and {decoder.gate_count('maj')} MAJ. "
        f"Fault model: {_quoted(faults.model.name)}.",
        "",
        "Ports",
        *(
            f"  {port.direction:<3} {name:<16} {port.width:>5}  {port.meaning}"
            for name, port in ports(decoder, faults, hardware).items()
        ),
        "",
        "Latency",
        *_paragraph(latency(decoder, faults, hardware)),
    ]
    if notes := list(fault_notes(decoder, faults, hardware)):
        lines += ["", "Faults", *(line for note in notes for line in _paragraph(note))]
    return "".join(f"// {line}".rstrip() + "\n" for line in lines) + "\n"


def predates_reset_rule(text: str) -> bool:
    """Whether release 0.1.0 exported this Verilog, whose handshakes could be high in reset."""
    made = re.search(r"^// Module \w+: .* made by noisygate 0\.1\.0 with\s*$", text, re.MULTILINE)
    return bool(made) and "// Converted by Amaranth " not in text


def _needs_files(decoder: DecoderSpec, faults: FaultSpec) -> bool:
    """Whether the specs alone are too little to give a whole command."""
    code = decoder.code
    is_named = code.name in CATALOGUE or is_recipe(code.name)
    has_plugin = not decoder.is_built_in or type(faults.model).__module__ != FaultModel.__module__
    return (
        has_plugin or bool(faults.eps_map) or (not is_named and code.format in (None, "base", "5g"))
    )


def _paragraph(text: str) -> list[str]:
    return textwrap.wrap(text, 96, initial_indent="  ", subsequent_indent="  ")


def command(
    decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec, files: Mapping[str, Any]
) -> str:
    """The command that makes this export, without the options that are at their defaults."""
    plain = DecoderSpec(decoder.code, decoder.kind).settings() | {"decoder": DEFAULT_DECODER}
    plain |= NO_FAULTS.settings() | DEFAULT_HARDWARE.settings() | {"name": DEFAULT_HARDWARE.name}
    settings = decoder.settings() | faults.settings() | hardware.settings()
    settings |= {"name": hardware.name, "eps_map": "eps-map.csv" if faults.eps_map else None}
    settings |= {key: files[key] for key in FILE_OPTIONS if files.get(key)}
    source = decoder.code.name
    words = ["noisygate", "verilog", f"./{source}" if source.startswith("-") else source]
    for key, value in settings.items():
        if value is None or value == plain.get(key):
            continue
        option = f"--{key.replace('_', '-')}"
        for item in value if isinstance(value, list) else [value]:
            if isinstance(item, bool):
                words.append(option if item else f"--no-{option[2:]}")
            else:
                words += [f"{option}={item}"] if str(item).startswith("-") else [option, str(item)]
    return " ".join(map(_quoted, [*words, "-o", f"{hardware.name}.v"]))


def _quoted(word: str) -> str:
    """One word of a shell command, on one line whatever it holds, so that it stays a comment."""
    if word.isprintable():
        return shlex.quote(word)
    plain = {byte for byte in range(32, 127) if chr(byte) not in "'\\"}
    return "$'{}'".format(
        "".join(chr(byte) if byte in plain else f"\\x{byte:02x}" for byte in os.fsencode(word))
    )


def latency(decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec) -> str:
    pace = clocks_per_iteration(decoder, faults, hardware)
    clocks, bound = ("t", "") if pace == 1 else (f"{pace} t", "at most ")
    span = "1" if decoder.is_one_step else f"0 to {decoder.max_iterations}"
    text = f"A frame takes t = {span} iteration{'s' * (span != '1')}. "
    if hardware.width:
        text += (
            f"It is {beats(decoder.code.n, hardware.width)} beat(s) long. With no frame ahead of "
            f"it, its first beat can leave {bound}{clocks} + 3 clocks after its last beat came in."
        )
    else:
        text += (
            f"Its result can leave {bound}{clocks} + 1 clocks after it came in, "
            "and the next frame can come in on that same edge."
        )
    if has_generator(decoder, faults, hardware):
        text += (
            f" Decoding starts {SEEDING_STEPS} clocks after reset, once the generator is seeded."
        )
    return text


def fault_notes(decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec) -> Iterator[str]:
    """What to drive to get the faults that were asked for, and what is wired in."""
    if has_generator(decoder, faults, hardware):
        for kind in faults.draw_kinds(decoder):
            eps = faults.rate(decoder, kind)
            yield (
                f"For {RATE_NAMES[kind]} = {eps:g}, drive {kind}_threshold with "
                f"{THRESHOLD_BITS}'d{threshold(eps)}; that gives {obtained(eps):.9g}."
            )
        yield f"Any threshold from 0 to 2^{DIGITS} may be driven instead."
        rates = [f"{gate}={obtained(eps):.9g}" for gate, eps in faults.eps_map]
        rates += [f"coin:{n}={obtained(coin):.9g}" for n, coin in enumerate(faults.model.coins)]
        if rates:
            yield f"Wired in, with the probabilities obtained: {' '.join(rates)}."
    elif faults.takes_draws:
        yield "The draws come from outside: the design holds no eps."
    if decoder.coin_count and not has_generator(decoder, faults, hardware):
        yield f"Each bit of coin must be 1 with probability {decoder.coin_probability:g}."
    if faults.stuck:
        gates = " ".join(f"{gate}={value}" for gate, value in faults.stuck)
        if has_fault_ports(faults, hardware):
            yield f"No gate is wired stuck. Drive the stuck ports to get {gates}."
        else:
            yield f"Wired stuck: {gates}."
