"""The comment at the top of an export: what it is, how to drive it, and how to make it again."""

import os
import shlex
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from noisygate import __version__
from noisygate.arrays import Indices
from noisygate.codes.catalogue import CATALOGUE
from noisygate.codes.code import Code
from noisygate.codes.positions import as_ranges
from noisygate.codes.recipes import is_recipe
from noisygate.decoders.catalogue import DEFAULT_DECODER
from noisygate.decoders.gates import rate_name
from noisygate.decoders.spec import DecoderSpec
from noisygate.errors import InputError
from noisygate.faults.models import FaultModel
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.hardware import converter
from noisygate.hardware.generators.constants import DIGITS, SEEDING_STEPS, THRESHOLD_BITS
from noisygate.hardware.generators.model import largest_eps, obtained, threshold
from noisygate.hardware.ports import (
    CHECKING_CLOCKS,
    WIDEST_VECTOR,
    beats,
    clocks_per_iteration,
    has_fault_ports,
    has_generator,
    llr_bits,
    llrs_per_beat,
    loading_clocks,
    ports,
    takes_short_cuts,
    timetable_of,
)
from noisygate.hardware.spec import DEFAULT_HARDWARE, HardwareSpec

# The options whose values the specs do not keep, since they only say how to read files.
FILE_OPTIONS = ("format", "lifting", "eps_map", "plugin")
_FROM_PYTHON = (
    "This file was made from Python. For the command, save the matrix and any eps map as files, "
    "and add --lifting for a base matrix and --plugin for a decoder, model or rule of your own."
)
_SHORT_CUTS = (
    "They are on: this decoder saves logic by assuming that no register is ever upset, and one "
    "upset can spoil its frame. Where registers can be upset, export it with --short-cuts off."
)


def header(
    decoder: DecoderSpec,
    faults: FaultSpec,
    hardware: HardwareSpec,
    files: Mapping[str, Any] | None = None,
) -> str:
    """`files` holds the `FILE_OPTIONS` as the command line gave them."""
    code = decoder.code
    found = ports(decoder, faults, hardware)
    column = max(16, *map(len, found))
    lines = [
        f"Module {hardware.name}: {title(decoder, hardware)}, made by noisygate {__version__} with",
        "",
        f"  $ {command(decoder, faults, hardware, files or {})}",
        *(_paragraph(_FROM_PYTHON) if files is None and _needs_files(decoder, faults) else ()),
        "",
        f"Converted by {converter.versions()}.",
        f"Code: {code.n} variables, {code.m} checks, {code.edges} edges; digest {code.digest}.",
        *textwrap.wrap(f"Data positions: {_data_positions(code)}.", 96, subsequent_indent="  "),
    ]
    if hardware.part != "encoder":
        counts = [f"{decoder.gate_count(kind)} {_gate_word(kind)}" for kind in decoder.gate_kinds]
        gates = f"{', '.join(counts[:-1])} and {counts[-1]}"
        lines.append(f"Gates: {gates}. Fault model: {_quoted(faults.model.name)}.")
    lines += [
        "",
        "Ports",
        *(
            f"  {port.direction:<3} {name:<{column}} {port.width:>5}  {port.meaning}"
            for name, port in found.items()
        ),
        "",
        "Latency",
        *_paragraph(latency(decoder, faults, hardware)),
    ]
    if hardware.part == "decoder" and llr_bits(decoder) > 1:
        lines += ["", "LLRs", *_paragraph(_llr_note(decoder, hardware))]
    if hardware.part == "memory":
        lines += ["", "Errors", *_paragraph(_protection(decoder, hardware))]
    if takes_short_cuts(faults, hardware):
        lines += ["", "Short cuts", *_paragraph(_SHORT_CUTS)]
    if notes := list(fault_notes(decoder, faults, hardware)):
        lines += ["", "Faults", *(line for note in notes for line in _paragraph(note))]
    return "".join(f"// {line}".rstrip() + "\n" for line in lines) + "\n"


def title(decoder: DecoderSpec, hardware: HardwareSpec) -> str:
    return {
        "decoder": f"a {decoder.kind} decoder",
        "encoder": "an encoder",
        "memory": f"a memory of {hardware.depth} words behind a {decoder.kind} decoder",
    }[hardware.part]


def _gate_word(kind: str) -> str:
    return kind.upper() if kind in ("xor", "maj") else kind


def _data_positions(code: Code) -> str:
    try:
        return _spans(code.data_positions)
    except InputError:
        return "not known, since the matrix is too large to eliminate"


def _spans(positions: Indices) -> str:
    return as_ranges(positions).replace("-", " to ").replace(",", ", ") or "none"


def _llr_note(decoder: DecoderSpec, hardware: HardwareSpec) -> str:
    quantiser, punctured = decoder.quantiser, decoder.code.punctured
    text = (
        f"A positive LLR stands for the bit 0, and a step is {quantiser.step:g}. "
        f"Keep them from -{quantiser.most} to {quantiser.most}."
    )
    if len(punctured):
        text += f" Give 0 for the punctured positions: {_spans(punctured)}."
    if not hardware.width and decoder.code.n * llr_bits(decoder) > WIDEST_VECTOR:
        text += " in_word is wider than some tools allow. For those, use --interface axis."
    return text


def _protection(decoder: DecoderSpec, hardware: HardwareSpec) -> str:
    text = (
        f"t = {decoder.correctable}: so many errors in a word are "
        "sure to be corrected by a one-step decoder whose gates do not fail. Reset keeps the words."
    )
    if hardware.initial_values:
        return f"{text} They start as 0."
    return f"{text} Write each one before it is read or scrubbed."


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
    plain |= NO_FAULTS.settings() | DEFAULT_HARDWARE.settings()
    # An option that was given stays, since its default may follow from another option.
    for key in ("shorten", *decoder.algorithm.given):
        plain.pop(key, None)
    plain["name"] = f"noisygate_{hardware.part}"
    settings = decoder.settings() | faults.settings() | hardware.settings()
    settings |= {"name": hardware.name, "eps_map": "eps-map.csv" if faults.eps_map else None}
    settings["shorten"] = decoder.code.shorten
    if files.get("puncture"):
        settings["puncture"] = "none"
    settings |= decoder.code.identity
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
    if hardware.part == "encoder":
        return "None: out_word follows in_data."
    pace = clocks_per_iteration(decoder, faults, hardware)
    if decoder.is_layered:
        text = _layered_latency(decoder, hardware, pace)
    else:
        text = _flooding_latency(decoder, hardware, pace)
    if has_generator(decoder, faults, hardware):
        text += (
            f" Decoding starts {SEEDING_STEPS} clocks after reset, once the generator is seeded."
        )
    return text


def _layered_latency(decoder: DecoderSpec, hardware: HardwareSpec, pace: int) -> str:
    plan, loading = timetable_of(decoder), loading_clocks(decoder, hardware)
    text = (
        f"A frame takes t = 0 to {decoder.max_iterations} iterations. Each takes {pace} clocks, "
        f"stalls and syndrome test included, for {len(plan.slots)} circulants of Z = {plan.z}. "
    )
    if hardware.width:
        return text + (
            f"{_beats_note(decoder, hardware)} With no frame ahead of it and no gaps, its first "
            f"beat can leave at most {pace} t + {loading + 1} clocks after its first was offered."
        )
    return text + (
        f"in_word is read over {len(plan.blocks)} clocks, and in_ready rises in the last, so "
        f"offer a frame without waiting for it. The result can leave {pace} t + {loading} clocks "
        "after the offer. The next frame is read from the clock after that."
    )


def _beats_note(decoder: DecoderSpec, hardware: HardwareSpec) -> str:
    assert hardware.width
    taken = beats(decoder.code.n, llrs_per_beat(decoder, hardware))
    given = beats(decoder.code.n, hardware.width)
    if taken == given:
        return f"It is {given} beat(s) long."
    return f"It comes in as {taken} beats, and leaves as {given}."


def _flooding_latency(decoder: DecoderSpec, hardware: HardwareSpec, pace: int) -> str:
    count = "i" if hardware.part == "memory" else "t"
    clocks, bound = (count, "") if pace == 1 else (f"{pace} {count}", "at most ")
    span = "1" if decoder.is_one_step else f"0 to {decoder.max_iterations}"
    text = f"A frame takes {count} = {span} iteration{'s' * (span != '1')}. "
    if hardware.part == "memory":
        text += (
            "A write takes effect on its edge. With no word ahead of it, a read's result can be "
            f"taken {bound}{clocks} + {2 + CHECKING_CLOCKS} clocks after the request."
        )
    elif hardware.width:
        text += (
            f"{_beats_note(decoder, hardware)} With no frame ahead of "
            f"it, its first beat can leave {bound}{clocks} + 3 clocks after its last beat came in."
        )
    else:
        text += f"Its result can leave {bound}{clocks} + 1 clocks after it came in"
        text += "." if hardware.pipeline else ", and the next frame can come in on that same edge."
    if hardware.pipeline:
        text += " The decoder takes the next frame on the edge that evaluates this one."
    return text


def fault_notes(decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec) -> Iterator[str]:
    """What to drive to get the faults that were asked for, and what is wired in."""
    if has_generator(decoder, faults, hardware):
        for kind in faults.draw_kinds(decoder):
            eps = faults.rate(decoder, kind)
            yield (
                f"For {rate_name(kind)} = {eps:g}, drive {kind}_threshold with "
                f"{THRESHOLD_BITS}'d{threshold(eps)}; that gives {obtained(eps):.9g}."
            )
        if (limit := largest_eps(hardware)) < 1 and faults.takes_draws:
            yield (
                f"xor_threshold and maj_threshold reach {threshold(limit)}, that is eps = "
                f"{limit:g}. More acts as that."
            )
        else:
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
